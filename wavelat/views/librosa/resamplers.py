"""The ways in which librosa lowers the rate, by its names for them. Each keeps the signal's energy."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from importlib import import_module

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.cascade.octaves import Lowering, Resampler
from wavelat.errors import ParameterError, unknown
from wavelat.views.librosa import halving

_SOXR = ("soxr_vhq", "soxr_hq", "soxr_mq", "soxr_lq", "soxr_qq")
_PACKAGES = {
    **dict.fromkeys(("fft", "scipy", "polyphase"), "scipy.signal"),
    **dict.fromkeys(("kaiser_best", "kaiser_fast"), "resampy"),
    **dict.fromkeys(("sinc_best", "sinc_medium", "sinc_fastest", "linear", "zero_order_hold"), "samplerate"),
}


@lru_cache(maxsize=16)
def lowering(factor: int, res_type: str) -> Lowering:
    if res_type in _SOXR:
        return Lowering(factor, partial(_soxr, factor, res_type))
    whole = _of_other_package(factor, res_type)
    return Lowering(factor, lambda signals, dtype: _finishing(factor, lambda x, last: whole(x).astype(dtype)))


def _soxr(factor: int, quality: str, signals: int, dtype: np.dtype) -> Resampler:
    import soxr

    streams: list[soxr.ResampleStream] = []

    def push(x: Array, last: bool) -> Array:
        if last and not streams:  # the same samples, with less to set up
            reuses = (factor, quality, x.dtype) == (2, halving.QUALITY, np.float32) and x.shape[1] <= halving.LONGEST
            parts = [halving.halved(row) if reuses else soxr.resample(row, factor, 1, quality) for row in x]
        else:
            streams.extend(soxr.ResampleStream(factor, 1, 1, dtype, quality) for _ in range(signals - len(streams)))
            parts = [streams[index].resample_chunk(np.ascontiguousarray(row), last) for index, row in enumerate(x)]
        return parts[0][None] if signals == 1 else np.stack(parts)

    return _finishing(factor, push)


def _of_other_package(factor: int, res_type: str) -> Callable[[Array], Array]:
    """Return a resampler of a package other than soxr. Those take whole signals only."""
    if res_type not in _PACKAGES:
        raise unknown("res_type", res_type, (*_SOXR, *_PACKAGES))
    try:
        package = import_module(_PACKAGES[res_type])
    except ImportError:
        raise ParameterError(
            f"res_type = {res_type!r} needs the package {_PACKAGES[res_type]}: install it, or take 'soxr_hq'"
        ) from None
    if res_type == "polyphase":
        return lambda x: package.resample_poly(x, 1, factor, axis=1)
    if res_type in ("fft", "scipy"):
        return lambda x: package.resample(x, -(-x.shape[1] // factor), axis=1)
    if _PACKAGES[res_type] == "resampy":
        return lambda x: package.resample(x, factor, 1, filter=res_type, axis=1)
    return lambda x: np.stack([package.resample(row, 1 / factor, res_type) for row in x])


def _finishing(factor: int, resampler: Resampler) -> Resampler:
    """The `resampler` with librosa's length and scale."""
    taken = given = 0

    def push(x: Array, last: bool) -> Array:
        nonlocal taken, given
        y = resampler(x, last)
        taken, given = taken + x.shape[1], given + y.shape[1]
        if last and (missing := -(-taken // factor) - given):
            y = np.pad(y, [(0, 0), (0, missing)]) if missing > 0 else y[:, :missing]
        # With a double as the factor, the next halving gets librosa's very samples. So even the rounding errors
        # agree, which are all that a logarithm sees of silence.
        y *= np.float64(math.sqrt(factor))
        return y

    return push
