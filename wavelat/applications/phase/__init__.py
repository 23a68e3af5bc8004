"""Phase retrieval: a signal from magnitudes alone. Errors are in dB, and lower is better.

For a view, each step scales a row by the ratio of the wanted to the present magnitude of its bins. A sampled view is
blind between its frames, so the first half of the iterations treats it as a pooled one.
"""
