"""The result of `cwt`, its significance, and its file."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wavelat import released
from wavelat.applications.cwt.axes import OnContinuousAxes
from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, Array, finite_result, numeric, precision_of, require_finite
from wavelat.base.atomic import PathLike
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.continuous_file import Provenance, read_result, write_result
from wavelat.transform.continuous import red_noise
from wavelat.transform.continuous.transform import ContinuousTransform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Significance:
    """What red noise with the signal's variance stays under, with the probability `level`.

    Attributes:
        lag1: The correlation of neighbouring samples in that noise, for each channel.
        pointwise: The level for `power`, as (..., rows).
        spectrum: The level for `spectrum`, as (..., rows).
    """

    level: float
    lag1: Array
    pointwise: Array
    spectrum: Array


@dataclass(eq=False, repr=False)
class Scalogram(OnContinuousAxes):
    """What `cwt` returns.

    Attributes:
        values: Complex, (..., rows, columns), rising in frequency. A cosine on a row's centre has its own amplitude
            and phase there.
        rest: What the rows leave out, (..., samples): the offset, the trend, and all beyond `fmin` and `fmax`.
            With a hop it is 0.
    """

    values: Array
    rest: Array
    transform: ContinuousTransform
    provenance: Provenance
    _moments: Array | None  # of the signal, as `red_noise.moments` gives them. Or else the inverse gives them

    def __repr__(self) -> str:
        return f"<Scalogram of the shape {np.shape(self.values)}>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.scalogram_state(state))

    @property
    def power(self) -> Array:
        """As in Torrence and Compo (1998), in the signal's units squared: white noise has its variance in each row."""
        power = np.abs(self.centred_values())
        power *= power
        power /= red_noise.white_power(self.transform)[:, None]
        return np.asarray(power)

    @property
    def spectrum(self) -> Array:
        """The global wavelet spectrum, (..., rows): the mean of `power` over time."""
        values = self.centred_values()
        parts = values.real, values.imag
        total = sum(np.einsum("...t,...t->...", part, part, dtype=np.float64) for part in parts)
        return np.asarray(total / self.transform.shape[1] / red_noise.white_power(self.transform))

    @property
    def variance(self) -> Array:
        """Of the signal, for each channel."""
        return np.asarray(self._signal_moments()[1])

    def centred_values(self) -> Array:
        """The values of the signal less its mean. They differ only for the zero boundary, where an offset is a step."""
        if self.transform.boundary != "zero":
            return np.asarray(self.values)
        (of_one,) = self.transform.values(np.ones((1, self.transform.length), self.values.real.dtype))
        return np.asarray(self.values - self._signal_moments()[0].astype(of_one.dtype)[..., None, None] * of_one)

    def _signal_moments(self) -> Array:
        if self._moments is None:
            self._moments = red_noise.moments(self.invert())
        return self._moments

    def significance(self, level: float = 0.95, lag1: ArrayLike | None = None) -> Significance:
        """Test against red noise. By chance, a share of 1 − `level` of the power lies above the result.

        Args:
            level: A probability, between 0 and 1.
            lag1: The correlation of neighbouring samples in the noise. By default the signal's own. 0 is white.

        Returns:
            An object with `lag1`, and the levels `pointwise` for `power` and `spectrum` for `spectrum`, (..., rows).
        """
        level, (_, variance, own) = checks.probability("level", level), self._signal_moments()
        given = numeric(own if lag1 is None else lag1, "fiu", "lag1 must be a number")
        if not (np.abs(given) < 1).all() or given.shape not in ((), own.shape):
            raise ParameterError("lag1 must lie between -1 and 1, and be one number, or one for each channel")
        correlation = given + np.zeros(own.shape)
        pointwise, mean = red_noise.levels(
            self.transform, np.asarray(correlation), level, is_fitted=np.array_equal(correlation, own)
        )
        return Significance(level, correlation, variance[..., None] * pointwise, variance[..., None] * mean)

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
        transform = self.transform
        given = require_finite(
            numeric(self.values if values is None else values, "cfiub", "the values must be numbers")
        )
        added = numeric(self.rest if rest is None else rest, "fiub", "the rest must be real numbers")
        if given.shape[-2:] != (shape := transform.shape):
            raise WavelatError(f"the values have the shape {given.shape}, but (..., {shape[0]}, {shape[1]}) is needed")
        if given.dtype.kind != "c" and given.any():
            raise WavelatError(
                "the values are real, so they have lost their phase: multiply the complex ones by a gain"
            )
        signals: Array = given.astype(COMPLEX[precision_of(np.asarray(self.values))], copy=False).reshape(
            math.prod(given.shape[:-2]), *shape
        )
        y = transform.synthesize(signals, progress).reshape(*given.shape[:-2], transform.length)
        try:
            y += added.astype(y.dtype, copy=False)
        except ValueError:
            raise WavelatError(
                f"the rest has the shape {added.shape}, but {y.shape} is needed, or one number"
            ) from None
        return finite_result(y)

    def plot(self, ax: Axes | None = None, significance: Significance | None = None) -> Figure:
        """Draw each channel above its scalogram, with the cone of influence and bridged gaps shaded.

        Args:
            ax: Matplotlib axes to draw into. By default a new figure is made, without pyplot.
            significance: From the method of that name. It gives the power with contours, and the global spectrum.

        Returns:
            The matplotlib `Figure`.
        """
        from wavelat.applications.cwt.picture import scalogram_figure

        if not isinstance(significance, Significance | None):
            raise ParameterError("significance must be what the method significance returns")
        return scalogram_figure(self, significance, ax=ax)


def write_scalogram(path: PathLike, w: Scalogram, tested: Significance | None) -> None:
    arrays = {"moments": w._signal_moments(), "rest": w.rest, "values": w.values}
    if tested:
        arrays |= {"power": w.power, "spectrum": w.spectrum, "lag1": tested.lag1}
        arrays |= {"pointwise": tested.pointwise, "spectrum_level": tested.spectrum}
    write_result(path, "cwt", w.transform, w.provenance, arrays, {"level": tested.level} if tested else {})


def read_scalogram(file: IO[bytes]) -> tuple[Scalogram, float | None]:
    """Return the result, and the level at which it was tested, if it was."""
    stored = read_result(file, "cwt")
    lead = stored.values.shape[:-2]
    rest = stored.numbers("rest", (*lead, stored.transform.length), ())
    # Without a hop, they follow from the values, which may have been edited.
    moments = stored.numbers("moments", (3, *lead)) if stored.transform.hop > 1 else None
    w = Scalogram(stored.values, rest, stored.transform, stored.provenance, moments)
    return w, stored.archive.table("config").get("level")
