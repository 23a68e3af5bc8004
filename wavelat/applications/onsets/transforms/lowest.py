"""A bank without the rows that lie above all bands of a method. At 44.1 kHz that is a quarter of them."""

from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.onsets.bands import musical_edges
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.streaming import Analyzer
from wavelat.filterbank import FilterBank
from wavelat.frames.kernels import Kernels


class LowestRows:
    """A transform that has the `bank`'s grid, but computes only the first `count` rows."""

    def __init__(self, bank: FilterBank, count: int) -> None:
        self.grid, self.hop = bank.grid, bank.hop
        self.frequencies, self.times, self.synthesize = bank.frequencies, bank.times, bank.synthesize
        self._kernels, self._count = Kernels.of(bank.settings()), count

    def analyzer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> Analyzer:
        plan_for = partial(self._kernels.analysis, tolerance=tolerance, progress=progress, rows=range(self._count))
        return Analyzer(self.grid, self._count, plan_for, precision)

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        stream = self.analyzer(tolerance=tolerance)
        return np.concatenate([stream.push(x), stream.flush()], axis=-1)


@lru_cache(maxsize=4)  # the files of a batch then share what `Bands` finds out about it
def lowest_rows(bank: FilterBank, sr: float) -> LowestRows:
    """Return the `bank` without the rows that the method logflux never reads."""
    return LowestRows(bank, int(musical_edges(bank.grid.rows, sr)[0][-1]))
