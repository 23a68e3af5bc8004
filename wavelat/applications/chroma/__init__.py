"""Chroma: the strength of each pitch class, from a view that is tuned to the recording."""
