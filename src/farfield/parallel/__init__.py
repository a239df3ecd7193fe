"""Doing work side by side: on threads, in local processes, or on a Dask cluster."""
