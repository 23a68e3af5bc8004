"""The continuous wavelet transform, its statistics under red noise, and the coherence of two signals."""
