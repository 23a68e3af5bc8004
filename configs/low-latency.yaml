# For streaming. A B-spline wavelet ends after a few cycles, so frames are complete soon.
# The price is resolution: Q = 4.7, and constant Q starts at 1378 Hz at 44.1 kHz.

wavelet: bspline:3
M: 256
M_C: 16
red: 4
