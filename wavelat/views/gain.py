"""Gains on the bins of a view, checked and applied to the coefficients of a bank.

Where a gain is finer than the rows or the frames, it is averaged under a triangle that reaches to the next ones. So
gains that add up to 1 give parts that add up to the input. Beyond the edge bins it stays constant, or reaches `outside`
within one bin. A sampled view applies its gains through a musical bank on the same bins. A reassigned view does not
interpolate: each coefficient takes the gain of the cell that its power went to.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import Array, numeric
from wavelat.errors import WavelatError
from wavelat.transform.grid import Grid
from wavelat.views.bins import FrameReader, retimed

REAL_GAIN = "the gain must be an array of real numbers"
_SPARSE = 1.5  # bins from row to row. Below it, interpolation misses no bin
_ROWS_TOGETHER = 64  # in one product. More would multiply more zeros


@dataclass(frozen=True)
class Gain:
    """Factors on a grid of their own."""

    centres: Array  # of its bins, rising, in cycles per sample
    bin_width: float  # in octaves. It takes so much beyond an edge bin to reach `outside`
    hop: float
    frames: int
    read: FrameReader  # it gives one matrix, or one for each signal
    outside: float | None  # the factor beyond the bins. With None, those of the edge bins hold

    def less_one(self) -> "Gain":
        """Return the factors that give the change which this gain makes."""
        outside = None if self.outside is None else self.outside - 1
        return replace(self, read=lambda start, stop: self.read(start, stop).astype(float) - 1, outside=outside)

    def nearest(self, samples: Array, frequencies: Array) -> Array:
        """The factors of the cells that hold these times and frequencies, both with the signals on their first axis."""
        frames = np.clip(np.floor(samples / self.hop + 0.5), 0, self.frames - 1).astype(np.intp)
        values = self.read(first := int(frames.min()), int(frames.max()) + 1)
        values = np.pad(values.astype(float), [(0, 0), (1, 1), (0, 0)], "edge")
        if self.outside is not None:
            values[:, 0] = values[:, -1] = self.outside
        padded = np.concatenate(
            [self.centres[:1] / 2**self.bin_width, self.centres, self.centres[-1:] * 2**self.bin_width]
        )
        bins = np.sqrt(padded[:-1] * padded[1:]).searchsorted(frequencies, "right")
        signals = np.arange(len(frames)).reshape(-1, *[1] * (frames.ndim - 1)) % len(values)
        return values[signals, bins, frames - first]


def checked_outside(outside: object) -> float | None:
    return None if outside is None else checks.number("outside", outside)


def as_gain(gain: ArrayLike, shape: tuple[int, ...]) -> FrameReader:
    """`gain` for a view of this `shape`."""
    values = numeric(gain, "fiub", REAL_GAIN)
    check_gain_shape(values.shape, shape)
    require_finite_gain(values)
    lead = shape[:-2] if math.prod(values.shape[:-2]) > 1 else (1,) * (len(shape) - 2)
    full = np.broadcast_to(values, (*lead, *shape[-2:])).reshape(-1, *shape[-2:])
    return lambda start, stop: full[..., start:stop]


def check_gain_shape(given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """A vector is refused, though it may broadcast: it is more likely meant for the bins than for the frames."""
    sizes = zip(given[::-1], shape[::-1], strict=False)
    if len(given) == 1 or len(given) > len(shape) or any(got not in (1, wanted) for got, wanted in sizes):
        remedy = "give it the shape of the view's magnitude"
        if given[-2:] == shape[:-3:-1]:
            remedy = "transpose it"
        elif given == shape[-2:-1]:
            remedy = "for one factor per bin, make it a column with gain[:, None]"
        elif given == shape[-1:]:
            remedy = "for one factor per frame, make it a row with gain[None, :]"
        each = f" for each of {math.prod(shape[:-2])} channels" if math.prod(shape[:-2]) > 1 else ""
        raise WavelatError(f"the gain has the shape {given}, but the view has {shape[-2:]}{each}: {remedy}")


def require_finite_gain(values: Array) -> None:
    if not np.isfinite(values).all():
        raise WavelatError("the gain holds NaN or infinite values: replace them, for example with numpy.nan_to_num")


def between_bins(grid: Grid, centres: Array, bin_width: float) -> Iterator[tuple[slice, slice, Array]]:
    """Runs of rows, the bins that each run needs, and the weights (bins, rows) that give those rows their gains.

    Bins count from 1 here: bin 0 and the one after the last stand for what lies outside. A row's gain is interpolated
    between two bins or, where rows are sparser than bins, is the mean under a triangle that reaches to the next rows.
    """
    octaves = np.log2(centres)
    octaves = np.concatenate([octaves[:1] - bin_width, octaves, octaves[-1:] + bin_width])
    numbers = np.arange(len(octaves))
    positions = np.interp(np.log2(np.maximum(grid.rows.centres, 1e-30)), octaves, numbers)
    distinct, places = np.unique(positions, return_inverse=True)  # a geometric bank has several rows at one centre
    gaps = np.diff(distinct, prepend=distinct[0], append=distinct[-1])
    gaps[gaps < _SPARSE] = 1
    below, above = (np.where(positions % numbers[-1], gaps[places + side], 1) for side in (0, 1))
    for first in range(0, len(positions), _ROWS_TOGETHER):
        rows = slice(first, first + _ROWS_TOGETHER)
        distances = numbers[:, None] - positions[rows]
        weights = np.maximum(1 - np.maximum(distances / above[rows], -distances / below[rows]), 0)
        used = np.flatnonzero(weights.any(axis=1))
        bins = slice(used[0], used[-1] + 1)
        yield rows, bins, weights[bins] / weights.sum(axis=0)


def between_frames(grid: Grid) -> tuple[int, Array]:
    """The most frames m by which rows are delayed, and (2m + 1, rows): the weights of the frames −m to m."""
    delays = grid.delays / grid.hop
    margin = math.ceil(np.abs(delays).max())
    return margin, np.maximum(1 - np.abs(delays - np.arange(-margin, margin + 1)[:, None]), 0)


def with_gain(blocks: Iterable[Array], grid: Grid, gain: Gain) -> Iterator[Array]:
    """The `blocks` of all a signal's coefficients on `grid`, (signals, rows, frames), each times its gain.

    A coefficient gets the mean round its own frequency and time. Beyond the ends, the first and last frame hold.
    """
    runs = list(between_bins(grid, gain.centres, gain.bin_width))
    margin, weights = between_frames(grid)
    read = retimed(gain.read, gain.frames, grid.hop / gain.hop, average=True)
    first, last = -grid.pad, math.ceil((gain.frames - 1) * gain.hop / grid.hop)
    for block in blocks:
        if not (count := block.shape[2]):
            continue
        dtype, wanted = block.real.dtype, np.clip(np.arange(first - margin, first + count + margin), 0, last)
        values = read(int(wanted[0]), int(wanted[-1]) + 1).swapaxes(1, 2)[:, wanted - wanted[0]].astype(dtype)
        values = np.pad(values, [(0, 0), (0, 0), (1, 1)], "edge")
        if gain.outside is not None:
            values[..., 0] = values[..., -1] = gain.outside
        by_row = np.concatenate([values[..., bins] @ shares.astype(dtype) for _, bins, shares in runs], axis=2)
        factors = np.zeros((len(by_row), count, by_row.shape[2]), dtype)
        for shift, weight in enumerate(weights.astype(dtype)):
            factors += by_row[:, shift : shift + count] * weight
        yield block * factors.swapaxes(1, 2)
        first += count
