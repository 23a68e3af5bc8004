"""Audio files and pipes, read and written block by block."""
