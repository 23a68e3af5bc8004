"""The sound of a source as one channel, in which nothing cancels."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.base.arrays import Array
from wavelat.engine.framing import segment

_REACH = 0.02  # seconds of the Hilbert filter to each side. It then passes all from 30 Hz up


def folded(blocks: Iterator[Array], sr: float) -> Iterator[Array]:
    """Yield (1, samples): the channels' mean, plus their difference turned by a quarter of a cycle.

    The powers of those two add, so a sound in opposite phase stays.
    """
    reach = round(_REACH * sr)
    size, offsets = 2 ** (8 * reach).bit_length(), np.arange(-reach, reach + 1)
    taps = np.kaiser(len(offsets), 2) * (offsets % 2) * 2 / np.pi / np.where(offsets, offsets, 1)
    response, step = np.fft.rfft(taps, size).astype(np.complex64), size - 2 * reach
    held: Array | None = None  # the mean and the difference, from `reach` samples before the next result on

    def results(count: int) -> Array:
        assert held is not None
        result = held[0, reach : reach + count].copy()
        if held[1].any():
            # NumPy's FFT is several times quicker on many pieces at once, and stays in single precision with a norm.
            pieces = sliding_window_view(segment(held[1:], 0, -(-count // step) * step + 2 * reach)[0], size)[::step]
            turned = np.fft.irfft(np.fft.rfft(pieces, norm="ortho") * response, norm="ortho")
            result += turned[:, 2 * reach :].ravel()[:count]
        return result[None]

    for block in blocks:
        before = np.zeros((2, reach), block.dtype) if held is None else held
        held = np.empty((2, before.shape[1] + block.shape[1]), block.dtype)
        held[:, : before.shape[1]] = before
        mean, difference = held[:, before.shape[1] :]
        even, odd = reduce(np.add, block[::2]), reduce(np.add, block[1::2])
        np.add(even, odd, out=mean)
        np.subtract(even, odd, out=difference)
        held[:, before.shape[1] :] /= len(block)
        if (count := held.shape[1] - 2 * reach) > 0:
            yield results(count)
            held = held[:, count:]
    if held is not None:
        yield results(held.shape[1] - reach)
