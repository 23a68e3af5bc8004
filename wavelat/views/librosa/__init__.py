"""The view with the numbers of librosa: a cascade of octaves, as `engine.cascade` runs it."""
