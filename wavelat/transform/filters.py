"""The filters of a bank, as taps in time."""

from dataclasses import dataclass

import numpy as np

from wavelat.transform.arrays import Array
from wavelat.transform.design import Design


@dataclass(frozen=True)
class Filters:
    """Filters of unequal length. `taps[j][i]` is the conjugate of filter j at sample `starts[j] + i`.

    Samples count from the time of the frame, so the delay is included.
    """

    starts: Array
    taps: list[Array]

    @property
    def stops(self) -> Array:
        return self.starts + [len(taps) for taps in self.taps]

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
    power = taps.real**2 + taps.imag**2
    rising, falling = power.cumsum(), power[::-1].cumsum()
    allowed = tolerance**2 / 2 * rising[-1]
    return int(rising.searchsorted(allowed, "right")), len(taps) - int(falling.searchsorted(allowed, "right"))


def analysis_filters(design: Design, level: float = 0.0) -> Filters:
    """The filters of the definition, without the outer taps that stay under `level` times the peak.

    Periodising a response in frequency is sampling it in time: g_j[n] ∝ e(b_j·n)·exp(2πi·f_j·n).
    """
    period, scales = 2 * design.M, design.scales
    halves = np.minimum(design.half_lengths, np.ceil(design.wavelet.extent(level) * period / scales))
    halves = halves.astype(np.int64)
    carrier = np.exp(2j * np.pi * np.arange(period) / period)
    taps = []
    for channels in np.array_split(np.arange(design.M + 1), -(-halves.sum() // 2**13)):
        if not len(channels):
            continue
        lengths = 2 * halves[channels] + 1
        edges = lengths.cumsum() - lengths
        j = np.repeat(channels, lengths)
        n = np.arange(len(j)) - np.repeat(edges + halves[channels], lengths)
        values = np.conj(design.wavelet.envelope(n * scales[j] / period) * carrier[n * j % period])
        wanted = np.where(channels == 0, 1, 2) / design.red
        values *= np.repeat(np.sqrt(wanted / np.add.reduceat(np.abs(values) ** 2, edges)), lengths)
        taps += np.split(values, edges[1:])
    return Filters(design.delay_samples - halves, taps)
