"""The view of whatever a user has: a file, a signal, coefficients or a stream. `wavelat.views` defines it."""
