"""The arguments `source`, `sr` and `transform`, which the applications' public functions share."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import Array, as_signal, numeric
from wavelat.base.atomic import PathLike
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.io.audio.reader import Selection
from wavelat.io.signals.reader import is_pandas
from wavelat.sources.source import Request, Source, from_coefficients, from_pandas, from_signal, from_view, open_source
from wavelat.sources.transform_request import Defaults, TransformRequest
from wavelat.transform.interface import Transform
from wavelat.views.view import View

SourceLike = ArrayLike | Coefficients | View | PathLike

_MOST_SPEAKERS = 8  # 7.1. A matrix has more rows than that, even chroma
_ONE_SIDED = 0.5  # three values of four
_GIVE_VIEW = "give the view that wavelat.cqt made, with any edits in its magnitude"


def _resembles_view(values: Array) -> bool:
    """Return whether the `values` look like the matrix of a view, and not like audio.

    Sound swings about zero. Magnitudes do not, nor do decibels below the peak.
    """
    if values.ndim < 2 or values.shape[-2] <= _MOST_SPEAKERS or not values.size:
        return False
    return values.dtype.kind == "c" or 0 <= values.min() < values.max() or values.min() < values.max() <= 0


def refuse_matrix(source: SourceLike) -> None:
    """Refuse an array that looks like a view's matrix, where that is far likelier than so many audio channels."""
    if getattr(source, "ndim", 0) < 2 or is_pandas(source):
        return
    values = numeric(cast(ArrayLike, source), "cfiub", "the signal must be an array of real numbers")
    long_rows = values.size and min(values.shape[-2:]) > _MOST_SPEAKERS
    # Other decibels have both signs, but most of their rows keep to one.
    if _resembles_view(values) or (
        long_rows and np.median(np.abs(np.mean(values > 0, axis=-1) - np.mean(values < 0, axis=-1))) > _ONE_SIDED
    ):
        raise WavelatError(
            f"this array of the shape {values.shape} looks like bins and frames, not like audio: {_GIVE_VIEW} "
            "(or, for a bare matrix, call wavelat.compat.librosa.griffinlim_cqt)"
        )


def requested(transform: str | Transform, defaults: Defaults) -> TransformRequest | Transform:
    transform = checks.plain(transform)
    if not isinstance(transform, str | Transform):
        raise ParameterError(f"transform must be a name or a transform, not {type(transform).__name__}")
    return TransformRequest(defaults, transform) if isinstance(transform, str) else transform


@contextmanager
def opened(
    source: SourceLike, sr: float | None, request: Request, *, counted: bool = False, views: bool = False
) -> Iterator[tuple[Source, bool]]:
    """The source, and whether results should lack the axis of audio channels. The flags are as for `open_source`."""
    if isinstance(source, str | os.PathLike | Coefficients | View) and sr not in (
        None,
        getattr(source, "sample_rate", None),
    ):
        raise ParameterError("the source has its own sample rate: leave sr out, or resample with wavelat.load")
    if isinstance(source, Coefficients):
        yield from_coefficients(source, request), source.coefs.ndim == 2
    elif isinstance(source, View):
        if not views:
            raise ParameterError("this needs a signal or its coefficients, not a view")
        yield from_view(source, request), np.ndim(source.magnitude) == 2
    elif isinstance(source, str | os.PathLike):
        with open_source(source, request, Selection(), counted=counted, views=views) as file:
            yield file, file.channels == 1
    elif is_pandas(source):
        yield (table := from_pandas(source, sr, request)), table.channels == 1
    elif sr is None:
        raise ParameterError("a signal needs its sample rate: give sr")
    else:
        signal = as_signal(source)
        if _resembles_view(signal):
            warn(f"the shape {signal.shape} is taken for channels of audio. If it is bins and frames, {_GIVE_VIEW}")
        yield from_signal(signal, checks.sample_rate(sr), request), signal.ndim == 1


@contextmanager
def opened_with_axes(source: SourceLike, sr: float | None, *, views: bool) -> Iterator[tuple[Source, tuple[int, ...]]]:
    """Yield the source and its leading axes, for a caller that needs no transform and takes signals of any shape."""
    lead = None
    if not (isinstance(source, str | os.PathLike | Coefficients | View) or is_pandas(source)):
        source = numeric(source, "fiub", "the signal must be an array of real numbers")
        if source.ndim > 2:
            source, lead = source.reshape(math.prod(source.shape[:-1]), source.shape[-1]), source.shape[:-1]
    with opened(source, sr, None, views=views) as (given, flat):
        yield given, () if flat else lead or (given.channels,)
