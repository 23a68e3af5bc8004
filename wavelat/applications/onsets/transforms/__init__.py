"""Transforms that exist for onsets alone. Each has frames of the length that the methods are tuned for."""
