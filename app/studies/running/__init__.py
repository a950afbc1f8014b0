"""Running studies on Dask, from the command or from the service's queue."""
