"""Applies filters, whichever they are, to whole signals and to streams.

- High rows are short. They are tiled by length and delay, so that few zeros are multiplied.
- Low rows are long but narrow-band. Cut into pieces of a hop or less, a strip of them spans few
  dimensions, found by an SVD. Each piece of the signal is projected once, and the filters run on the short result.
- Rows longer than 8 hops take the FFT path, if together they span 1,000 hops. A block of the signal is
  decimated and transformed once. Each row is then a window on that spectrum, folded to the frame rate, and a short
  inverse FFT. Blocks overlap by a filter's length, so memory stays constant. Rounding errors spread over a block,
  so silence beside sound is not exactly zero in these rows.

Streams and the PyTorch layers run the same plans. A GPU pays for each operation rather than for each multiplication, so
there the tiles of each strip are merged into a few large ones.
"""
