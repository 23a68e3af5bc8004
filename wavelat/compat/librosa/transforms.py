"""librosa's constant-Q transforms."""

import math
import warnings
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, Array, precision_of, require_room_for
from wavelat.compat.librosa.arguments import (
    WindowLike,
    dtype_of,
    followed_version,
    lowest,
    measure_for,
    signals_of,
    with_bins,
)
from wavelat.compat.librosa.errors import WrongShapeError, with_librosas_errors
from wavelat.compat.librosa.stft import magnitudes
from wavelat.compat.librosa.tuning import estimate_tuning
from wavelat.errors import ParameterError
from wavelat.views.librosa.measure import LibrosaMeasure, sparse_spectra
from wavelat.views.windows import Window


@with_librosas_errors
def cqt(
    y: ArrayLike,
    *,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    n_bins: int | None = 84,
    bins_per_octave: int = 12,
    tuning: float | None = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    pad_mode: Any = "constant",
    res_type: str | None = "soxr_hq",
    dtype: DTypeLike | None = None,
) -> Array:
    """The complex constant-Q transform, as `librosa.cqt` gives it.

    Args:
        y: A signal, (..., samples).
        sr: The sample rate.
        hop_length: Samples from frame to frame. Each factor of 2 in it lets one more octave run at half the rate.
        fmin: The lowest bin, in hertz. By default C1.
        n_bins: How many bins there are, or None for all that fit.
        bins_per_octave: 12 for semitones.
        tuning: The shift of the bins, in fractions of a bin, or None to estimate it.
        filter_scale: Multiplies the length of every filter.
        norm: The p of the p-norm that each filter is divided by, or None.
        sparsity: The share of each filter's response that is dropped.
        window: As `scipy.signal.get_window` takes it, or a function of the length.
        scale: Whether each bin is divided by the root of its filter's length.
        pad_mode: What lies beyond the signal's ends, as for `numpy.pad`.
        res_type: How the rate is lowered. Those of resampy and samplerate need these packages.
        dtype: The complex type of the result. By default it has the precision of `y`.

    Returns:
        (..., n_bins, frames), with frame l round the sample l·hop_length.

    Example:
        >>> y = np.sin(2 * np.pi * 440 * np.arange(22050) / 22050)
        >>> cqt(y).shape, int(np.abs(cqt(y))[:, 20].argmax())
        ((84, 44), 45)
    """
    return vqt(**locals(), gamma=0)


@with_librosas_errors
def vqt(
    y: ArrayLike,
    *,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    n_bins: int | None = 84,
    intervals: str | Collection[float] = "equal",
    gamma: float | None = None,
    bins_per_octave: int = 12,
    tuning: float | None = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    pad_mode: Any = "constant",
    res_type: str | None = "soxr_hq",
    dtype: DTypeLike | None = None,
) -> Array:
    """The complex variable-Q transform, as `librosa.vqt` gives it.

    Args:
        y: A signal, (..., samples).
        sr, hop_length, fmin, n_bins, bins_per_octave, tuning, filter_scale, norm, sparsity, window, scale, pad_mode,
            res_type, dtype: As for `cqt`.
        intervals: "equal", "pythagorean", "ji3", "ji5" or "ji7", or the frequency ratios within an octave.
        gamma: Hertz by which every filter is widened, or None for widths in proportion to the ear's.

    Returns:
        (..., n_bins, frames).

    Example:
        >>> vqt(np.zeros(22050), intervals="ji5", gamma=5).shape
        (84, 44)
    """
    signals, lead, measure = _prepared(locals(), gamma, intervals)
    if res_type is None and followed_version.get() >= (1, 0):
        raise ParameterError("res_type must name a resampler, not None: leave it out")
    if res_type is None:
        warnings.warn("Support for VQT with res_type=None has ended in librosa 1: leave it out", FutureWarning, 3)
    values = _values(measure, signals, lead, scale)
    return values.reshape(*lead, *values.shape[1:]).astype(dtype_of(dtype, "c", values.dtype), copy=False)


@with_librosas_errors
def hybrid_cqt(
    y: ArrayLike,
    *,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    n_bins: int | None = 84,
    bins_per_octave: int = 12,
    tuning: float | None = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    pad_mode: Any = "constant",
    res_type: str | None = "soxr_hq",
    dtype: DTypeLike | None = None,
) -> Array:
    """`pseudo_cqt` for the bins whose filters are shorter than about a hop, and the magnitudes of `cqt` for the rest.

    Args:
        y: A signal, (..., samples).
        sr, hop_length, fmin, n_bins, bins_per_octave, tuning, filter_scale, norm, sparsity, window, scale, pad_mode,
            res_type, dtype: As for `cqt`.

    Returns:
        (..., n_bins, frames).

    Example:
        >>> hybrid_cqt(np.zeros(22050, np.float32)).dtype
        dtype('float32')
    """
    signals, lead, measure = _prepared(locals())
    long_rows = int(np.count_nonzero(2 ** np.ceil(np.log2(measure.lengths)) >= 2 * measure.bins.hop))
    parts = [np.abs(_values(with_bins(measure, 0, long_rows), signals, lead, scale))] if long_rows else []
    if long_rows < measure.rows:
        parts.append(_weighted_stft(with_bins(measure, long_rows, measure.rows), signals, scale))
    return _magnitude(np.concatenate([part[..., : parts[-1].shape[-1]] for part in parts], axis=1), lead, dtype)


@with_librosas_errors
def pseudo_cqt(
    y: ArrayLike,
    *,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    n_bins: int | None = 84,
    bins_per_octave: int = 12,
    tuning: float | None = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    pad_mode: Any = "constant",
    dtype: DTypeLike | None = None,
) -> Array:
    """The magnitudes of one STFT, weighted by those of the filters' responses.

    Args:
        y: A signal, (..., samples).
        sr, hop_length, fmin, n_bins, bins_per_octave, tuning, filter_scale, norm, sparsity, window, scale, pad_mode,
            dtype: As for `cqt`.

    Returns:
        (..., n_bins, frames).

    Example:
        >>> pseudo_cqt(np.zeros(22050), fmin=220, n_bins=48).shape
        (48, 44)
    """
    signals, lead, measure = _prepared(locals())
    return _magnitude(_weighted_stft(measure, signals, scale), lead, dtype)


@with_librosas_errors
def cqt_frequencies(
    n_bins: int, *, fmin: float, bins_per_octave: int = 12, tuning: float = 0.0, dtype: DTypeLike = np.float64
) -> Array:
    """The centre frequencies of constant-Q bins.

    Args:
        n_bins: How many bins there are.
        fmin: The lowest bin, in hertz.
        bins_per_octave: 12 for semitones.
        tuning: The shift of the bins, in fractions of a bin.
        dtype: The floating-point type of the result.

    Returns:
        Hertz, (n_bins,).

    Example:
        >>> cqt_frequencies(3, fmin=55, bins_per_octave=1).tolist()
        [55.0, 110.0, 220.0]
    """
    per_octave = checks.number("bins_per_octave", bins_per_octave, 1e-9)
    steps = np.arange(checks.number("n_bins", n_bins, 0), dtype=dtype_of(dtype, "f", float))
    return 2 ** (checks.number("tuning", tuning) / per_octave) * lowest(fmin) * 2 ** (steps / per_octave)


def _prepared(
    given: dict[str, Any], gamma: float | None = 0, intervals: str | Collection[float] = "equal"
) -> tuple[Array, tuple[int, ...], LibrosaMeasure]:
    """The signals, their leading axes and the measure, from the `given` arguments of a transform."""
    (signals, lead), tuning = signals_of(given["y"]), given["tuning"]
    if tuning is None:
        per_octave = given["bins_per_octave"] if isinstance(intervals, str) else len(intervals)
        tuning = estimate_tuning(y=signals, sr=given["sr"], bins_per_octave=per_octave)
    return signals, lead, measure_for(given, given["n_bins"], tuning, gamma, intervals)


def _below_nyquist(measure: LibrosaMeasure) -> LibrosaMeasure:
    if (edge := measure.upper_edges.max()) > (nyquist := measure.bins.sr / 2):
        raise ParameterError(
            f"the top filter reaches {edge:.0f} Hz, above the Nyquist frequency of {nyquist:g} Hz: lower n_bins"
        )
    return measure


def _values(measure: LibrosaMeasure, signals: Array, lead: tuple[int, ...], scale: bool) -> Array:
    bins, length = _below_nyquist(measure).bins, signals.shape[1]
    if length < (factor := measure.first_factor):
        raise WrongShapeError(f"the signal has {length} samples, but these bins need at least {factor}: pad it")
    frames = bins.frames(length)
    require_room_for(signals.reshape(*lead, length), bins.count * frames)
    values = measure.analyze(signals, frames)
    if not scale:
        values *= np.sqrt(measure.lengths).astype(signals.dtype)[:, None]
    return values


def _weighted_stft(measure: LibrosaMeasure, signals: Array, scale: bool) -> Array:
    if followed_version.get() >= (1, 0):
        _below_nyquist(measure)
    filters, hop = measure.filters_at(slice(None), 1), measure.bins.hop
    size = max(filters.shape[1], 2 * 2 ** math.ceil(math.log2(hop)))
    gains = (1 if scale else np.sqrt(measure.lengths)) * filters.shape[1] / size**1.5
    weights = (np.abs(sparse_spectra(filters, size, measure.sparsity)).T * gains).astype(signals.dtype)
    used = slice(int(np.flatnonzero(weights.any(axis=1)).max(initial=0)) + 1)
    blocks = magnitudes(signals, Window("hann").periodic(size), hop, measure.pad_mode)
    return np.concatenate([block[..., used] @ weights[used] for block in blocks], axis=1).swapaxes(1, 2)


def _magnitude(values: Array, lead: tuple[int, ...], dtype: DTypeLike | None) -> Array:
    real = np.finfo(dtype_of(dtype, "c", COMPLEX[precision_of(values)])).dtype
    return values.reshape(*lead, *values.shape[1:]).astype(real, copy=False)
