"""`process` on several processes: `workers` take slots in turn, `cleaners` run ahead, and `cluster` uses Dask."""
