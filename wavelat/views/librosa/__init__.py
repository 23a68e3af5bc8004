"""The view with the numbers of librosa: a cascade of octaves, as `engine.cascade` runs it.

1. Where the top bin and the hop allow it, the rate is first lowered by a power of two.
2. From the top octave down, each octave has its own copy of the signal. While the hop is even, soxr makes the next
   copy at half the rate, and that copy is measured with half the hop.
3. An octave's filters are built at its rate and centred in N samples, a power of two. Their spectra lose the negative
   frequencies, and their smallest weights up to 1% of each filter's sum.
4. A frame is that sparse matrix times the DFT of N samples of the padded copy.

Where N spans few hops, the DFT is taken into the matrix. Otherwise each hop is transformed once, at the few bins that
the matrix uses, and neighbouring hops are joined by their phases. Streams and layers replace soxr by its own impulse
response.
"""
