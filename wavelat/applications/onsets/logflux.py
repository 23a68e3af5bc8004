"""The default method: the rise of log band levels over the recent maximum of each band and its neighbours."""

import math
from collections.abc import Iterator
from functools import lru_cache, reduce

import numpy as np

from wavelat.applications.onsets.background import background
from wavelat.applications.onsets.bands import AUDIBLE, Bands, musical_edges, with_neighbours
from wavelat.applications.onsets.fine import FineFlux
from wavelat.applications.onsets.levels import FrameFeatures, Level, Levelled, in_pieces, local_level, recent_level
from wavelat.applications.onsets.methods import Curves, Delay, Method, energy_of, log_rise
from wavelat.applications.onsets.transforms.lowest import LowestRows
from wavelat.base.arrays import Array
from wavelat.transform.interface import Analysis

_GAIN = 120  # the scale turns from linear to logarithmic this far under the playback level
_RECENT = 3  # frames back, from the second on, whose maximum a band must top
_LULL = 10  # a band need never top more than so many times its level just before, so a fast roll keeps its strokes
_WITH_FINE = 0.7  # on the sum of two fluxes, so that a threshold is about as strict as for one
_MOST_MASKING = 0.03  # by which the mean of the function raises the bar. Beyond it, attack follows attack

# Noise flickers from frame to frame (jitter), but goes nowhere (drift). Music moves on, however dense it is.
_JITTER_LAG, _DRIFT_LAG = 3, 18  # frames
_STEADY = 0.6  # drift over jitter: about 0.5 in noise of any colour, and above 0.8 at 97% of the onsets of music
_NOISE_PEAK = 0.6  # the highest peak in a minute of noise, over the root of the jitter per band


_ULTRASONIC_GAIN = 10  # a call spreads thinly over its wide bands, so they are amplified, and each is worth this part
_ULTRASONIC_STEP = 2  # the factor by which such a band must rise. Noise does not


class LogFlux(Method):
    """The default method. A frame's features are row 0, which tells of a DC offset, and the level of each band."""

    threshold = 0.007
    history = 35
    fine: FineFlux | None = None  # a second flux to add

    def __init__(self, transform: Analysis, sr: float, online: bool) -> None:
        bands, count = _kept_bands(transform, sr) if isinstance(transform, LowestRows) else _bands(transform, sr)
        super().__init__(transform, sr, online, bands)
        self._count = count  # of the audible bands, which come first
        self._in_level = ~bands.hear_dc | bands.hear_dc.all()
        self._delay = Delay(self.frames(_DRIFT_LAG) + self.frames(2 * _JITTER_LAG))
        self._done = 0  # frames
        self._start = float(transform.times(1, sr)[0])  # seconds

    def features(self, power: Array, to_end: Array) -> FrameFeatures:
        levels = self._bands.levels(power)
        features = np.column_stack([np.sqrt(power[:, 0], dtype=np.float32), levels])
        return FrameFeatures(features, energy_of(levels[:, self._in_level]), to_end)

    def levelled(self, blocks: Iterator[FrameFeatures]) -> Levelled:
        if self._online:
            return recent_level(blocks, self._frame_seconds)
        return in_pieces(local_level(blocks, self._frame_seconds), self._frame_seconds)

    def curves(self, block: FrameFeatures, level: Level) -> Curves:
        levels, gain = block.features[:, 1:], (_GAIN / level.here[:, None]).astype(np.float32)
        earlier = self._delay(levels)
        recent = np.maximum.reduce(earlier[self.frames(2) : self.frames(_RECENT) + 1])
        before = self._to_top(
            np.minimum(recent, _LULL * np.minimum(earlier[self.frames(1)], earlier[self.frames(2)])), levels
        )
        flux = self._flux(levels, before, gain, block.to_end)
        # The rise of a wide vibrato all but vanishes against two neighbours. That of a note does not.
        validity = self._flux(levels, self._widened(before), gain, block.to_end) - flux / 4
        if not self._done:
            validity[: self.opening] = np.minimum(validity[: self.opening], self._news(block, level, before, gain))
        if self.fine:
            seconds = self._start + np.arange(self._done, self._done + len(levels)) * self._frame_seconds
            flux = _WITH_FINE * (flux + self.fine.at(seconds))
        drift, jitter = self._motion(earlier, gain)
        self._done += len(levels)
        rise = self._before_the_end(np.maximum(levels - earlier[self.frames(1)], 0), block.to_end).sum(axis=1)
        return Curves(flux, validity, rise, drift, jitter)

    def bar(self, around: Curves, centre: int, threshold: float) -> Array:
        drift, jitter = (_medians(curve[:, :: self.frames(1)]) for curve in (around.drift, around.jitter))
        is_noise = drift <= (_STEADY + 1 / math.sqrt(self._count)) * jitter  # with few bands, the drift strays further
        # Noise can always give as much as one band that rises tenfold. That matters at low rates, with few bands.
        noise_peak = np.maximum(is_noise * _NOISE_PEAK * np.sqrt(jitter / self._count), 1 / self._count)
        masking = np.minimum(super().bar(around, centre, 0), _MOST_MASKING)
        return masking + threshold * np.maximum(noise_peak / self.threshold, 1)

    def _news(self, block: FrameFeatures, level: Level, before: Array, gain: Array) -> Array:
        """Return, for the opening, by how much its flux over the background exceeds what one band of noise gives."""
        first, ahead = slice(self.opening), self.frames(3)  # out of silence, the flux peaks early
        known = block.features[first] if self._online else block.features
        before = np.maximum(before[first], background(self._bands, known, level.loudest[first][-1]))
        flux = np.pad(self._flux(block.features[first, 1:], before, gain[first], block.to_end[first]), (0, ahead))
        least = max(self.threshold / 2, 0.1 / self._count)
        return np.lib.stride_tricks.sliding_window_view(flux, ahead + 1).max(axis=1) - least

    def _flux(self, levels: Array, before: Array, gain: Array, to_end: Array) -> Array:
        gains = gain * np.where(np.arange(levels.shape[1]) < self._count, 1, _ULTRASONIC_GAIN).astype(np.float32)
        audible, ultrasonic = np.hsplit(self._before_the_end(log_rise(levels, before, gains), to_end), [self._count])
        return audible.mean(axis=1) + ultrasonic.sum(axis=1) / _ULTRASONIC_GAIN

    def _widened(self, levels: Array) -> Array:
        """Return the `levels` with each audible band raised to its neighbours."""
        return np.column_stack([with_neighbours(levels[:, : self._count]), levels[:, self._count :]])

    def _to_top(self, recent: Array, levels: Array) -> Array:
        """Return the level that each band must top, given its `recent` maximum.

        The ultrasound of music is the tail of its treble, and that of a recorder is steady. A call tops both.
        """
        count, before = self._count, self._widened(recent)
        if recent.shape[1] > count:
            octave = slice(min(int(self._bands.hertz.searchsorted(AUDIBLE / math.sqrt(2))), count - 1), count)
            treble = np.median(np.maximum(levels[:, octave], recent[:, octave]), axis=1, keepdims=True)
            before[:, count:] = _ULTRASONIC_STEP * np.maximum(with_neighbours(recent)[:, count:], treble)
        return before

    def _motion(self, earlier: list[Array], gain: Array) -> tuple[Array, Array]:
        """Return the drift and the jitter: how far the audible bands have moved over a long and a short time."""
        lag, span = self.frames(_DRIFT_LAG), self.frames(2 * _JITTER_LAG)
        audible = [levels[:, : self._count] for levels in earlier]

        def distance(a: Array, b: Array) -> Array:
            return log_rise(np.maximum(a, b), np.minimum(a, b), gain).mean(axis=1)

        now, then = (reduce(np.add, audible[first : first + span]) / span for first in (0, lag))
        loudness_now, loudness_then = ((1 + gain * levels).sum(axis=1, keepdims=True) for levels in (now, then))
        drift = distance(now, then * np.minimum(loudness_now / loudness_then, 1))  # noise that fades is still noise
        drift[: max(0, self.opening + span - self._done)] = 0  # there is no past to compare with
        return drift, distance(audible[0], audible[self.frames(_JITTER_LAG)])


def _bands(transform: Analysis, sr: float) -> tuple[Bands, int]:
    """Return the bands, and how many of them are audible."""
    edges, count = musical_edges(transform.grid.rows, sr)
    return Bands(transform, sr, edges, density=True), count


_kept_bands = lru_cache(maxsize=4)(_bands)


def _medians(rows: Array) -> Array:
    """Return the median of each of the `rows`. Sorting short rows is several times quicker than `numpy.median`."""
    rising, size = np.sort(rows, axis=1), rows.shape[1]
    return (rising[:, (size - 1) // 2] + rising[:, size // 2]) / 2
