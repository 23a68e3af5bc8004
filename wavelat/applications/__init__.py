"""Onsets, phase retrieval and NMF: arrays in, arrays out."""
