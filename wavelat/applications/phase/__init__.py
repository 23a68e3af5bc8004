"""Phase retrieval: a signal from magnitudes alone. Errors are in dB, and lower is better."""
