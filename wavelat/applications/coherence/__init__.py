"""The wavelet coherence of two signals, with its phase and its significance."""
