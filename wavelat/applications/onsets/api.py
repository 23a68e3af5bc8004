"""Onsets in whatever a user has."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from wavelat.applications.onsets.bands import TOLERANCE
from wavelat.applications.onsets.defaults import OnsetDefaults, OnsetRequest
from wavelat.applications.onsets.detection import METHODS, OnsetOptions, Onsets, detect, join
from wavelat.applications.onsets.pitch import LEAST_RATE
from wavelat.applications.onsets.pitched import Pitched
from wavelat.applications.onsets.selection import selected
from wavelat.applications.onsets.sound import folded
from wavelat.applications.onsets.transforms.lowest import lowest_rows
from wavelat.applications.onsets.transforms.regridded import Regridded, needs_regridding
from wavelat.base import checks
from wavelat.base.arrays import COMPLEX
from wavelat.base.progress import Progress, no_progress
from wavelat.base.streams import forked
from wavelat.errors import NotInvertibleError, warn
from wavelat.filterbank import FilterBank
from wavelat.sources.arguments import SourceLike, opened, requested
from wavelat.sources.source import Source, as_audio
from wavelat.transform.interface import Frames, Transform, stream_frames
from wavelat.transform.stft import STFT


def onsets(
    source: SourceLike,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    method: str = "logflux",
    threshold: float | None = None,
    online: bool = False,
    min_gap: float | str = 0.0,
    pitched: bool = False,
    progress: Progress = no_progress,
) -> Onsets:
    """Find where notes begin.

    Args:
        source: A signal, (samples,) or (channels, samples); `Coefficients`; or the path of a file of either.
        sr: The sample rate of a signal.
        transform: "wavelet", "stft", or a `FilterBank` or `STFT`.
        method: "logflux", the rise of log band levels, and offline also a step in pitch; "flux", the paper's;
            or "envelope", the rise in amplitude.
        threshold: Higher finds fewer. By default 0.007, 1.34 (1.24 on an STFT) or 0.05, by method.
        online: Whether each decision uses only what a live detector would know.
        min_gap: The least seconds between onsets, or a time such as "200ms". The stronger onset wins.
        pitched: Whether to keep only onsets that a periodic sound follows. For a solo singer, give it with
            `min_gap=0.2`, as the preset "voice" does. Magnitudes without phase are refused.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `times` in seconds and `strengths`, both (onsets,); with `frame_times`, `detection` and
        `threshold`, all (frames,); and with `score(reference)`.

    Example:
        >>> import numpy as np
        >>> x = np.zeros(16000)
        >>> x[8000] = 1
        >>> onsets(x, 16000).times.round(1)
        array([0.5])
    """
    defaults = OnsetDefaults(checks.choice("method", method, METHODS))
    request = OnsetRequest(defaults, transform) if isinstance(transform, str) else requested(transform, defaults)
    options = OnsetOptions(method, threshold, online, checks.seconds("min_gap", min_gap, 0), pitched)
    with opened(source, sr, request) as (recording, _):
        return join([*find_onsets(recording, options, progress)])


def find_onsets(
    source: Source,
    options: OnsetOptions,
    progress: Progress,
    watch: Callable[[Frames], Frames] = iter,
    *,
    every_row: bool = False,
) -> Iterator[Onsets]:
    """Yield the onsets of the `source` part by part. Its coefficients pass through `watch`.

    Unless `every_row` is asked for, the coefficients may lack the highest rows.
    """
    transform, sr, is_logflux = source.matrix, source.sample_rate, options.method == "logflux"
    pitched = Pitched(source, options.online) if options.pitched else None
    # An STFT is there for comparison, which a constant-Q view beside it would spoil.
    has_fine = is_logflux and not (options.online or isinstance(transform, STFT)) and sr >= LEAST_RATE
    has_fine = has_fine and _has_sound(source, progress)
    regridded = Regridded(source.bank, sr) if needs_regridding(transform, sr) else None
    sound = None
    if source.audio or pitched or has_fine:  # coefficients go back to sound, and so give the onsets of their recording
        blocks = as_audio(source, no_progress).blocks
        blocks = pitched.heard(blocks) if pitched else blocks
        if has_fine:  # stereo is measured as one channel, in half the time
            blocks, sound = forked(folded(blocks, sr) if source.channels == 2 else blocks)
            sound = folded(sound, sr) if source.channels > 2 else sound
        if is_logflux and isinstance(transform, FilterBank) and not (every_row or regridded or transform.grid.periodic):
            transform = lowest_rows(transform, sr)
        source = replace(source, frames=partial(stream_frames, transform, blocks))
    frames = watch(source.tracked("onsets", progress, TOLERANCE, linear=True))
    parts = detect(regridded.frames(frames) if regridded else frames, regridded or transform, sr, options, sound)
    return selected(parts, options.min_gap, pitched) if pitched or options.min_gap else parts


def threshold_of(source: Source, options: OnsetOptions) -> float:
    """Return the threshold that `find_onsets` uses. The default of the method "flux" depends on the transform."""
    if options.threshold is not None:
        return options.threshold
    if options.method != "flux":
        return float(METHODS[options.method].threshold)  # type: ignore[attr-defined]
    transform, sr = source.matrix, source.sample_rate
    regridded = Regridded(source.bank, sr) if needs_regridding(transform, sr) else None
    return METHODS["flux"](regridded or transform, sr, options.online).threshold


def _has_sound(source: Source, progress: Progress) -> bool:
    """Return whether the source is audio, or coefficients that can go back to it."""
    if not (source.audio or source.magnitude):
        try:
            source.bank.synthesize(np.zeros(source.grid.shape(1), COMPLEX[source.precision]), 1, progress=progress)
        except NotInvertibleError:
            warn("these coefficients cannot go back to sound, which costs a little accuracy: give the audio")
            return False
    return not source.magnitude
