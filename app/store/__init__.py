"""Tables and queries, on Postgres or SQLite."""
