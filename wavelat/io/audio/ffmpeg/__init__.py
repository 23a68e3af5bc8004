"""What libsndfile cannot do goes to FFmpeg's libraries, through PyAV. Import that only where it is needed."""
