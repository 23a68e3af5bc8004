"""The view as `cqt` returns it and other functions take it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavelat import released
from wavelat.base.arrays import REAL, Array, numeric, precision_of
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import NO_PHASE, Coefficients
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.synthesis import stream_samples
from wavelat.views.gain import Gain, as_gain, checked_outside, with_gain
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled
from wavelat.views.settings import NEEDS_LIKE

_BLOCK_FRAMES = 2048


@dataclass(eq=False, repr=False)
class View:
    """A matrix with a row per bin, which `cqt` makes. `griffinlim`, `plot` and `save` take one, also when edited.

    Attributes:
        magnitude: (..., bins, 1 + length // hop), in the scale of `abs(librosa.cqt(x))`. It may be edited, cut to
            its lowest bins, or cropped in time.
        bank: The `FilterBank` through which it returns to sound. Without `like`, it is the one that measured it.
        sample_rate: Of the audio, in hertz.
        length: The samples of the audio.

    Example:
        >>> import wavelat
        >>> x = np.sin(np.arange(8000))
        >>> view = wavelat.cqt(x, 8000, fmin="A2", bins=60, hop=100)
        >>> view.magnitude.shape, view.frequencies.shape, view.times.shape
        ((60, 81), (60,), (81,))
        >>> np.allclose(view.apply(0.5), x / 2)
        True
    """

    magnitude: Array
    bank: FilterBank
    sample_rate: float
    length: int
    _origin: Array | Coefficients | None = field(default=None)  # what `apply` works on
    _speakers: tuple[str, ...] | None = None
    _measure: Measure | None = None  # a view that a user builds from a bank has none
    _values: Array | None = None
    _axes: tuple[int, ...] | None = None  # the leading axes of the sound
    _magnitude_sum: float | None = None  # as measured, to tell an edit of the magnitudes from one of the values

    def __getattr__(self, name: str) -> Any:
        """With `like`, the bank is made only for those who ask for it."""
        if name == "bank" and self._measure:
            return self._measure.bank
        raise AttributeError(f"a view has no attribute {name!r}")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(released.view_state(state))

    def __repr__(self) -> str:
        measure = self._measure
        how = "" if not measure else f", like {measure.like}" if measure.like else ", reassigned" * measure.reassigned
        return f"<View of the shape {self._shape}{how}>"

    @property
    def values(self) -> Array:
        """The complex matrix, which needs `like`. Neither it nor `magnitude` follows an edit of the other."""
        if self._values is not None:
            return self._values
        if self._measure and self._measure.like:
            raise WavelatError("this view was stored without its values: run cqt with --like and --complex")
        raise ParameterError(f"our own view pools power, so it has no complex values: {NEEDS_LIKE}")

    @property
    def tuning(self) -> float:
        """Cents by which the bins, the pitch classes and the note names lie above those of A440."""
        return self._measure.bins.tuning if self._measure else 0.0

    @property
    def frequencies(self) -> Array:
        """Hertz, one per bin."""
        return current_measure(self).bins.frequencies

    @property
    def times(self) -> Array:
        """Seconds, one per frame. Frame l lies at the sample l·hop."""
        return np.arange(self._shape[-1]) * current_measure(self).bins.hop / self.sample_rate

    def chroma(self) -> Array:
        """The magnitudes summed by pitch class, from C: (..., 12, frames). They are not normalised.

        Under 24 bins an octave, each note leaks into its neighbours. `wavelat.chroma` does not.
        """
        magnitude = magnitude_of(self)
        return current_measure(self).bins.chroma_weights().astype(magnitude.dtype) @ magnitude

    def apply(self, gain: ArrayLike, *, outside: float | None = None, progress: Progress = no_progress) -> Array:
        """Make the bins louder or softer, and return to sound.

        Args:
            gain: Linear factors in the shape of `magnitude`, or in one that broadcasts to it, such as
                (bins, frames) or (bins, 1).
            outside: The factor for all sound below the lowest bin and above the highest. By default, those bins' own.
            progress: Called with the name of a stage and its finished share, from 0 to 1.

        Returns:
            The edited signal, (..., length). A gain of 1 gives the input back.
        """
        origin, measure = self._origin, current_measure(self)
        if origin is None or (isinstance(origin, Coefficients) and origin.coefs.dtype.kind != "c"):
            raise WavelatError(NO_PHASE)
        bins, bank, shape = measure.bins, measure.bank, self._shape
        sound = origin.coefs if isinstance(origin, Coefficients) else origin
        length = origin.length if isinstance(origin, Coefficients) else origin.shape[1]
        if math.prod(shape[:-2]) != len(sound):  # the magnitudes were mixed down, but the gain edits every channel
            shape = (*(self._axes or sound.shape[:1] * (len(sound) > 1)), *shape[-2:])
        if shape[-1] != bins.frames(length):
            raise WavelatError("the view is cropped in time, so its frames no longer fit its sound: crop the signal")
        centres, read = bins.frequencies / bins.sr, as_gain(gain, shape)
        checked = Gain(centres, 1 / bins.per_octave, bins.hop, shape[-1], read, checked_outside(outside))
        if isinstance(origin, Coefficients):
            starts = range(0, origin.coefs.shape[2], _BLOCK_FRAMES)
            edited = with_gain((origin.coefs[..., at : at + _BLOCK_FRAMES] for at in starts), bank.grid, checked)
        else:
            edited = measure.edited([origin], checked, progress)
        signal = np.concatenate([*stream_samples(bank, edited, length, progress)], axis=1)
        return signal.reshape(*shape[:-2], length)

    @property
    def _shape(self) -> tuple[int, ...]:
        return magnitude_of(self).shape


def new_view(
    measure: Measure,
    length: int,
    magnitude: Array,
    values: Array | None,
    origin: Array | Coefficients | None,
    speakers: tuple[str, ...] | None,
) -> View:
    """An `origin` has all its signals on the first axis."""
    view = View.__new__(View)
    vars(view).update(sample_rate=measure.bins.sr, length=length, _origin=origin, _speakers=speakers)
    vars(view).update(_measure=measure, _values=values, magnitude=magnitude, _axes=magnitude.shape[:-2])
    view._magnitude_sum = None if values is None else float(magnitude.sum())
    return view


def magnitude_of(view: View) -> Array:
    magnitude = numeric(view.magnitude, "fiub", "the view's magnitude must be an array of real numbers")
    if magnitude.ndim < 2 or not magnitude.size:
        raise WavelatError(f"the view's magnitude has the shape {magnitude.shape}, but (..., bins, frames) is needed")
    return magnitude.astype(REAL[precision_of(magnitude)], copy=False)


def unedited_values(view: View) -> Array | None:
    """The complex values, if they still have the view's magnitudes."""
    if view._values is None or view._values.shape != view._shape:
        return None
    if np.allclose(np.abs(view._values), magnitude := magnitude_of(view), rtol=1e-5, atol=0):
        return view._values
    if float(magnitude.sum()) == view._magnitude_sum:
        warn("the view's values were edited, but only its magnitude counts here: set magnitude = abs(values) too")
    return None


def current_measure(view: View) -> Measure:
    """The measure that goes with the view's magnitude as it is now, which may have been cut to its lowest bins."""
    measure = view._measure or replace(pooled(view.bank, view.sample_rate, None), on_time=False)
    if view.sample_rate != measure.bins.sr or ("bank" in vars(view) and view.bank != measure.bank):
        raise WavelatError(
            f"the view's sample_rate or bank contradicts how it was measured, at {measure.bins.sr:g} Hz: "
            "leave them as they are, and resample the audio instead"
        )
    count, frames = view._shape[-2:]
    is_transposed = count != frames and (frames, count) == measure.bins.shape(view.length)
    if is_transposed:
        raise WavelatError(f"the view's magnitude has the shape {view._shape}, but bins come first: transpose it")
    return measure.first(count)
