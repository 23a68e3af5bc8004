"""Lower the sample rate before an FFT of which only the lowest bins are wanted. One product does it."""

import math
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array

_RATES = (24, 32, 40, 48, 64, 80, 96, 128, 160, 192, 256, 320, 384, 512)  # samples a hop, which suit an FFT
# By accuracy: the least ratio of the new rate to the highest frequency, and a Kaiser window for the transition band
# that this leaves: its reach in new samples, and its β.
_WINDOWS = {"coarse": (3, 10, 10.4), "single": (4, 12, 18.8), "double": (4, 24, 37.6)}


@dataclass(frozen=True)
class Decimator:
    """It keeps the spectrum of a repeating signal as it is, up to the frequency that it was made for."""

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


def decimator_for(hop: int, folds: int, accuracy: str, dtype: np.dtype) -> Decimator | None:
    """For frequencies up to `folds` cycles a hop, if it saves enough. The `accuracy` "coarse" is 1e-5."""
    ratio, reach, beta = _WINDOWS[accuracy]
    rate = next((rate for rate in _RATES if rate >= ratio * folds), math.inf)
    if 2 * rate > hop:
        return None
    distance = (np.arange(-reach, rate + reach) * hop - np.arange(hop)[:, None] * rate) / hop  # in new samples
    inside = np.maximum(1 - (distance / reach) ** 2, 0)
    window = np.i0(beta * np.sqrt(inside)) / np.i0(beta) * (inside > 0)
    return Decimator(int(rate), reach, (np.sinc(distance) * window).astype(dtype))
