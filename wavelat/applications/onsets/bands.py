"""Rows of a transform pooled into bands, and what those hear of a signal's two ends."""

import math

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.transform.grid import Rows
from wavelat.transform.interface import Analysis, power

FRAME_SECONDS = 506 / 44100  # the paper's hop. The methods' spans are in frames of this length
TOLERANCE = 1e-4  # of the analysis: what lies 80 dB down changes no decision
OPENING = 0.25  # seconds at the start, from which is judged what went before the recording
AUDIBLE = 17000  # hertz; above it, lossy codecs switch bands on and off
_ULTRASONIC_NYQUIST = 22100  # at 44.1 kHz and below, nothing above the audible bands is used
_PAPER_STEP = 44100 / 2024  # hertz from row to row of the paper's bank. No band is narrower
_PER_OCTAVE = 24


def musical_edges(rows: Rows, sr: float) -> tuple[Array, int]:
    """The first row of each band and the end of the last, and how many of the bands are audible."""
    hertz = rows.hertz(sr)
    stop = max(2, int(np.searchsorted(hertz, AUDIBLE, "right")))
    step = hertz[1] if math.isclose(hertz[1], _PAPER_STEP, rel_tol=0.1) else _PAPER_STEP
    steps = np.round(8 * 2 ** (np.arange(-3 * _PER_OCTAVE, 7 * _PER_OCTAVE) / _PER_OCTAVE))
    wanted = step * steps[step * steps <= hertz[stop - 1] + step / 2]
    audible = np.unique([1, *np.clip(rows.nearest(wanted / sr), 1, stop), stop])
    if sr / 2 < _ULTRASONIC_NYQUIST:
        return audible, len(audible) - 1
    count = max(1, round(_PER_OCTAVE / 2 * math.log2(sr / 2 / AUDIBLE)))  # so wide that noise hardly moves them
    above = rows.nearest(np.geomspace(AUDIBLE, sr / 2, count + 1)[1:-1] / sr)
    return np.unique([*audible, *np.maximum(above, stop), len(rows)]), len(audible) - 1


class Bands:
    """Band b holds the rows from `edges[b]` up to `edges[b + 1]`.

    With `density`, a row that stands for a shorter stretch of frequency counts for less, so that white noise
    gives every band the same level however the rows are spaced.
    """

    def __init__(self, transform: Analysis, sr: float, edges: Array, *, density: bool = False) -> None:
        self._transform, self._sr, self._edges = transform, sr, edges
        self.frame_seconds = transform.hop / sr
        shares = transform.grid.rows.shares
        self._sizes = np.add.reduceat(shares[: edges[-1]] / shares.max(), edges[:-1]) if density else np.diff(edges)
        self.hertz = transform.frequencies(sr)[edges[:-1]]

    def levels(self, power: Array) -> Array:
        """The RMS magnitude in each band, (frames, bands), from `power` as (frames, rows)."""
        sums = np.add.reduceat(power[:, : self._edges[-1]], self._edges[:-1], axis=1)
        return np.sqrt(sums / self._sizes).astype(np.float32)

    @cached_property
    def foresight(self) -> Array:
        """How many samples early each band hears of a click. Frames nearer than that to the end hear the cut."""
        hop = self._transform.hop
        click = np.zeros(128 * hop, np.float32)
        click[64 * hop] = 1
        response = self.levels(self._power_of(click))
        first = np.argmax(response > 1e-3 * response.max(), axis=0)
        early = np.maximum(64 * hop - self._transform.times(128 * hop, 1)[first], 0) + hop
        # A short filter may miss the click, and then shows only rounding errors. None is longer than those below it.
        return np.minimum.accumulate(early)

    @cached_property
    def opening_times(self) -> Array:
        """The times in seconds of the frames up to the end of the opening."""
        times = self._transform.times(self._step_length, self._sr)
        return times[: max(1, int(np.searchsorted(times, OPENING)))]

    @cached_property
    def hear_dc(self) -> Array:
        """Which bands a constant offset keeps sounding."""
        row_0, levels = self._step
        return levels[-1] > 0.03 * row_0[-1]

    def dc_step(self, row_0: Array) -> Array:
        """The levels, (frames, bands), that a constant offset may cause in the opening, whose row 0 is given.

        The signal counts as zero before its start, so the offset arrives as a step, which sounds like a click.
        """
        unit_row_0, unit_levels = (values[: len(row_0)] for values in self._step)
        settled = unit_row_0 >= 0.9 * unit_row_0.max()
        return unit_levels * np.min(row_0[settled] / np.maximum(unit_row_0[settled], 1e-30))

    @property
    def _step_length(self) -> int:
        return math.ceil(OPENING * self._sr) + (self._transform.grid.pad + 2) * self._transform.hop

    @cached_property
    def _step(self) -> tuple[Array, Array]:
        response = self._power_of(np.ones(self._step_length, np.float32))[: len(self.opening_times)]
        return np.sqrt(response[:, 0]), self.levels(response)

    def _power_of(self, signal: Array) -> Array:
        return power(self._transform.analyze(signal[None], tolerance=TOLERANCE))


def with_neighbours(values: Array) -> Array:
    """Each value of (frames, bands) raised to those of the bands beside it."""
    result = values.copy()
    np.maximum(result[:, 1:], values[:, :-1], out=result[:, 1:])
    np.maximum(result[:, :-1], values[:, 1:], out=result[:, :-1])
    return result
