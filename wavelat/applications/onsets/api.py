"""Onsets in whatever a user has."""

from collections.abc import Iterator

from wavelat.applications.onsets.defaults import OnsetDefaults, OnsetRequest
from wavelat.applications.onsets.detection import METHODS, TOLERANCE, OnsetOptions, Onsets, detect, join
from wavelat.base import checks
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import WavelatError
from wavelat.sources.arguments import SourceLike, opened, requested
from wavelat.sources.source import Source
from wavelat.transform.interface import Frames, Transform


def onsets(
    source: SourceLike,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    method: str = "logflux",
    threshold: float | None = None,
    online: bool = False,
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
    with opened(source, sr, request) as (recording, _):
        return join([*find_onsets(recording, OnsetOptions(method, threshold, online), progress)])


def find_onsets(source: Source, options: OnsetOptions, progress: Progress) -> Iterator[Onsets]:
    """The onsets in successive stretches of `source`."""
    frames = source.tracked("onsets", progress, TOLERANCE)
    return detect(_linear(frames) if source.magnitude else frames, source.matrix, source.sample_rate, options)


def _linear(magnitudes: Frames) -> Frames:
    for block, length in magnitudes:
        if (block < 0).any():
            raise WavelatError("the magnitudes hold negative values: they must be linear, not in dB")
        yield block, length
