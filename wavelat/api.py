"""The public functions."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavelat import checks, inputs, jobs
from wavelat.applications.factorization import Factors
from wavelat.applications.onsets import Onsets, join
from wavelat.applications.phase import Retrieval
from wavelat.applications.separation import Decomposition
from wavelat.choice import Choice
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank
from wavelat.io import audio_out
from wavelat.io.atomic import PathLike
from wavelat.io.audio_in import Selection
from wavelat.io.coefs_file import Header, write_coefs
from wavelat.io.factors_file import checked_factors
from wavelat.transform.arrays import REAL, Progress, as_signal, no_progress
from wavelat.transform.interface import Transform

Source = ArrayLike | Coefficients | PathLike


def load(
    path: PathLike,
    bank: FilterBank | None = None,
    *,
    precision: str = "auto",
    mono: bool = False,
    start: float = 0.0,
    duration: float | None = None,
    sr: int | None = None,
) -> Coefficients:
    """Read a coefficient file, or read and analyze a recording.

    For a recording, `bank` is the default bank unless given, `start` and `duration` are in seconds,
    and `sr` resamples.
    """
    precision = checks.choice("precision", precision, ("auto", *REAL))
    with inputs.open_input(path, bank or Choice(), Selection(mono, start, duration, sr), precision=precision) as source:
        whole = source.whole()
    assert isinstance(source.transform, FilterBank)
    coefs = whole.coefs[0] if source.channels == 1 else whole.coefs
    return Coefficients(coefs, source.transform, int(source.sample_rate), whole.length, source.subtype)


def save(path: PathLike, data: Coefficients) -> None:
    """Write a coefficient file, atomically. If `path` has an audio format's extension, synthesize to it."""
    if not isinstance(data, Coefficients):
        raise ParameterError("save needs Coefficients(coefs, bank, sample_rate, length)")
    source = inputs.from_coefficients(data, data.bank)
    if audio_out.format_by_name(path):
        audio_out.write_signal(path, data.synthesize(), data.sample_rate, data.subtype)
    else:
        header = Header(data.bank, data.sample_rate, data.length, data.subtype, source.channels, data.coefs.dtype)
        write_coefs(path, header, (block for block, _ in source.frames(None)))


def onsets(
    source: Source,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    method: str = "logflux",
    threshold: float | None = None,
    online: bool = False,
    progress: Progress = no_progress,
) -> Onsets:
    """Find the onsets in a signal of sample rate `sr`, in `Coefficients`, or in a file of either.

    `transform` is "wavelet", "stft", or a `FilterBank` or `STFT`. `method` is "logflux", "flux" or
    "envelope". With `online`, each decision uses only what a live detector would know.

    Example:
        >>> x = np.zeros(16000)
        >>> x[8000] = 1
        >>> onsets(x, 16000).times.round(1)
        array([0.5])
    """
    with _opened(source, sr, "onsets", transform) as (opened, _):
        return join([*jobs.find_onsets(opened, method=method, threshold=threshold, online=online, progress=progress)])


def griffinlim(
    source: Source,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    method: str = "raar",
    iterations: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Retrieval:
    """Rebuild a signal from the magnitudes of `source`, which is as for `onsets`. Its phase is not used.

    `transform` may also be "classical" or a `ClassicalWavelets`. `method` is "raar", "fgla" or "gla".

    Example:
        >>> x = np.sin(0.3 * np.arange(4000))
        >>> griffinlim(x, 8000, transform="stft", iterations=10).signal.shape
        (4000,)
    """
    with _opened(source, sr, "griffinlim", transform) as (opened, flat):
        result = jobs.retrieve_phase(
            opened, method=method, iterations=iterations, starts=starts, seed=seed, progress=progress
        )
    return replace(result, signal=result.signal[0]) if flat else result


def nmf(
    source: Source,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    k: int = 10,
    smoothness: float = 25,
    iterations: int = 200,
    seed: int = 0,
    factors: tuple[ArrayLike, ArrayLike] | None = None,
    progress: Progress = no_progress,
) -> Decomposition:
    """Split `source`, which is as for `onsets`, into `k` components. Given `factors`, (W, H), use those.

    Example:
        >>> x = np.random.default_rng(0).standard_normal(4000)
        >>> parts = nmf(x, 8000, transform="stft", k=2, iterations=10)
        >>> bool(np.allclose(parts.signal(0) + parts.signal(1), x))
        True
    """
    known: Factors | None = None if factors is None else checked_factors(*factors, cost=[])
    with _opened(source, sr, "nmf", transform) as (opened, flat):
        return jobs.decompose(
            opened, known, squeeze=flat, k=k, smoothness=smoothness, iterations=iterations, seed=seed, progress=progress
        )


@contextmanager
def _opened(
    source: Source, sr: float | None, job: str, transform: str | Transform
) -> Iterator[tuple[inputs.Input, bool]]:
    """The input, and whether signals made from it should lack the axis of audio channels."""
    if not isinstance(transform, str | Transform):
        raise ParameterError(f"transform must be a name or a transform, not {type(transform).__name__}")
    choice = Choice(job, transform) if isinstance(transform, str) else transform
    if isinstance(source, str | os.PathLike | Coefficients) and sr not in (None, getattr(source, "sample_rate", None)):
        raise ParameterError("the source has its own sample rate: leave sr out, or resample with wavelat.load")
    if isinstance(source, Coefficients):
        yield inputs.from_coefficients(source, choice), source.coefs.ndim == 2
    elif isinstance(source, str | os.PathLike):
        with inputs.open_input(source, choice, Selection(), counted=job == "nmf") as opened:
            yield opened, opened.channels == 1
    elif sr is None:
        raise ParameterError("a signal needs its sample rate: give sr")
    else:
        signal = as_signal(source)
        yield inputs.from_signal(signal, checks.sample_rate(sr), choice), np.ndim(signal) == 1
