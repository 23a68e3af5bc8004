"""From names to tasks, and where those run: here, in processes, or on Dask."""
