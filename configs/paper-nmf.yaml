# The paper's decomposition (section V-A). Its recording is at 11,025 Hz: add --sr 11025 for others.
# For its STFT of 256 points, add --transform stft -M 128.

wavelet: morse:450  # what the authors' toolbox, LTFAT, calls Cauchy
M: 448
M_C: 6
red: 2

nmf:
  k: 10
  smoothness: 25
