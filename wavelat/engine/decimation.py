"""Lower the sample rate before an FFT of which only the lowest bins are wanted. One product does it."""

import math
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array

_RATES = (24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256, 320, 384, 512)  # samples a hop, which suit an FFT
# A Kaiser window for a transition band of half the new rate: its reach in new samples, and its β.
_WINDOWS = {True: (12, 18.8), False: (24, 37.6)}  # by whether single precision is enough


@dataclass(frozen=True)
class Decimator:
    """It keeps the spectrum of a repeating signal as it is, up to a quarter of the new rate."""

    rate: int  # new samples a hop
    reach: int
    kernel: Array  # (hop, reach + rate + reach): what each sample of a hop adds to the new samples round it

    def down(self, x: Array, size: int) -> Array:
        """One period of `size` hops, of which `x` is the beginning, at the new rate."""
        hops = x.shape[1] // len(self.kernel)
        parts = np.zeros((len(x), size, self.kernel.shape[1]), x.dtype)
        np.matmul(x.reshape(len(x), hops, len(self.kernel)), self.kernel, out=parts[:, :hops])
        early, y, late = np.split(parts, [self.reach, -self.reach], axis=2)
        y[..., -self.reach :] += np.roll(early, -1, axis=1)
        y[..., : self.reach] += np.roll(late, 1, axis=1)
        return y.reshape(len(x), -1)

    def up(self, y: Array, hops: int) -> Array:
        """The transpose of `down`: the first `hops` hops."""
        y = y.reshape(len(y), -1, self.rate)
        parts = [np.roll(y[..., -self.reach :], 1, axis=1), y, np.roll(y[..., : self.reach], -1, axis=1)]
        return (np.concatenate(parts, axis=2)[:, :hops] @ self.kernel.T).reshape(len(y), -1)


def decimator_for(hop: int, folds: int, single: bool) -> Decimator | None:
    """For frequencies up to `folds` cycles a hop, if it saves enough."""
    rate = next((rate for rate in _RATES if rate >= 4 * folds), math.inf)
    if 2 * rate > hop:
        return None
    reach, beta = _WINDOWS[single]
    distance = (np.arange(-reach, rate + reach) * hop - np.arange(hop)[:, None] * rate) / hop  # in new samples
    inside = np.maximum(1 - (distance / reach) ** 2, 0)
    window = np.i0(beta * np.sqrt(inside)) / np.i0(beta) * (inside > 0)
    return Decimator(int(rate), reach, (np.sinc(distance) * window).astype(np.float32 if single else np.float64))
