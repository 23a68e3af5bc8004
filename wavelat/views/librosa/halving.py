"""Halving the rate of a short clip with soxr's very bits, but without setting up a new resampler.

The set-up takes longer than halving a second of sound. soxr filters block by block, and remembers only its last
samples. So a stream that has had whole blocks, the last of them silent, treats the next clip as a new one would.
"""

import atexit

import numpy as np

from wavelat.base.arrays import Array

QUALITY = "soxr_hq"
LONGEST = 2**16  # samples. Beyond it, the copy that appends the silence costs what is saved
_PROBE = 64  # samples, far fewer than a block has


class _Halver:
    def __init__(self) -> None:
        import soxr

        probed, self._stream = (soxr.ResampleStream(2, 1, 1, np.float32, QUALITY) for _ in range(2))
        while not len(first_block := probed.resample_chunk(np.zeros(_PROBE, np.float32))):
            pass
        self._block = 2 * len(first_block)
        self._owed = 0  # results for the silence after the last clip, which come before those of the next

    def __call__(self, clip: Array) -> Array:
        padded = np.zeros((-(-len(clip) // self._block) + 1) * self._block, np.float32)
        padded[: len(clip)] = clip
        halved: Array = self._stream.resample_chunk(padded)[self._owed :]
        self._owed = len(padded) // 2 - len(halved)
        return halved[: (len(clip) + 1) // 2]


_idle: list[_Halver] = []
atexit.register(_idle.clear)  # soxr prints a complaint about any resampler that is never freed


def halved(clip: Array) -> Array:
    """`soxr.resample(clip, 2, 1, QUALITY)` for one signal in single precision."""
    try:  # one that is in use, or was interrupted, is not in the list
        halver = _idle.pop()
    except IndexError:
        halver = _Halver()
    result = halver(clip)
    _idle.append(halver)
    return result
