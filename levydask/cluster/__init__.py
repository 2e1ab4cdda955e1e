"""The only code that imports Dask: connect to a cluster, and dispatch an agenda's tasks to it."""
