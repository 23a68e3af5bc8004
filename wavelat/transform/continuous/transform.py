"""The object that owns a continuous transform's rows, its axes, and both its directions."""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import ParameterError, WavelatError
from wavelat.transform.wavelets import Wavelet

if TYPE_CHECKING:
    from wavelat.transform.continuous.rows import Rows

BOUNDARIES = ("reflect", "zero", "periodic")
_FEW_PERIODS = 3  # of the lowest row, by default, in the whole signal
_MOST_ROWS = 2**16


@dataclass(frozen=True, eq=False)
class ContinuousTransform:
    """The transform of signals with `length` samples at a `rate`. It keeps every `hop`-th column."""

    wavelet: Wavelet
    voices: int
    boundary: str
    frequencies: Array  # of the rows, rising, in the units of the rate
    rate: float
    length: int
    hop: int = 1

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, item.name) for item in fields(self))  # without the filters

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.frequencies), -(-self.length // self.hop)

    @property
    def centres(self) -> Array:
        """The frequencies in cycles per sample."""
        return self.frequencies / self.rate

    @property
    def scales(self) -> Array:
        """Of each row, in samples: the deviation of a Gaussian whose envelope falls to 1/e where the wavelet's does."""
        return self.wavelet.extent(1 / math.e) / math.sqrt(2) / self.centres

    @property
    def times(self) -> Array:
        """Of each column, from the first sample."""
        return np.arange(0, self.length, self.hop) / self.rate

    @property
    def coi(self) -> Array:
        """A wavelet reaches an end while its power there is above 1/e² of its peak (Torrence and Compo 1998)."""
        samples = np.arange(0, self.length, self.hop) + 0.5
        return self.wavelet.extent(1 / math.e) * self.rate / np.minimum(samples, self.length - samples)

    def settings(self) -> dict[str, Any]:
        ends = {"fmin": float(self.frequencies[0]), "fmax": float(self.frequencies[-1])}
        wavelet = self.wavelet.spec(explicit=True)
        return {"wavelet": wavelet, "voices": self.voices, **ends, "boundary": self.boundary, "hop": self.hop}

    def analyze(self, x: Array, progress: Progress = no_progress) -> tuple[Array, Array]:
        """From (signals, samples) to their values, (signals, rows, columns), and to what those leave out.

        With a hop there is no inverse, and so that rest is 0.
        """
        if self.hop == 1:
            return self._rows.analyze(x, progress)
        return self.values(x, progress), np.zeros((), x.dtype)

    def values(self, x: Array, progress: Progress = no_progress) -> Array:
        """Return only the values of `analyze`. That takes little memory beside them."""
        return self._rows.values(x, progress)

    def synthesize(self, values: Array, progress: Progress = no_progress) -> Array:
        """From (signals, rows, samples) to the signals that fit them best, within the band that the rows cover."""
        if self.hop > 1:
            raise WavelatError(f"a cwt with the hop {self.hop} has no inverse: leave the hop out, or use analyze")
        return self._rows.synthesize(values, progress)

    @cached_property
    def _rows(self) -> "Rows":
        from wavelat.transform.continuous.rows import Rows

        return Rows(self.wavelet, self.centres, self.length, self.boundary, self.hop)


def row_frequencies(voices: int, fmin: float | None, fmax: float | None, rate: float, length: int) -> Array:
    """Return the rows for a signal. They lie on `fmin`, or else on `fmax`, or else on the powers of two."""
    highest, lowest = rate / 2 * 2 ** (-0.5 / voices), rate / (2 * length)
    for name, value in (("fmin", fmin), ("fmax", fmax)):
        if value and not lowest <= value <= (highest if name == "fmin" else rate / 2):
            raise ParameterError(
                f"{name} is {value:g}, but {length} samples at the rate {rate:g} hold only frequencies "
                f"from {lowest:g} to under {rate / 2:g}"
            )
    anchor = fmin or (fmax if fmax and fmax <= highest else 1.0)
    last = math.floor(voices * math.log2(min(fmax or highest, highest) / anchor) + 1e-9)
    first = 0 if fmin else min(math.ceil(voices * math.log2(_FEW_PERIODS * rate / length / anchor)), last)
    if last - first >= _MOST_ROWS:
        raise ParameterError(f"that makes {last - first + 1} rows, above the limit of {_MOST_ROWS}: lower voices")
    return np.asarray(anchor * 2 ** (np.arange(first, last + 1) / voices))
