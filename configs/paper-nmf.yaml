# The paper's decomposition (section V-A). Its recording is at 11,025 Hz: add --sr 11025 for others.

wavelet: cauchy:450
M: 448
M_C: 6
red: 2

nmf:
  k: 10
  smoothness: 25
