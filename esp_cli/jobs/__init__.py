"""Work shared out: among threads, forked processes, or the workers of a Dask cluster."""
