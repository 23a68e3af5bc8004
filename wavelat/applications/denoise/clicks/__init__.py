"""Clicks and crackle: `search.py` finds them, `waveforms.py` estimates each, and `removal.py` streams the two."""
