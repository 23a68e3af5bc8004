"""Filters as the engine takes them: taps in time."""

from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array


@dataclass(frozen=True)
class Filters:
    """Filters of unequal length. `taps[j][i]` is the conjugate of filter j at sample `starts[j] + i`.

    Samples count from the time of the frame, so the delay is included.
    """

    starts: Array
    taps: list[Array]
    centres: Array  # rising, in cycles per sample

    @property
    def stops(self) -> Array:
        return self.starts + [len(taps) for taps in self.taps]

    def moved(self, samples: Array | int) -> "Filters":
        return Filters(self.starts + samples, self.taps, self.centres)

    def dense(self, channels: Array, start: int, stop: int) -> Array:
        """Rows for the real and imaginary part of each of `channels`, over the samples [start, stop)."""
        rows = np.zeros((len(channels), 2, stop - start))
        for pair, j in zip(rows, channels, strict=True):
            offset = int(self.starts[j]) - start
            part = self.taps[j][max(-offset, 0) : max(stop - start - offset, 0)]
            first = max(offset, 0)
            pair[0, first : first + len(part)] = part.real
            pair[1, first : first + len(part)] = part.imag
        return rows.reshape(2 * len(channels), -1)

    def supports(self, tolerance: float) -> tuple[Array, Array]:
        """Start and stop of each filter once tails of `tolerance` times its norm are dropped."""
        spans = np.array([support(taps, tolerance) for taps in self.taps])
        return self.starts + spans[:, 0], self.starts + spans[:, 1]


def support(taps: Array, tolerance: float) -> tuple[int, int]:
    """Start and stop of what is left of `taps` without tails of `tolerance` times their norm."""
    power = taps.real**2 + taps.imag**2
    peak, allowed = int(power.argmax()), tolerance**2 / 2 * power.sum()
    rising, falling = power[:peak].cumsum(), power[:peak:-1].cumsum()
    return int(rising.searchsorted(allowed, "right")), len(taps) - int(falling.searchsorted(allowed, "right"))
