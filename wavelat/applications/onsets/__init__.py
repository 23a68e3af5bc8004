"""Onset detection. Times are seconds from the first sample, and never negative."""
