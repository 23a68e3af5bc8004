"""The view of whatever a user has."""

import math
import os

from wavelat.applications.cqt.defaults import CqtDefaults
from wavelat.applications.cqt.pooling import view_frames
from wavelat.base.arrays import REAL, Array, as_signal
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank
from wavelat.io.matrices import joined
from wavelat.sources.arguments import SourceLike, opened
from wavelat.sources.source import Source, from_coefficients, from_signal
from wavelat.sources.transform_request import TransformRequest
from wavelat.sources.view import View
from wavelat.transform.bins import Bins


def cqt(
    source: SourceLike,
    sr: float | None = None,
    bins_per_octave: int | None = None,
    fmin: float | str | None = None,
    bins: int | None = None,
    hop: int | None = None,
    *,
    bank: FilterBank | None = None,
    progress: Progress = no_progress,
) -> View:
    """Constant-Q magnitudes with a row per bin, like `abs(librosa.cqt(x))`, and the way back to sound.

    Coefficients carry their own bank, which must be a musical one. The other arguments may only repeat its settings.

    Args:
        source: A signal, (..., samples); `Coefficients`; or the path of audio, of coefficients or of a cqt file.
        sr: The sample rate of a signal.
        bins_per_octave: 12 by default.
        fmin: The lowest bin, in hertz or as a note such as "A0". By default 32.703 Hz, which is C1.
        bins: How many there are. By default, all up to half the sample rate.
        hop: Samples from frame to frame. By default the power of two nearest to 11.6 ms.
        bank: A musical `FilterBank`, instead of `bins_per_octave`, `fmin` and `hop`.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `magnitude`, (..., bins, 1 + samples // hop); its axes `frequencies` and `times`; `chroma()`,
        (..., 12, frames); and `apply(gain)`, which gives the edited signal.

    Example:
        >>> import numpy as np
        >>> x = np.sin(2 * np.pi * 440 * np.arange(22050) / 22050)
        >>> view = cqt(x, 22050, bins=84)
        >>> view.magnitude.shape, round(view.frequencies[view.magnitude[:, 40].argmax()])
        ((84, 87), 440)
    """
    named = {"bins_per_octave": bins_per_octave, "fmin": fmin, "hop": hop}
    settings = {key: value for key, value in named.items() if value is not None}
    if bank is not None and (settings or not isinstance(bank, FilterBank)):
        raise ParameterError("give either a FilterBank as bank, or bins_per_octave, fmin and hop")
    lead = None
    if not isinstance(source, str | os.PathLike | Coefficients | View) and (signal := as_signal(source)).ndim > 2:
        source, lead = signal.reshape(math.prod(signal.shape[:-1]), signal.shape[-1]), signal.shape[:-1]
    with opened(source, sr, bank or TransformRequest(CqtDefaults(), settings=settings), views=True) as (given, flat):
        grid = bins_of(given, bins)
        origin, recording = _kept(given)
        length = recording.length or 0
        shape = (recording.channels, *grid.shape(length))
        magnitude = joined(view_frames(recording, grid, progress), shape, REAL[recording.precision])
    magnitude = magnitude[0] if flat else magnitude.reshape(*(lead or shape[:1]), *shape[1:])
    return View(magnitude, given.bank, given.sample_rate, length, origin, given.speakers)


def bins_of(source: Source, count: int | None) -> Bins:
    if source.bins and count not in (None, source.bins.count):
        raise ParameterError(f"bins = {count} contradicts the view's own {source.bins.count}: leave the option out")
    return source.bins or Bins(source.grid, count)


def _kept(source: Source) -> tuple[Array | Coefficients | None, Source]:
    """What the view needs to return to sound, safe from later changes to a file, and the same as a source."""
    bank = source.bank
    if source.audio:
        signal = source.audio.read()
        return signal, from_signal(signal, source.sample_rate, bank)
    if source.magnitude:
        return None, source
    whole = source.whole()
    data = Coefficients(whole.coefs, bank, int(source.sample_rate), whole.length, source.subtype)
    return data, from_coefficients(data, bank)
