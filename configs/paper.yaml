# The bank that the paper's Table I lists as Cauchy, alpha = 900, at oversampling 4: B/A = 1.60.
# LTFAT's "cauchy" is the Morse wavelet with gamma = 3, and its transform is periodic.

wavelet: morse:900
M: 768
M_C: 12
red: 4
delays: kronecker
boundary: periodic
