"""Where a transform's coefficients lie in frequency and time. Whatever needs to know asks a `Grid`."""

from dataclasses import dataclass
from functools import cached_property

from wavelat.base.arrays import Array
from wavelat.engine.framing import Framing


@dataclass(frozen=True, eq=False)
class Rows:
    """One value per row, from 0 up to half the sample rate. Frequencies are in cycles per sample."""

    ticks: Array  # the centres in a unit that keeps round frequencies round,
    ticks_per_cycle: float  # and how many of that unit make one cycle per sample
    widths: Array  # b_j: the row is as wide as the wavelet would be at this frequency
    shares: Array  # s_j, the stretch of frequency that the row stands for: its filter has the energy 2·hop·s_j
    compensation: int  # M_C: how many of the lowest rows share one width
    bins_per_octave: int | None = None  # of the rows from M_C up, if they begin as a musical scale

    def __len__(self) -> int:
        return len(self.ticks)

    @cached_property
    def centres(self) -> Array:
        """f_j."""
        return self.ticks / self.ticks_per_cycle

    def hertz(self, sr: float) -> Array:
        return self.ticks * sr / self.ticks_per_cycle

    @property
    def holes(self) -> Array:
        """The frequencies midway between the narrowest rows, where too few of them cover too little."""
        return (self.centres[: self.compensation] + self.centres[1 : self.compensation + 1]) / 2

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
