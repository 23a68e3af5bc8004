"""What follows from the frame operator: bounds, duals and their cache, the search and the coverage.

The operator is one matrix S(ω) for each frequency ω, in cycles per frame. It is formed in one of two ways:

- In frequency, for wavelets that end quickly there, as `folded` and `folded_dual` explain. An octave of a geometric
  bank with p samples in a hop of d repeats every d/p samples. Its duals are solved on the shortest hop on which all
  rows that they touch repeat, and then shifted, so the solve does not grow with d.
- From the taps, for the other wavelets, and at low oversampling, where duals spread over all frequencies.

The bounds are the extreme eigenvalues over ω in [0, ½]. They usually lie at 0 or ½, but with a small M_C the holes
between the lowest rows set A. So Cholesky factorisations on a grid show whether any eigenvalue lies beyond.
"""
