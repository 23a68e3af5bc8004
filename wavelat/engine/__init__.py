"""Applies filters, whichever they are, to whole signals and to streams."""
