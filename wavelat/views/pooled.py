"""Our own view. It pools the power of a bank's rows into bins, so it misses nothing between frames."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import chain
from typing import Any

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.config.keys import BANK_KEYS
from wavelat.engine.plan import Plan
from wavelat.engine.threads import each
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.frames.kernels import Kernels
from wavelat.transform.spacing import usual_q
from wavelat.views.bins import Bins
from wavelat.views.measure import PlannedMeasure

LIBROSA_SCALE = 1.5  # the power gain of librosa's Hann windows for noise, so that both give like magnitudes
_TOLERANCE = {"single": 4e-6, "double": None}  # of each filter's norm. Pooled, that leaves less than 1e-6
_BINS_TOGETHER = 16  # in one product. Few, as each has its own rows
_BLOCK_VALUES = 2**17
# A bin of this many rows, whose mean delay is within this part of a hop, is on time as it is.
_MANY_ROWS, _ON_TIME = 4, 0.025


@dataclass(frozen=True)
class Pooling:
    """power[bins, l + shift] += |c[rows, l]|² @ weights."""

    rows: slice
    bins: slice
    shift: int
    weights: Array


@dataclass(frozen=True)
class BankMeasure(PlannedMeasure):
    """A view of the power of a bank's rows. Its settings are those of the `pooled_bank`, which lies on its bins."""

    pooled_bank: FilterBank = field()  # it has no default here
    bins: Bins
    pad_mode: str = "constant"

    @property
    def reach(self) -> int:
        return (self.bank.grid.pad + self.margin) * self.bins.hop

    def settings(self) -> dict[str, Any]:
        tuning = {"tuning": self.bins.tuning} if self.bins.tuning else {}
        padding = {} if self.pad_mode == "constant" else {"pad_mode": self.pad_mode}
        return self.pooled_bank.settings() | tuning | padding

    def description(self) -> dict[str, Any]:
        filter_scale = round(self.pooled_bank.q_factor / usual_q(self.bins.per_octave), 4)  # the wavelet records it
        return dict.fromkeys(BANK_KEYS) | super().description() | {"filter_scale": filter_scale}


@dataclass(frozen=True)
class Pooled(BankMeasure):
    """The view whose bins are sums of the power of a bank's rows. `pooled` makes one."""

    on_time: bool = True  # in a view file of format 1, each row may still be late by its delay

    @property
    def bank(self) -> FilterBank:
        return self.pooled_bank

    @property
    def used_rows(self) -> range:
        return range(self.poolings[0].rows.start, max(pooling.rows.stop for pooling in self.poolings))

    @property
    def rows(self) -> int:
        return len(self.used_rows)

    @cached_property
    def margin(self) -> int:
        return max(abs(pooling.shift) for pooling in self.poolings)

    def plan(self, precision: str, progress: Progress = no_progress) -> Plan:
        return self._kernels.analysis(precision, _TOLERANCE[precision], progress, self.used_rows)

    @cached_property
    def _kernels(self) -> Kernels:
        return Kernels.of(self.bank.settings())

    @cached_property
    def poolings(self) -> list[Pooling]:
        """Triangles that reach half a bin to each side, or one row where that is more."""
        grid, count = self.bank.grid, self.bins.count
        lowest = grid.rows.compensation
        positions = self.bins.per_octave * np.log2(grid.rows.centres[lowest:] / grid.rows.centres[lowest])
        distinct, delays = np.unique(positions), grid.delays[lowest:] / grid.hop * self.on_time
        poolings = []
        for first in range(0, count, _BINS_TOGETHER):
            numbers = np.arange(first, min(first + _BINS_TOGETHER, count))
            step = np.diff(distinct)[np.clip(distinct.searchsorted(numbers - 1e-6) - 1, 0, len(distinct) - 2)]
            triangles = 1 - np.abs(positions[:, None] - numbers) / np.maximum(step, 0.5)
            triangles[triangles < 1e-9] = 0
            weights = triangles * LIBROSA_SCALE / (2 * grid.hop * (grid.rows.shares[lowest:] @ triangles))
            for shift, shares in _frame_shares(triangles, delays):
                if len(used := np.flatnonzero((shifted := weights * shares).any(axis=1))):
                    low, high = int(used[0]), int(used[-1]) + 1
                    rows, bins = slice(lowest + low, lowest + high), slice(first, first + len(numbers))
                    poolings.append(Pooling(rows, bins, shift, shifted[low:high]))
        return sorted(poolings, key=lambda pooling: pooling.rows.start)

    def power(self, c: Array, first_row: int = 0) -> Array:
        """What coefficients, (signals, rows, frames), add to the view's power: (signals, frames + 2·margin, bins).

        `c` may be magnitudes, and may hold only the `used_rows`, from `first_row` on.
        """
        real, parts, margin = c.real.dtype, 2 if c.dtype.kind == "c" else 1, self.margin
        # Squaring real and imaginary parts alike, and adding them in the product, is quicker than |c|².
        weights = [np.repeat(pooling.weights, parts, axis=0).astype(real) for pooling in self.poolings]

        def of_block(block: tuple[int, slice]) -> Array:
            squares = np.square(np.ascontiguousarray(c.swapaxes(1, 2)[block]).view(real))
            power = np.zeros((len(squares) + 2 * margin, self.bins.count), real)
            for pooling, matrix in zip(self.poolings, weights, strict=True):
                used = squares[:, parts * (pooling.rows.start - first_row) : parts * (pooling.rows.stop - first_row)]
                power[margin + pooling.shift :][: len(squares), pooling.bins] += used @ matrix
            return power

        size = max(1, _BLOCK_VALUES // c.shape[1])
        blocks = [(i, slice(at, at + size)) for i in range(len(c)) for at in range(0, c.shape[2], size)]
        result = np.zeros((len(c), c.shape[2] + 2 * margin, self.bins.count), real)
        for power, (signal, frames) in zip(each(of_block, blocks), blocks, strict=True):
            result[signal, frames.start : frames.start + len(power)] += power
        return result

    def pooling_weights(self) -> Array:
        weights = np.zeros((2 * self.margin + 1, self.bins.count, self.used_rows.stop))
        for part in self.poolings:
            weights[self.margin - part.shift, part.bins, part.rows] = part.weights.T
        return weights[..., self.used_rows.start :]

    def of_signal(self, signal: Array, progress: Progress) -> Iterator[Array]:
        if self.is_periodic:
            return self.of_coefficients([self.bank.analyze(signal, progress=progress)], signal.shape[1])
        return super().of_signal(signal, progress)

    def collector(self, first_row: int | None = None) -> Callable[[Array], Array]:
        first_row = self.used_rows.start if first_row is None else first_row
        return overlap_adding(partial(self.power, first_row=first_row), self.margin)

    def of_coefficients(self, blocks: Iterable[Array], length: int) -> Iterator[Array]:
        """The view from the `blocks` of all the bank's coefficients of a signal, or of their magnitudes."""
        frames, margin, collect = self.bins.frames(length), self.margin, self.collector(0)
        if self.bank.grid.periodic:
            c = np.concatenate([*blocks], axis=2)
            yield collect(c.take(np.arange(-margin, frames + margin), axis=2, mode="wrap"))[..., 2 * margin :]
            return
        frame, blocks = -self.bank.grid.pad - margin, iter(blocks)
        opening = next(blocks)
        for block in chain([opening], blocks, [np.zeros((*opening.shape[:2], 1), opening.dtype)]):
            if (inside := collect(block)[..., max(-frame, 0) : max(frames - frame, 0)]).size:
                yield inside
            frame += block.shape[2]


def overlap_adding(power_of: Callable[[Array], Array], margin: int) -> Callable[[Array], Array]:
    """Return a collector. `power_of` gives what a block adds to its own frames, and to `margin` more on each side."""
    unfinished: Array | float = 0.0

    def collect(c: Array) -> Array:
        nonlocal unfinished
        power = power_of(c)
        power[:, : 2 * margin] += unfinished
        finished, unfinished = power[:, : c.shape[2]], power[:, c.shape[2] :]
        return np.sqrt(finished, out=finished).swapaxes(1, 2)

    return collect


def _frame_shares(triangles: Array, delays: Array) -> Iterator[tuple[int, Array]]:
    """For each shift in frames, the share of each row's power that each bin moves by it: (rows, bins).

    A row is late by its delay, so its power is shared between the two frames round its true time. Where the delays
    of a bin's many rows cancel, that would only blur it.
    """
    rows = triangles.sum(axis=0)
    on_time = (rows >= _MANY_ROWS) & (np.abs(delays @ triangles) <= _ON_TIME * rows)
    lateness = np.where(on_time, 0, delays[:, None])
    for shift in range(math.floor(lateness.min()), math.ceil(lateness.max()) + 1):
        yield shift, np.maximum(1 - np.abs(lateness - shift), 0)


def require_bins(bank: FilterBank) -> int:
    """Return the bank's bins per octave. Refuse an evenly spaced bank, which has none."""
    if bank.bins_per_octave is None:
        raise WavelatError("this needs a musical bank, not an evenly spaced one: analyze with --bins-per-octave")
    return bank.bins_per_octave


@lru_cache(maxsize=8, typed=True)
def pooled(
    bank: FilterBank,
    sr: float,
    count: int | None,
    tuning: float = 0.0,
    pad_mode: str = "constant",
    estimated: bool | None = False,
) -> Pooled:
    """The view of the lowest `count` bins of a `bank`, for audio at the rate `sr`."""
    rows, per_octave = bank.grid.rows, require_bins(bank)
    if bank.grid.periodic and pad_mode != "constant":
        raise ParameterError(f"pad_mode {pad_mode} contradicts the periodic boundary: give one of them")
    bins = Bins(sr, per_octave, float(rows.hertz(sr)[rows.compensation]), bank.hop, tuning, estimated=estimated)
    return Pooled(bank, bins.first(count), pad_mode)
