"""The view: a matrix with a row per bin of a musical scale, and frame l at the sample l·hop.

A way of measuring it is a `Measure` in a file of its own, which `settings.py` names. All else serves every measure.
"""
