"""The keys that set a bank, and the files that hold them. Nothing here loads NumPy."""
