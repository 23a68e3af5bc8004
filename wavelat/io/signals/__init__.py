"""Signals that are not audio: tables of numbers, .npy and .mat files. Their values keep their units."""
