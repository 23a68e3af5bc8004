"""The log-frequency view, as `cqt` returns it and other functions take it."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array, as_coefs, require_finite
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import NO_PHASE, Coefficients
from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.audio.speakers import Speakers, carried
from wavelat.io.view_file import ViewHeader
from wavelat.sources.gain import Gain, as_gain, with_gain
from wavelat.sources.source import from_coefficients, from_signal
from wavelat.sources.synthesis import stream_samples
from wavelat.transform.bins import Bins


@dataclass(eq=False)
class View:
    """Magnitudes on a log-frequency grid, which `cqt` makes. `griffinlim` and `plot` take one, also when edited.

    Attributes:
        magnitude: (..., bins, 1 + length // hop), in the scale of `abs(librosa.cqt(x))`.
        bank: The musical `FilterBank` whose rows were pooled.
        sample_rate: Of the audio, in hertz.
        length: The samples of the audio.
    """

    magnitude: Array
    bank: FilterBank
    sample_rate: float
    length: int
    _origin: Array | Coefficients | None = field(default=None, repr=False)  # what `apply` works on
    _speakers: Speakers = field(default=None, repr=False)

    @property
    def frequencies(self) -> Array:
        """Hertz, one per bin."""
        return self._bins().grid.rows.hertz(self.sample_rate)

    @property
    def times(self) -> Array:
        """Seconds, one per frame. Frame l lies at the sample l·hop."""
        return self._bins().times(self.length, self.sample_rate)

    def chroma(self) -> Array:
        """The magnitudes summed by pitch class, from C: (..., 12, frames). They are not normalised."""
        magnitude = self._checked()
        return self._bins().chroma_weights(self.sample_rate).astype(magnitude.dtype) @ magnitude

    def apply(self, gain: ArrayLike, *, progress: Progress = no_progress) -> Array:
        """Make the bins louder or softer, and return to sound.

        Args:
            gain: Linear factors in the shape of `magnitude`, or in one that broadcasts to it, such as
                (bins, frames) or (bins, 1). Beyond the lowest and the highest bin, those bins' factors hold.
            progress: Called with the name of a stage and its finished share, from 0 to 1.

        Returns:
            The edited signal, (..., length). A gain of 1 gives the input back.
        """
        if self._origin is None:
            raise WavelatError(NO_PHASE)
        if isinstance(self._origin, Coefficients):
            source = from_coefficients(self._origin, self.bank)
        else:
            source = from_signal(self._origin, self.sample_rate, self.bank)
        if source.magnitude:
            raise WavelatError(NO_PHASE)
        shape = self._checked().shape
        checked = Gain(self._bins(), self.length, as_gain(gain, shape))
        blocks = with_gain((block for block, _ in source.frames(None, progress)), checked)
        signal = np.concatenate([*stream_samples(self.bank, blocks, self.length, progress)], axis=1)
        return signal.reshape(*shape[:-2], self.length)

    def _checked(self) -> Array:
        magnitude = as_coefs(self.magnitude, (None, 1 + self.length // self.bank.hop))
        if magnitude.dtype.kind == "c":
            raise WavelatError("the view's magnitude must be real, not complex")
        return magnitude

    def _bins(self) -> Bins:
        return Bins(self.bank.grid, self._checked().shape[-2])


def stored_form(view: View) -> tuple[ViewHeader, Array]:
    """The view as a file would hold it: a header, and magnitudes of (audio channels, bins, frames)."""
    magnitude = require_finite(view._checked())
    if magnitude.ndim > 3:
        raise WavelatError(f"the view has the shape {magnitude.shape}, but only audio channels may come first here")
    rows = magnitude.reshape(-1, *magnitude.shape[-2:])
    speakers = carried(view._speakers, "FLOAT", len(rows))
    header = ViewHeader(view.bank, view._bins(), view.sample_rate, view.length, len(rows), rows.dtype, False, speakers)
    return header, rows
