"""From names to tasks, which of those need work, and where they run: here, in processes, or on Dask."""
