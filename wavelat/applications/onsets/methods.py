"""What a detection method is, and the two simple ones.

Each reduces a frame's power to a few features, and then the features to curves over time. The second
step needs the playback level, which offline depends on what follows. So the features are all that is kept.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wavelat.applications.onsets.bands import FRAME_SECONDS, Bands
from wavelat.applications.onsets.levels import FrameFeatures, Level, Levelled, overall_level, running_level
from wavelat.applications.onsets.transforms.regridded import Regridded
from wavelat.base.arrays import Array
from wavelat.transform.interface import Analysis

# A sum over a hundred rows strays further from its median than the paper's over a thousand. On drums, the best
# threshold lay between 2 and 4 for such banks.
_REGRIDDED_FLUX = 2.5


class Curves(NamedTuple):
    """What a method makes of the frames. Each is a value for each frame, or a window of them round each frame."""

    detection: Array  # the function whose peaks are the onsets
    validity: Array  # negative where a peak is void
    rise: Array  # on a linear scale, which places an onset more exactly
    drift: Array  # with the jitter, it tells steady noise from music
    jitter: Array

    @classmethod
    def without_noise(cls, detection: Array, validity: Array, rise: Array) -> "Curves":
        return cls(detection, validity, rise, *np.zeros((2, len(rise))))


class Method(ABC):
    threshold: float
    # Spans count in frames of FRAME_SECONDS, whatever the hop is. `frames` converts them.
    peak_span = 2  # a peak is the maximum within this span
    history = 5  # the span that `bar` looks back
    gap = 0.03  # seconds from one onset to the next, at least
    smooth = True

    def __init__(self, transform: Analysis, sr: float, online: bool, bands: Bands) -> None:
        self.hop, self._frame_seconds = transform.hop, transform.hop / sr
        self._online, self._bands = online, bands

    def frames(self, span: int) -> int:
        return max(1, round(span * FRAME_SECONDS / self._frame_seconds))

    @property
    def opening(self) -> int:
        """How many frames the first call of `curves` needs, unless the recording has fewer."""
        return len(self._bands.opening_times)

    @abstractmethod
    def features(self, power: Array, to_end: Array) -> FrameFeatures:
        """Return what the method keeps of the frames' `power`. `to_end` counts the samples left to the end."""

    def levelled(self, blocks: Iterator[FrameFeatures]) -> Levelled:
        return running_level(blocks, self._frame_seconds) if self._online else overall_level(blocks)

    @abstractmethod
    def curves(self, block: FrameFeatures, level: Level) -> Curves: ...

    def bar(self, around: Curves, centre: int, threshold: float) -> Array:
        """Return what each frame's peak must exceed, given windows `around` the frames, which lie at `centre`."""
        return threshold + around.detection[:, centre - self.frames(5) :].mean(axis=1)

    def _before_the_end(self, rise: Array, to_end: Array) -> Array:
        """Return the `rise` of the bands, without those that hear the cut at the recording's end."""
        foresight = self._bands.foresight
        return rise if to_end.min() > foresight.max() else np.where(to_end[:, None] > foresight, rise, 0)


class Delay:
    """Gives each block of values delayed by 0 to `farthest` frames. Before the first, they are zero."""

    def __init__(self, farthest: int) -> None:
        self._farthest = farthest
        self._past: Array | None = None

    def __call__(self, values: Array) -> list[Array]:
        if self._past is None:
            self._past = np.zeros((self._farthest, values.shape[1]), values.dtype)
        joined = np.concatenate([self._past, values])
        self._past = joined[len(values) :].copy()
        return [joined[self._farthest - lag : len(joined) - lag] for lag in range(self._farthest + 1)]


def log_rise(levels: Array, before: Array, gain: Array) -> Array:
    """Return by how much log₁₀(1 + gain·level) has risen. On most processors, only the natural logarithm is fast."""
    return np.log(np.maximum((1 + gain * levels) / (1 + gain * before), 1)) * (1 / math.log(10))


def energy_of(levels: Array) -> Array:
    return np.square(levels, dtype=np.float64).sum(axis=1)


class Flux(Method):
    """The paper's spectral flux, over the wavelet channels or all bins of an STFT."""

    peak_span, gap, smooth, opening = 1, 0.0, False, 0

    def __init__(self, transform: Analysis, sr: float, online: bool) -> None:
        rows = transform.grid.rows
        super().__init__(transform, sr, online, Bands(transform, sr, np.arange(rows.compensation, len(rows) + 1)))
        self.threshold = 1.34 if rows.compensation else 1.24
        if isinstance(transform, Regridded):
            self.threshold = _REGRIDDED_FLUX
        span = max(FRAME_SECONDS / self._frame_seconds, 1)
        span = round(span) if math.isclose(span, round(span), rel_tol=0.03) else span  # a hop is whole samples
        self._weights = np.minimum(span - np.arange(math.ceil(span)), 1) / span  # of the frames in one of the paper's
        self._delay, self._recent = Delay(self.frames(1)), Delay(len(self._weights) - 1)

    def features(self, power: Array, to_end: Array) -> FrameFeatures:
        magnitudes = self._bands.levels(power)
        rise = self._before_the_end(np.maximum(magnitudes - self._delay(magnitudes)[-1], 0), to_end)
        return FrameFeatures(rise.sum(axis=1), energy_of(magnitudes), to_end)

    def curves(self, block: FrameFeatures, level: Level) -> Curves:
        # The mean over one frame of the paper's keeps a shorter hop from finding more chance peaks.
        flux = np.hstack(self._recent(block.features[:, None])) @ self._weights / level.here
        # A bar that is only relative would let rounding noise through.
        return Curves.without_noise(flux, flux - 0.01, block.features)

    def bar(self, around: Curves, centre: int, threshold: float) -> Array:
        return threshold * np.median(around.detection, axis=1)


class Envelope(Method):
    """The rise of the amplitude envelope."""

    threshold = 0.05
    peak_span = 3

    def __init__(self, transform: Analysis, sr: float, online: bool) -> None:
        super().__init__(transform, sr, online, Bands(transform, sr, np.array([0, len(transform.grid.rows)])))
        self._delay, self._opened = Delay(self.frames(2)), False

    def features(self, power: Array, to_end: Array) -> FrameFeatures:
        envelope = self._bands.levels(power)
        return FrameFeatures(np.column_stack([np.sqrt(power[:, 0]), envelope]), energy_of(envelope), to_end)

    def curves(self, block: FrameFeatures, level: Level) -> Curves:
        row_0, envelope = block.features[:, 0], block.features[:, 1:]
        before = np.maximum.reduce(self._delay(envelope)[self.frames(1) :])
        if not self._opened:
            opening, self._opened = slice(self.opening), True
            before[opening] = np.maximum(before[opening], self._bands.dc_step(row_0[opening]))
        rise = np.maximum(envelope - before, 0)[:, 0]
        return Curves.without_noise(rise / level.here, rise, rise)
