"""Removing steady noise and mains hum."""
