"""The public functions that give a view."""

import math
from typing import Any

import numpy as np

from wavelat.applications.cqt.blocks import ViewBlocks, is_measured_from_sound, view_blocks
from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, REAL, Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import Coefficients
from wavelat.config.view_keys import AUTO, UNSET
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank
from wavelat.io.matrices import joined
from wavelat.sources.arguments import SourceLike, opened_with_axes
from wavelat.sources.source import Source, from_coefficients, warn_of_other_rate
from wavelat.views.settings import ViewSettings
from wavelat.views.stream import ViewStream
from wavelat.views.view import View, new_view


def cqt(
    source: SourceLike,
    sr: float | None = None,
    bins_per_octave: int | None = None,
    fmin: float | str | None = None,
    bins: int | None = None,
    hop: int | str | None = None,
    *,
    fmax: float | str | None = None,
    like: str | None = None,
    gamma: float | str = UNSET["gamma"],
    tuning: float | str = UNSET["tuning"],
    filter_scale: float = UNSET["filter_scale"],
    window: str | tuple[Any, ...] | float = UNSET["window"],
    pad_mode: str = UNSET["pad_mode"],
    reassign: bool | None = None,
    bank: FilterBank | None = None,
    progress: Progress = no_progress,
) -> View:
    """A constant-Q matrix with a row per bin, and the way back to sound.

    Without `like` it is our own view, which misses nothing between frames. With `like` it has another library's
    numbers, which suit a model that was trained on those, and complex `values` too.

    Coefficients and cqt files carry their own settings, which are then the defaults.

    Args:
        source: A signal, (..., samples); `Coefficients`; or the path of audio, of coefficients or of a cqt file.
        sr: The sample rate of a signal.
        bins_per_octave: 12 by default.
        fmin: The lowest bin, in hertz or as a note such as "A0". By default 32.703 Hz, which is C1.
        bins: How many there are. By default, all up to half the sample rate.
        hop: Samples from frame to frame, or a time such as "10ms". By default the power of two nearest to 11.6 ms.
        fmax: The highest bin, in hertz or as a note, instead of `bins`. Like `fmin`, it is meant before any tuning.
        like: "librosa" for the numbers of `librosa.cqt`, or "nnaudio" for those of `CQT1992v2`. It changes no other
            default, so for nnAudio's ends add `pad_mode="reflect"`.
        gamma: Hertz by which every filter is widened, which shortens the low ones; or "erb", librosa's None.
        tuning: Cents by which the bins lie above those of A440; the pitch of A4, such as "442Hz"; or "auto" to
            estimate it from the source.
        filter_scale: Multiplies the length of every filter.
        window: The filters' shape, as `scipy.signal.get_window` names it. It needs `like`.
        pad_mode: What lies beyond the signal's ends: "constant" for silence, or "reflect".
        reassign: True moves the power to the time and the pitch at which its sound lies, which makes the view much
            sharper. It does not go with `like`.
        bank: A `FilterBank` with `bins_per_octave`, instead of that argument, `fmin`, `hop` and `gamma`.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        A `View` with `magnitude`, (..., bins, 1 + samples // hop); with `like` also `values`; its axes `frequencies`
        and `times`; `chroma()`, (..., 12, frames); and `apply(gain)`, which gives the edited signal.

    Example:
        >>> import numpy as np
        >>> x = np.sin(2 * np.pi * 440 * np.arange(22050) / 22050)
        >>> view = cqt(x, 22050, bins=84)
        >>> view.magnitude.shape, round(view.frequencies[view.magnitude[:, 40].argmax()])
        ((84, 87), 440)
        >>> cqt(x, 22050, bins=84, hop=512, like="librosa").values.shape
        (84, 44)
    """
    settings = ViewSettings.of_arguments(locals())
    with opened_with_axes(source, sr, views=True) as (given, lead):
        origin = None  # what `apply` works on
        if not (is_measured_from_sound(given, settings) or given.magnitude):
            whole = given.whole()
            origin = Coefficients(whole.coefs, given.bank, given.sample_rate, whole.length, given.subtype)
        held = from_coefficients(origin, None) if origin else given
        with view_blocks(held, settings, progress, values=True, hold_sound=True) as view:
            magnitude, values = _matrices(given, view)
    shape = (*lead, *magnitude.shape[1:])
    magnitude, values = magnitude.reshape(shape), None if values is None else values.reshape(shape)
    return new_view(view.measure, view.length, magnitude, values, origin or view.signal, given.speakers)


def _matrices(source: Source, view: ViewBlocks) -> tuple[Array, Array | None]:
    """The magnitudes and any complex values, whole, and in memory that they do not share with the `source`."""
    shape, real = (source.channels, *view.measure.bins.shape(view.length)), np.dtype(REAL[source.precision])
    size = math.prod(shape) * real.itemsize * (3.0 if view.measure.like else 1.0)
    require_memory(size, "this view", "raise the hop, or use the command cqt")
    if view.measure.like and view.signal is not None:
        (values,) = view.blocks
        return np.abs(values), values
    stored_values = source.values and joined(source.values(), shape, COMPLEX[source.precision])
    return joined(view.blocks, shape, real), stored_values


def cqt_stream(
    sr: float,
    bins_per_octave: int | None = None,
    fmin: float | str | None = None,
    bins: int | None = None,
    hop: int | str | None = None,
    *,
    fmax: float | str | None = None,
    like: str | None = None,
    gamma: float | str = UNSET["gamma"],
    tuning: float | str = UNSET["tuning"],
    filter_scale: float = UNSET["filter_scale"],
    window: str | tuple[Any, ...] | float = UNSET["window"],
    pad_mode: str = UNSET["pad_mode"],
    reassign: bool | None = None,
    bank: FilterBank | None = None,
    precision: str | None = None,
) -> ViewStream:
    """The magnitudes of `cqt` for a signal that arrives in blocks. Any split gives the frames of the whole signal.

    `sr`, `bins_per_octave`, `fmin`, `bins`, `hop`, `fmax`, `like`, `gamma`, `tuning`, `filter_scale`, `window`,
    `pad_mode`, `reassign` and `bank` are as for `cqt`, but the tuning cannot be estimated.

    Args:
        precision: "single" or "double". By default, that of the first block.

    Returns:
        A stream whose `push` takes (..., samples) and gives (..., bins, frames), and whose `flush` ends it. Its
        `latency` is in samples.

    Example:
        >>> import numpy as np
        >>> stream = cqt_stream(22050, bins=84, gamma="erb")
        >>> parts = [stream.push(block) for block in np.zeros((10, 2205))] + [stream.flush()]
        >>> np.concatenate(parts, axis=-1).shape
        (84, 87)
    """
    settings = ViewSettings.of_arguments(locals())
    if settings["tuning"] == AUTO:
        raise ParameterError("a stream cannot estimate the tuning ahead of its sound: give tuning in cents")
    measure = settings.resolve(checks.sample_rate(sr))
    if not measure.like:
        warn_of_other_rate(measure.bank, measure.bins.sr)
    return measure.stream(None if precision is None else checks.choice("precision", precision, REAL))
