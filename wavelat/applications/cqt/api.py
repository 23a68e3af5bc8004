"""The public functions that give a view."""

from dataclasses import replace
from functools import partial
from typing import Any

from wavelat.applications.cqt.measuring import audio_blocks, measure_for, needs_audio, stored_blocks
from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, REAL, Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank
from wavelat.io.matrices import joined
from wavelat.sources.arguments import SourceLike, opened_with_axes
from wavelat.sources.source import Source, as_audio, from_coefficients, warn_of_other_rate
from wavelat.views.measure import Measure
from wavelat.views.sampled import Sampled
from wavelat.views.settings import AUTO, ViewSettings, bank_keys
from wavelat.views.stream import ViewStream
from wavelat.views.tuning import estimate_tuning
from wavelat.views.view import View, new_view


def cqt(
    source: SourceLike,
    sr: float | None = None,
    bins_per_octave: int | None = None,
    fmin: float | str | None = None,
    bins: int | None = None,
    hop: int | str | None = None,
    *,
    like: str | None = None,
    gamma: float | str = 0,
    tuning: float | str = 0,
    filter_scale: float = 1,
    window: str | tuple[Any, ...] | float = "hann",
    pad_mode: str = "constant",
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
        like: "librosa" for the numbers of `librosa.cqt`, or "nnaudio" for those of `CQT1992v2`. It changes no other
            default, so for nnAudio's ends add `pad_mode="reflect"`.
        gamma: Hertz by which every filter is widened, which shortens the low ones; or "erb", librosa's None.
        tuning: Cents by which the bins lie above those of A440, or "auto" to estimate that from the source.
        filter_scale: Multiplies the length of every filter.
        window: The filters' shape, as `scipy.signal.get_window` names it. It needs `like`.
        pad_mode: What lies beyond the signal's ends: "constant" for silence, or "reflect".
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
    keys = bank_keys(bins_per_octave, fmin, hop, gamma, bank)
    settings = ViewSettings(keys, bins, like, tuning, filter_scale, window, pad_mode)
    with opened_with_axes(source, sr, views=True) as (given, lead):
        measure, length, magnitude, values, origin = _measured(given, settings, progress)
    magnitude, values = (None if part is None else part.reshape(*lead, *part.shape[1:]) for part in (magnitude, values))
    return new_view(measure, length, magnitude, values, origin, given.speakers)


def _measured(
    source: Source, settings: ViewSettings, progress: Progress
) -> tuple[Measure, int, Array | None, Array | None, Array | Coefficients | None]:
    """The measure, the length, magnitudes, values, and what `apply` needs, safe from later changes to the source."""
    measure, origin = measure_for(source, settings), None
    if needs_audio(source, settings):
        signal = (audio := as_audio(source, progress)).read()
        if settings.tuning == AUTO:
            measure = measure_for(source, settings, estimate_tuning(signal, source.sample_rate))
        length = signal.shape[1]
        shape = _shape_that_fits(source, measure, length)
        if isinstance(measure, Sampled):
            return measure, length, None, measure.analyze(signal, shape[2], 0, partial(progress, "analysis")), signal
        blocks = audio_blocks(replace(audio, expected=length, blocks=iter([signal])), measure, progress)
        return measure, length, joined(blocks, shape, signal.dtype), None, signal
    length = source.length or 0
    if not source.magnitude:
        origin = Coefficients(source.whole().coefs, source.bank, int(source.sample_rate), length, source.subtype)
        source = from_coefficients(origin, None)
    shape = _shape_that_fits(source, measure, length)
    magnitude = joined(stored_blocks(source, measure, progress), shape, REAL[source.precision])
    values = joined(source.values(), shape, COMPLEX[source.precision]) if source.values else None
    return measure, length, magnitude, values, origin


def _shape_that_fits(source: Source, measure: Measure, length: int) -> tuple[int, int, int]:
    count, frames = measure.bins.shape(length)
    size = (4.0 if source.precision == "single" else 8.0) * (2 if measure.like else 1)
    require_memory(size * source.channels * count * frames, "this view", "raise the hop, or use the command cqt")
    return source.channels, count, frames


def cqt_stream(
    sr: float,
    bins_per_octave: int | None = None,
    fmin: float | str | None = None,
    bins: int | None = None,
    hop: int | str | None = None,
    *,
    like: str | None = None,
    gamma: float | str = 0,
    tuning: float = 0,
    filter_scale: float = 1,
    window: str | tuple[Any, ...] | float = "hann",
    pad_mode: str = "constant",
    bank: FilterBank | None = None,
    precision: str | None = None,
) -> ViewStream:
    """The magnitudes of `cqt` for a signal that arrives in blocks. Any split gives the frames of the whole signal.

    `sr`, `bins_per_octave`, `fmin`, `bins`, `hop`, `like`, `gamma`, `tuning`, `filter_scale`, `window`, `pad_mode` and
    `bank` are as for `cqt`, but the tuning cannot be estimated.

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
    keys = bank_keys(bins_per_octave, fmin, hop, gamma, bank)
    settings = ViewSettings(keys, bins, like, tuning, filter_scale, window, pad_mode)
    if settings.tuning == AUTO:
        raise ParameterError("a stream cannot estimate the tuning ahead of its sound: give tuning in cents")
    measure = settings.measure(checks.sample_rate(sr))
    if not measure.like:
        warn_of_other_rate(measure.bank, measure.bins.sr)
    return ViewStream(measure, None if precision is None else checks.choice("precision", precision, REAL))
