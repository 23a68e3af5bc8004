"""The continuous wavelet transform of any signal, in the signal's own units."""
