"""Erasing, keeping and changing the level of regions of time and frequency."""
