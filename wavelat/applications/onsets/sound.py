"""The sound of a source as one channel, in which nothing cancels."""

from collections.abc import Iterator

import numpy as np

from wavelat.base.arrays import Array

_REACH = 0.02  # seconds of the Hilbert filter to each side. It then passes all from 30 Hz up


def folded(blocks: Iterator[Array], sr: float) -> Iterator[Array]:
    """Yield (1, samples): the channels' mean, plus their difference turned by a quarter of a cycle.

    The powers of those two add, so a sound in opposite phase stays.
    """
    reach = round(_REACH * sr)
    size, offsets = 2 ** (16 * reach).bit_length(), np.arange(-reach, reach + 1)
    taps = np.kaiser(len(offsets), 2) * (offsets % 2) * 2 / np.pi / np.where(offsets, offsets, 1)
    response, step = np.fft.rfft(taps, size).astype(np.complex64), size - 2 * reach
    held: Array | None = None  # the mean and the difference, from `reach` samples before the next result on

    def results(count: int) -> Array:
        assert held is not None
        result = held[0, reach : reach + count].copy()
        for start in range(0, count, step):
            if (difference := held[1, start : start + size]).any():
                turned = np.fft.irfft(np.fft.rfft(difference, size) * response)
                result[start : start + step] += turned[2 * reach :][: count - start]
        return result[None]

    for block in blocks:
        before = np.zeros((2, reach), block.dtype) if held is None else held
        mixing = np.array([np.ones(len(block)), (-1) ** np.arange(len(block))], block.dtype) / len(block)
        held = np.concatenate([before, mixing @ block], axis=1)
        if (count := held.shape[1] - 2 * reach) > 0:
            yield results(count)
            held = held[:, count:]
    if held is not None:
        yield results(held.shape[1] - reach)
