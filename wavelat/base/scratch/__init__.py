"""Files that last only while the work does."""
