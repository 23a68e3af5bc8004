"""The three detection functions.

Each reduces a frame's power to a few features, and then the features to curves over time. The second
step needs the playback level, which offline is known only at the end. So the features are all that is kept.
"""

import math
from abc import ABC, abstractmethod

import numpy as np

from wavelat.base.arrays import Array
from wavelat.transform.interface import MatrixTransform, power

FRAME_SECONDS = 506 / 44100  # the spans below are in frames of this length


class Method(ABC):
    threshold: float
    peak_span = 2  # a peak is the maximum within this many frames
    history = 5  # frames that `bar` looks back
    gap = 0.03  # seconds from one onset to the next, at least
    smooth = True

    def __init__(self, transform: MatrixTransform, sr: float) -> None:
        self.hop, self._frame_seconds = transform.hop, transform.hop / sr
        self._edges = self._band_edges(transform, sr)
        self._past: Array | None = None
        # How early each band hears of a click. Frames nearer than that to the end hear the cut.
        click = np.zeros((1, 128 * self.hop), np.float32)
        click[0, 64 * self.hop] = 1
        heard = self._bands(power(transform.analyze(click, tolerance=1e-4)))
        first = np.argmax(heard > 1e-3 * heard.max(), axis=0)
        self._foresight = np.maximum(64 * self.hop - transform.times(128 * self.hop, 1)[first], 0) + self.hop

    def frames(self, span: int) -> int:
        return max(1, round(span * FRAME_SECONDS / self._frame_seconds))

    @abstractmethod
    def _band_edges(self, transform: MatrixTransform, sr: float) -> Array:
        """The first channel of each band, and the end of the last."""

    def features(self, power: Array, room: Array) -> tuple[Array, Array]:
        """The features and the energy of each frame. `room` is the samples left to the end."""
        bands = self._bands(power)
        return bands, np.square(bands, dtype=np.float64).sum(axis=1)

    @abstractmethod
    def curves(self, features: Array, level: Array, room: Array) -> tuple[Array, Array, Array]:
        """The detection function, a curve that is negative where a peak is void, and the linear rise."""

    def bar(self, windows: Array, centre: int, threshold: float) -> Array:
        """What a peak must exceed, given the detection function around it."""
        return threshold + windows[:, centre - self.frames(5) :].mean(axis=1)

    def _bands(self, power: Array) -> Array:
        sums = np.add.reduceat(power[:, : self._edges[-1]], self._edges[:-1], axis=1)
        return np.sqrt(sums / np.diff(self._edges)).astype(np.float32)

    def _earlier(self, values: Array, farthest: int) -> list[Array]:
        """`values` delayed by 0 to `farthest` frames."""
        if self._past is None:
            self._past = np.zeros((farthest, values.shape[1]), values.dtype)
        joined = np.concatenate([self._past, values])
        self._past = joined[len(values) :].copy()
        return [joined[farthest - lag : len(joined) - lag] for lag in range(farthest + 1)]

    def _rise(self, now: Array, before: Array, room: Array) -> Array:
        return np.where(room[:, None] > self._foresight, np.maximum(now - before, 0), 0)


class LogFlux(Method):
    """The rise of log band levels over the recent maximum of each band and its neighbours."""

    threshold = 0.007
    history = 35

    def _band_edges(self, transform: MatrixTransform, sr: float) -> Array:
        stop = max(2, int(np.searchsorted(transform.frequencies(sr), 17000, "right")))
        steps = np.arange(max(0, math.ceil(24 * math.log2(stop / 8))))
        return np.unique(np.minimum([*range(1, 8), *np.round(8 * 2 ** (steps / 24)), stop], stop)).astype(int)

    def curves(self, features: Array, level: Array, room: Array) -> tuple[Array, Array, Array]:
        earlier = self._earlier(features, self.frames(4))
        gain = 200 / level[:, None]
        now = np.log10(1 + gain * features)
        near = _with_neighbours(np.log10(1 + gain * np.maximum.reduce(earlier[self.frames(2) :])))
        flux = self._rise(now, near, room).mean(axis=1)
        # The rise of a wide vibrato all but vanishes against two neighbours. That of a note does not.
        proof = self._rise(now, _with_neighbours(near), room).mean(axis=1)
        return flux, proof - flux / 4, self._rise(features, earlier[1], room).sum(axis=1)

    def bar(self, windows: Array, centre: int, threshold: float) -> Array:
        # Steady noise keeps the function restless, and more so with few bands: the margin grows with both.
        unrest = np.median(windows, axis=1) * 1500 / math.sqrt(len(self._edges) - 1)
        return super().bar(windows, centre, 0) + threshold * np.maximum(unrest, 1)


def _with_neighbours(values: Array) -> Array:
    padded = np.pad(values, ((0, 0), (1, 1)))
    return np.maximum(np.maximum(padded[:, :-2], padded[:, 2:]), values)


class Flux(Method):
    """The paper's spectral flux, over the wavelet channels or all bins of an STFT."""

    peak_span, gap, smooth = 0, 0.0, False

    def __init__(self, transform: MatrixTransform, sr: float) -> None:
        super().__init__(transform, sr)
        self.threshold = 1.34 if transform.grid.rows.compensation else 1.24

    def _band_edges(self, transform: MatrixTransform, sr: float) -> Array:
        return np.arange(transform.grid.rows.compensation, len(transform.grid.rows) + 1)

    def features(self, power: Array, room: Array) -> tuple[Array, Array]:
        magnitudes, energy = super().features(power, room)
        return self._rise(magnitudes, self._earlier(magnitudes, 1)[1], room).sum(axis=1), energy

    def curves(self, features: Array, level: Array, room: Array) -> tuple[Array, Array, Array]:
        flux = features / level
        return flux, flux - 0.01, features  # a bar that is only relative would let rounding noise through

    def bar(self, windows: Array, centre: int, threshold: float) -> Array:
        return threshold * np.median(windows, axis=1)


class Envelope(Method):
    """The rise of the amplitude envelope."""

    threshold = 0.05
    peak_span = 3

    def _band_edges(self, transform: MatrixTransform, sr: float) -> Array:
        return np.array([0, len(transform.grid.rows)])

    def curves(self, features: Array, level: Array, room: Array) -> tuple[Array, Array, Array]:
        earlier = self._earlier(features, self.frames(2))
        rise = np.maximum(features - np.maximum.reduce(earlier[1:]), 0)[:, 0]
        return rise / level, rise, rise


METHODS: dict[str, type[Method]] = {"logflux": LogFlux, "flux": Flux, "envelope": Envelope}
