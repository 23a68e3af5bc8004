"""Where a transform's coefficients lie in frequency and time. Whatever needs to know asks a `Grid`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.engine.framing import Framing
from wavelat.errors import ParameterError, WavelatError


@dataclass(frozen=True)
class Part:
    """Neighbouring centres of a geometric bank. Each has `per_hop` rows in a run, which sample a hop in even steps.

    The methods take arrays and tensors alike.
    """

    first: int  # row
    centres: int
    per_hop: int

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.centres * self.per_hop)

    def in_time(self, c: Any) -> Any:
        """From all of a bank's (..., rows, frames) to this part's (..., centres, per_hop·frames)."""
        return self.run_in_time(c[..., self.rows, :])

    def run_in_time(self, run: Any) -> Any:
        """The same from this part's own rows."""
        *lead, _, frames = run.shape
        by_centre = run.reshape(*lead, self.centres, self.per_hop, frames)
        return by_centre.swapaxes(-1, -2).reshape(*lead, self.centres, self.per_hop * frames)

    def in_rows(self, values: Any) -> Any:
        """The inverse of `in_time`: this part's (..., rows, frames)."""
        lead, frames = values.shape[:-2], values.shape[-1] // self.per_hop
        by_centre = values.reshape(*lead, self.centres, frames, self.per_hop)
        return by_centre.swapaxes(-1, -2).reshape(*lead, self.centres * self.per_hop, frames)


def require_parts(parts: tuple[Part, ...]) -> tuple[Part, ...]:
    if not parts:
        raise ParameterError("only a geometric bank splits into octaves: make one with spacing='geometric'")
    return parts


def check_part_shapes(parts: tuple[Part, ...], shapes: list[tuple[int, ...]]) -> None:
    """Refuse arrays that are not what `in_time` gives for each of the `parts`."""
    remedy = "give the list that split made, with each shape as it was"
    if len(shapes) != len(require_parts(parts)):
        raise WavelatError(f"there are {len(shapes)} parts, but this bank has {len(parts)}: {remedy}")
    lead, frames = shapes[0][:-2], shapes[0][-1] // parts[0].per_hop if shapes[0] else 1
    for index, (part, shape) in enumerate(zip(parts, shapes, strict=True)):
        if shape != (wanted := (*lead, part.centres, part.per_hop * frames)):
            raise WavelatError(f"part {index} has the shape {shape}, but {wanted} is needed: {remedy}")


@dataclass(frozen=True, eq=False)
class Band:
    """The axes of one part of `split`: its `frequencies` in hertz, its `times` in seconds, and its `hop` in samples."""

    frequencies: Array
    times: Array
    hop: int


@dataclass(frozen=True, eq=False)
class Rows:
    """One value per row, from 0 up to half the sample rate. Frequencies are in cycles per sample."""

    ticks: Array  # the centres in a unit that keeps round frequencies round,
    ticks_per_cycle: float  # and how many of that unit make one cycle per sample
    widths: Array  # b_j: the row is as wide as the wavelet would be at this frequency
    shares: Array  # s_j, the stretch of frequency that the row stands for: its filter has the energy 2·hop·s_j
    compensation: int  # M_C: how many of the lowest rows share one width
    bins_per_octave: int | None = None  # of the rows from M_C up, if they begin as a musical scale
    parts: tuple[Part, ...] = ()  # of a geometric bank

    def __len__(self) -> int:
        return len(self.ticks)

    @cached_property
    def centres(self) -> Array:
        """f_j."""
        return self.ticks / self.ticks_per_cycle

    def hertz(self, sr: float) -> Array:
        return self.ticks * sr / self.ticks_per_cycle

    @cached_property
    def per_hop(self) -> Array:
        """How many rows have this one's centre."""
        counts = np.unique(self.ticks, return_counts=True)[1]
        return np.repeat(counts, counts)

    @cached_property
    def turns(self) -> Array:
        """Which of those it is, from 0."""
        return np.arange(len(self)) - self.ticks.searchsorted(self.ticks)

    def merged(self) -> "Rows":
        """One row for each centre, with the share of all its rows."""
        first = self.turns == 0
        shares, compensation = (self.shares * self.per_hop)[first], int(first[: self.compensation].sum())
        return Rows(
            self.ticks[first], self.ticks_per_cycle, self.widths[first], shares, compensation, self.bins_per_octave
        )

    @property
    def holes(self) -> Array:
        """The frequencies midway between the narrowest rows, where too few of them cover too little."""
        centres = np.unique(self.centres[: self.compensation + 1])
        return (centres[:-1] + centres[1:]) / 2

    def nearest(self, frequencies: Array) -> Array:
        return ((self.centres[:-1] + self.centres[1:]) / 2).searchsorted(frequencies)


@dataclass(frozen=True, eq=False)
class Grid(Framing):
    """c[j, l] lies at the frequency `rows.centres[j]` and the sample (l − pad)·hop + delays[j]."""

    rows: Rows
    delays: Array

    @property
    def red(self) -> float:
        """The true oversampling: real numbers stored per sample. Row 0 counts as real."""
        return (2 * len(self.rows) - 1) / self.hop

    def shape(self, length: int) -> tuple[int, int]:
        return len(self.rows), self.frames(length)
