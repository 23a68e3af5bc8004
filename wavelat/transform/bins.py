"""The log-frequency grid of a musical bank: from rows to bins, and from gains on the bins back to the rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavelat.base import checks, notes
from wavelat.base.arrays import Array
from wavelat.engine.threads import each
from wavelat.errors import ParameterError, WavelatError
from wavelat.transform.grid import Grid, Rows

_LIBROSA_SCALE = 1.5  # the power gain of librosa's Hann windows for noise, so that both give like magnitudes
_BINS_TOGETHER = 16  # in one product. Few, as each has its own rows
_BLOCK_VALUES = 2**17

GainFrames = Callable[[int, int], Array]
"""Gives the frames [start, stop) of a gain, (1 or audio channels, bins, frames)."""


@dataclass(frozen=True)
class Pooling:
    """power[bins] = |c[rows]|² @ weights."""

    rows: slice
    bins: slice
    weights: Array


class Bins:
    """`count` bins from the bank's fmin, or as many as lie below half the sample rate. Frame l is at l·hop."""

    def __init__(self, bank: Grid, count: int | None = None) -> None:
        if bank.rows.bins_per_octave is None:
            raise WavelatError("this needs a musical bank, not an evenly spaced one: analyze with --bins-per-octave")
        self.bank, self.per_octave = bank, bank.rows.bins_per_octave
        self._lowest = bank.rows.centres[bank.rows.compensation]
        most = math.floor(self.per_octave * math.log2(0.5 / self._lowest) + 1e-9) + 1
        self.count = most if count is None else checks.integer("bins", count, 1)
        if self.count > most:
            raise ParameterError(f"bins must be at most {most}, which reach half the sample rate, not {self.count}")

    def frames(self, length: int) -> int:
        return 1 + length // self.bank.hop

    def shape(self, length: int) -> tuple[int, int]:
        return self.count, self.frames(length)

    def times(self, length: int, sr: float) -> Array:
        return np.arange(self.frames(length)) * self.bank.hop / sr

    @cached_property
    def grid(self) -> Grid:
        """The bins as if they were the rows of a transform."""
        rows = self.bank.rows
        ticks = rows.ticks[rows.compensation] * 2 ** (np.arange(self.count) / self.per_octave)
        centres = ticks / rows.ticks_per_cycle
        bins = Rows(ticks, rows.ticks_per_cycle, centres, centres * math.log(2) / self.per_octave, 0, self.per_octave)
        return Grid(self.bank.hop, 0, False, bins, np.zeros(self.count, np.int64))

    @cached_property
    def _positions(self) -> Array:
        """Each row's frequency as a bin's number. Row 0 lies far below bin 0."""
        return self.per_octave * np.log2(np.maximum(self.bank.rows.centres, 1e-30) / self._lowest)

    @cached_property
    def poolings(self) -> list[Pooling]:
        """Triangles that reach half a bin to each side, or one row where that is more."""
        rows, positions = self.bank.rows, self._positions[self.bank.rows.compensation :]
        poolings = []
        for first in range(0, self.count, _BINS_TOGETHER):
            numbers = np.arange(first, min(first + _BINS_TOGETHER, self.count))
            step = np.diff(positions)[np.clip(positions.searchsorted(numbers - 1e-6) - 1, 0, len(positions) - 2)]
            weights = 1 - np.abs(positions[:, None] - numbers) / np.maximum(step, 0.5)
            weights[weights < 1e-9] = 0
            weights *= _LIBROSA_SCALE / (2 * self.bank.hop * (rows.shares[rows.compensation :] @ weights))
            low, high = np.flatnonzero(weights.any(axis=1))[[0, -1]].tolist()
            used = slice(rows.compensation + low, rows.compensation + high + 1)
            poolings.append(Pooling(used, slice(first, first + len(numbers)), weights[low : high + 1]))
        return poolings

    @property
    def used_rows(self) -> range:
        return range(self.poolings[0].rows.start, self.poolings[-1].rows.stop)

    def pool(self, c: Array, first_row: int = 0) -> Array:
        """Coefficients or their magnitudes, (signals, rows, frames), to magnitudes, (signals, bins, frames).

        `c` may hold only the `used_rows`, from `first_row` on.
        """
        real, parts = c.real.dtype, 2 if c.dtype.kind == "c" else 1
        result = np.empty((len(c), c.shape[2], self.count), real)
        # Squaring real and imaginary parts alike, and adding them in the product, is quicker than |c|².
        weights = [np.repeat(pooling.weights, parts, axis=0).astype(real) for pooling in self.poolings]

        def run(block: tuple[int, slice]) -> None:
            squares = np.square(np.ascontiguousarray(c.swapaxes(1, 2)[block]).view(real))
            for pooling, matrix in zip(self.poolings, weights, strict=True):
                used = squares[:, parts * (pooling.rows.start - first_row) : parts * (pooling.rows.stop - first_row)]
                np.matmul(used, matrix, out=result[block][:, pooling.bins])
            np.sqrt(result[block], out=result[block])

        size = max(1, _BLOCK_VALUES // c.shape[1])
        list(each(run, [(i, slice(at, at + size)) for i in range(len(c)) for at in range(0, c.shape[2], size)]))
        return result.swapaxes(1, 2)

    def chroma_weights(self, sr: float) -> Array:
        """(12, bins): how much of each bin's width lies within half a semitone of each pitch class, from C."""
        width = 12 / self.per_octave  # in semitones
        middles = notes.note_number(self._lowest * sr) + width * np.arange(self.count)
        semitones = np.arange(12 * math.floor(middles[0] / 12) - 12, 12 * math.ceil(middles[-1] / 12) + 12)[:, None]
        shared = np.minimum(middles + width / 2, semitones + 0.5) - np.maximum(middles - width / 2, semitones - 0.5)
        return np.maximum(shared, 0).reshape(-1, 12, self.count).sum(axis=0) / width

    @cached_property
    def between_bins(self) -> tuple[Array, Array, Array]:
        """For each row, the bins below and above it, and how far it lies from the one towards the other."""
        positions = np.clip(self._positions, 0, self.count - 1)
        below = np.floor(positions).astype(np.intp)
        return below, np.minimum(below + 1, self.count - 1), positions - below

    @cached_property
    def between_frames(self) -> tuple[int, Array]:
        """The most frames m by which rows are delayed, and (2m + 1, rows): the weights of the frames −m to m."""
        delays = self.bank.delays / self.bank.hop
        margin = math.ceil(np.abs(delays).max())
        return margin, np.maximum(1 - np.abs(delays - np.arange(-margin, margin + 1)[:, None]), 0)

    def spread(self, gain: GainFrames, frames: int, first: int, count: int, dtype: np.dtype) -> Array:
        """A gain of `frames` frames at the coefficients of `count` frames from `first`: (signals, rows, count).

        Each coefficient gets the value at its own frequency and time. Beyond its edges the gain stays as it is there.
        """
        below, above, share = self.between_bins
        margin, weights = self.between_frames
        wanted = np.clip(np.arange(first - margin, first + count + margin), 0, frames - 1)
        values = gain(int(wanted[0]), int(wanted[-1]) + 1).swapaxes(1, 2)[:, wanted - wanted[0]].astype(dtype)
        by_row = np.take(values, below, axis=2)
        by_row += (np.take(values, above, axis=2) - by_row) * share.astype(dtype)
        result = np.zeros((len(by_row), count, len(below)), dtype)
        for shift, weight in enumerate(weights.astype(dtype)):
            result += by_row[:, shift : shift + count] * weight
        return result.swapaxes(1, 2)
