"""The result of `cwt`."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array, finite_result, numeric, require_finite
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import WavelatError
from wavelat.io.cwt_file import CwtHeader

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class Scalogram:
    """What `cwt` returns.

    Attributes:
        values: Complex, (..., rows, samples), rising in frequency. A cosine on a row's centre has its own amplitude
            and phase there.
        rest: What the rows leave out, (..., samples): the offset, the trend, and all beyond `fmin` and `fmax`.
    """

    values: Array
    rest: Array
    _header: CwtHeader = field(compare=False)

    def __repr__(self) -> str:
        return f"<Scalogram of the shape {np.shape(self.values)}>"

    @property
    def frequencies(self) -> Array:
        """Of each row, in the units of the rate."""
        return self._header.frequencies

    @property
    def periods(self) -> Array:
        """Of each row: the inverse of its frequency."""
        return 1 / self.frequencies

    @property
    def times(self) -> Array:
        """Of each sample. They begin at the first of a file's column of times, if it had one."""
        return self._header.times

    @property
    def coi(self) -> Array:
        """The cone of influence: for each sample, the frequency below which the signal's ends affect the values."""
        return self._header.coi

    def invert(
        self, values: ArrayLike | None = None, rest: ArrayLike | None = None, *, progress: Progress = no_progress
    ) -> Array:
        """Return to the signal, exactly.

        Args:
            values: Edited values in the shape of the attribute. They give the signal that fits them best.
            rest: Takes the place of the attribute. 0 leaves the rest out.
            progress: Called with the name of a stage and its finished share, from 0 to 1.

        Returns:
            The signal, (..., samples).
        """
        header = self._header
        given = require_finite(
            numeric(self.values if values is None else values, "cfiub", "the values must be numbers")
        )
        added = numeric(self.rest if rest is None else rest, "fiub", "the rest must be real numbers")
        if given.shape[-2:] != (shape := (len(header.frequencies), header.length)):
            raise WavelatError(f"the values have the shape {given.shape}, but (..., {shape[0]}, {shape[1]}) is needed")
        if given.dtype.kind != "c" and given.any():
            raise WavelatError(
                "the values are real, so they have lost their phase: multiply the complex ones by a gain"
            )
        signals: Array = given.astype(header.dtype, copy=False).reshape(math.prod(given.shape[:-2]), *shape)
        y = header.transform().synthesize(signals, progress).reshape(*given.shape[:-2], header.length)
        try:
            y += added.astype(y.dtype, copy=False)
        except ValueError:
            raise WavelatError(
                f"the rest has the shape {added.shape}, but {y.shape} is needed, or one number"
            ) from None
        return finite_result(y)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the signal above its scalogram, with the cone of influence shaded.

        Args:
            ax: Matplotlib axes to draw into. By default a new figure is made, without pyplot.

        Returns:
            The matplotlib `Figure`.
        """
        from wavelat.plotting.continuous import cwt_figure

        return cwt_figure(self, self._header, ax=ax)
