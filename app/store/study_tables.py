"""The tables of studies, built on `app.store.columns.metadata`."""
