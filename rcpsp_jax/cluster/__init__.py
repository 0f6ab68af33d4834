"""Chunks of work on an Executor: a pool on this machine, Dask across ranks, or the caller's own."""
