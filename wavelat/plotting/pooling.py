"""Coefficients pooled down to the pixels of a picture, block by block."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Protocol

import numpy as np

from wavelat.base.arrays import Array, finite_result
from wavelat.base.progress import Progress
from wavelat.base.timeline import AUDIO, Timeline
from wavelat.errors import ParameterError, WavelatError
from wavelat.plotting.speckles import without_speckles
from wavelat.sources.source import Source
from wavelat.transform.grid import Grid
from wavelat.transform.interface import Frames, power
from wavelat.views.measure import Measure

COLUMNS = 1400
ROWS = 500
DB_RANGE = 80.0
_SLAB = 3  # pixels. A bank's rows sample different times, so they are mixed only where they are higher than this
AXES = ("auto", "notes", "hz")
_MUSICAL_BOTTOM = (13, 4200)  # hertz, from below C0 to C8: a picture that begins elsewhere is hardly of music


@dataclass(frozen=True)
class Picture:
    power: Array  # (rows, columns), from the lowest frequency
    seconds: Array  # the edges of the columns
    hertz: Array  # the edges of the rows
    notes: bool  # whether the axis names notes, rather than hertz
    view: Measure | None = None  # if it shows one
    timeline: Timeline = AUDIO
    rate: float = 1  # at which the dates of that timeline follow each other
    db_range: float = DB_RANGE  # how far below the peak the colours reach, unless the user says

    @property
    def tuning(self) -> float:
        """The cents by which the notes lie above those of A440."""
        return self.view.bins.tuning if self.view else 0

    def on(self, timeline: Timeline, rate: float) -> "Picture":
        """Return this picture with the times of a signal, and not counted from its first sample."""
        return replace(self, seconds=self.seconds + timeline.start, timeline=timeline, rate=rate)


@dataclass(frozen=True)
class Excerpt:
    """The seconds and the hertz that a picture covers."""

    start: float | None = None
    duration: float | None = None
    freq_min: float | None = None
    freq_max: float | None = None
    axis: str = "auto"

    def seconds_of(self, source: Source) -> tuple[float, float]:
        return self.seconds(source.length or 0, source.sample_rate, source.timeline)

    def seconds(self, length: int, sr: float, timeline: Timeline) -> tuple[float, float]:
        """Return the left edge and the right one in a sound of this `length`, counted from its first sample."""
        start, end = timeline.since_start(self.start, 0.5 / sr), length / sr
        if start >= end:
            raise WavelatError(f"--start is {timeline.outside(end)}")
        return start, min(end, start + max(self.duration or end, 8 / sr))


class HasGrid(Protocol):
    @property
    def grid(self) -> Grid: ...


class Pool:
    """Keeps the maximum in each pixel, so a click survives in an hour of audio.

    Each coefficient covers one hop around its own time, which includes the delay of its channel. Rows with one centre
    share the hop and the energy, and are drawn as one.
    """

    def __init__(self, source: HasGrid, sr: float, start: float, stop: float, columns: int = COLUMNS) -> None:
        grid = source.grid
        self._rows, self._sr, self._hop, self._delays = grid.rows, sr, grid.hop, grid.delays
        self._hertz, self._columns = grid.rows.hertz(sr), columns
        self._lines = np.arange(len(grid.rows)) - grid.rows.turns  # the first row of each one's centre
        self._seconds = np.linspace(start, stop, columns + 1)
        self._pixel = (stop - start) * sr / columns  # samples
        self._time = -grid.pad * grid.hop - start * sr  # of the next frame, in samples from the left edge
        self._power = np.zeros((len(self._hertz), columns + 2), np.float32)  # the outer columns take the rest

    def watch(self, frames: Frames) -> Frames:
        """Pool `frames` as they pass."""
        for block, length in frames:
            self.add(block)
            yield block, length

    def add(self, block: Array) -> None:
        times = self._time + self._hop * np.arange(block.shape[-1])
        self._time += self._hop * len(times)
        margin = np.abs(self._delays).max() + self._hop
        first, stop = times.searchsorted([-margin, self._columns * self._pixel + margin])
        values = np.multiply(power(block[..., first:stop]), self._rows.per_hop, dtype=np.float32).ravel()
        centres = (times[first:stop, None] + self._delays) / self._pixel + 1
        row_starts = self._lines * (self._columns + 2)
        widths = self._hop / self._rows.per_hop / self._pixel
        steps = math.ceil(widths.max())
        for share in (np.arange(steps) + 0.5) / steps - 0.5:
            index = np.clip(centres + share * widths, 0, self._columns + 1).astype(np.intp) + row_starts
            np.maximum.at(self._power.reshape(-1), index.ravel(), values)

    def picture(
        self,
        low: float | None = None,
        high: float | None = None,
        offset: float = 0,
        *,
        axis: str = "auto",
        view: Measure | None = None,
        smooth: bool = False,
    ) -> Picture:
        """The range from `low` to `high` hertz, with `offset` seconds added to the time axis.

        If the frames are those of a `view`, the notes have its tuning, and a reassigned one loses its speckles.
        The rows of a bank merge into each other, and those of a view only if it is to be `smooth`.
        """
        finite_result(self._power)
        per_octave, top = self._rows.bins_per_octave, self._hertz[-1]
        if per_octave:  # half a bin more, to show the outer ones whole
            bottom = self._hertz[self._rows.compensation] * 2 ** (-0.5 / per_octave)
            top = min(top * 2 ** (0.5 / per_octave), self._sr / 2)
        else:
            bottom = 1.5 * self._hertz[1]
        high = top if high is None else min(high, top)
        low = (bottom if bottom < high / 2 else high / 2) if low is None else low
        if self._hertz[0]:  # a view has nothing below its bins
            low = max(low, bottom)
        if low >= high:
            raise ParameterError(
                f"the frequency range {low:g} to {high:g} Hz is empty: lower --freq-min or raise --freq-max"
            )
        edges = np.geomspace(low, high, ROWS + 1)
        channels = self._lines[self._rows.nearest(edges / self._sr)]
        pixels = np.array([self._power[a : b + 1, 1:-1].max(axis=0) for a, b in pairwise(channels)])
        if smooth or not view:
            self._interpolate(pixels, np.sqrt(edges[:-1] * edges[1:]), np.diff(edges) * (1 if smooth else _SLAB))
        musical = bool(per_octave) and _MUSICAL_BOTTOM[0] <= max(low, bottom) <= _MUSICAL_BOTTOM[1]
        named = musical if axis == "auto" else axis == "notes"
        if view and view.reassigned:
            pixels = without_speckles(pixels, edges, self._pixel, view)
        return Picture(pixels, self._seconds + offset, edges, named, view)

    def _interpolate(self, pixels: Array, hertz: Array, heights: Array) -> None:
        """Mix the two nearest rows where they lie further apart than the `pixels` at these `hertz` are high."""
        centres, lines = np.unique(self._hertz, return_index=True)
        if len(centres) < 2:
            return
        upper = np.clip(centres.searchsorted(hertz), 1, len(centres) - 1)
        gaps = centres[upper] - centres[upper - 1]
        sparse = gaps > heights
        share = np.clip((hertz - centres[upper - 1]) / gaps, 0, 1)[sparse, None]
        below, above = (np.sqrt(self._power[lines[upper[sparse] - side], 1:-1]) for side in (1, 0))
        pixels[sparse] = (below + share * (above - below)) ** 2


def picture_of_view(measure: Measure, length: int, blocks: Iterable[Array]) -> Picture:
    """Return the picture of a whole view, whose sound has `length` samples."""
    pool = Pool(measure.bins, measure.bins.sr, 0, length / measure.bins.sr)
    for block in blocks:
        pool.add(block)
    return pool.picture(view=measure)


def picture_of(source: Source, excerpt: Excerpt, progress: Progress, columns: int = COLUMNS) -> Picture:
    """Return the picture of the `source`'s own coefficients or view.

    The range is cut from the coefficients, not from the audio: a cut would show as a click at each edge.
    """
    pool = Pool(source, source.sample_rate, *excerpt.seconds_of(source), columns)
    for block, _ in source.tracked("analysis", progress, linear=True):
        pool.add(block)
    picture = pool.picture(excerpt.freq_min, excerpt.freq_max, axis=excerpt.axis, view=source.measure)
    return picture.on(source.timeline, source.sample_rate)
