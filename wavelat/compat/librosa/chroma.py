"""librosa's features that sum constant-Q magnitudes by pitch class."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import Array, as_coefs, require_finite
from wavelat.compat.librosa.arguments import WindowLike, followed_version, lowest, window_of
from wavelat.compat.librosa.errors import with_librosas_errors
from wavelat.compat.librosa.transforms import cqt, hybrid_cqt, vqt
from wavelat.errors import ParameterError, WavelatError
from wavelat.views.librosa.measure import norm_of

_CENS_STEPS = (0.05, 0.1, 0.2, 0.4)  # shares of a frame, each of which adds a quarter (Müller, Kurth and Clausen 2005)
# Harte, Sandler and Gasser (2006): the circles of fifths, minor thirds and major thirds, by their step and radius.
_TONAL_CIRCLES = ((7 / 12, 1), (9 / 12, 1), (4 / 12, 0.5))


@with_librosas_errors
def chroma_cqt(
    *,
    y: ArrayLike | None = None,
    sr: float = 22050,
    C: ArrayLike | None = None,
    hop_length: int = 512,
    fmin: float | str | None = None,
    norm: float | None = np.inf,
    threshold: float | None = 0.0,
    tuning: float | None = None,
    n_chroma: int = 12,
    n_octaves: int = 7,
    window: ArrayLike | None = None,
    bins_per_octave: int | None = 36,
    cqt_mode: str = "full",
) -> Array:
    """Constant-Q magnitudes summed by pitch class, as `librosa.feature.chroma_cqt` gives them.

    Args:
        y: A signal, (..., samples).
        sr, hop_length, fmin, tuning, bins_per_octave: As for `cqt`.
        C: Instead of `y`, its magnitudes, (..., bins, frames).
        norm: The p of the p-norm that each frame is divided by, or None.
        threshold: Sums below it become 0, before the norm.
        n_chroma: How many pitch classes there are.
        n_octaves: How many octaves are summed.
        window: Weights that spread each class over the bins beside it.
        cqt_mode: "full" for `cqt`, or "hybrid" for `hybrid_cqt`.

    Returns:
        (..., n_chroma, frames), from C.

    Example:
        >>> y = np.sin(2 * np.pi * 440 * np.arange(22050) / 22050)
        >>> int(chroma_cqt(y=y)[:, 20].argmax())
        9
    """
    classes = checks.integer("n_chroma", n_chroma, 1)
    per_octave = classes if bins_per_octave is None else checks.integer("bins_per_octave", bins_per_octave, 1)
    if per_octave % classes:
        raise ParameterError(f"bins_per_octave must be a multiple of n_chroma = {classes}, not {per_octave}")
    if C is None:
        if y is None:
            raise ParameterError("give a signal as y, or constant-Q magnitudes")
        transform = {"full": cqt, "hybrid": hybrid_cqt}[checks.choice("cqt_mode", cqt_mode, ("full", "hybrid"))]
        bins = {"n_bins": checks.integer("n_octaves", n_octaves, 1) * per_octave, "bins_per_octave": per_octave}
        C = np.abs(transform(y, sr=sr, hop_length=hop_length, fmin=fmin, tuning=tuning, **bins))  # type: ignore[arg-type]
    magnitude, merged = _real(C), per_octave // classes
    # Halfway between two classes, the last bit of this very expression decides, as it does in librosa.
    first = round(float((12 * (np.log2(lowest(fmin)) - np.log2(440.0)) + 69) % 12 * (classes / 12)))
    of_bins = ((np.arange(magnitude.shape[-2]) + merged // 2) // merged + first) % classes
    weights = (of_bins == np.arange(classes)[:, None]).astype(np.float32)
    if window is not None:
        from scipy.signal import convolve

        window = np.atleast_2d(window)
        weights = convolve(weights.astype(np.result_type(weights, window)), window, "same")
        weights = weights.astype(np.float32) if followed_version.get() >= (1, 1) else weights
    sums = weights @ magnitude
    if threshold is not None:
        sums[sums < threshold] = 0
    return _normalized(sums, norm)


@with_librosas_errors
def chroma_cens(
    *,
    y: ArrayLike | None = None,
    sr: float = 22050,
    C: ArrayLike | None = None,
    hop_length: int = 512,
    fmin: float | str | None = None,
    tuning: float | None = None,
    n_chroma: int = 12,
    n_octaves: int = 7,
    bins_per_octave: int = 36,
    cqt_mode: str = "full",
    window: ArrayLike | None = None,
    norm: float | None = 2,
    win_len_smooth: int | None = 41,
    smoothing_window: WindowLike = "hann",
) -> Array:
    """Chroma that is quantised and smoothed, for matching.

    Args:
        y: A signal, (..., samples).
        sr, C, hop_length, fmin, tuning, n_chroma, n_octaves, bins_per_octave, cqt_mode, window, norm: As for
            `chroma_cqt`.
        win_len_smooth: The frames that are averaged, or None.
        smoothing_window: Their weights.

    Returns:
        (..., n_chroma, frames).

    Example:
        >>> chroma_cens(C=np.ones((252, 50))).shape
        (12, 50)
    """
    given: dict[str, Any] = dict(locals(), norm=1)
    del given["win_len_smooth"], given["smoothing_window"]
    if isinstance(checks.plain(win_len_smooth), str | float):
        raise ParameterError(f"win_len_smooth must be a whole number or None, not {win_len_smooth!r}")
    shares = chroma_cqt(**given)
    levels = (np.searchsorted(np.array(_CENS_STEPS, shares.dtype), shares) / len(_CENS_STEPS)).astype(shares.dtype)
    if win_len_smooth is not None:
        from scipy.ndimage import convolve1d

        weights = window_of(smoothing_window).samples(checks.integer("win_len_smooth", win_len_smooth, 1) + 2)
        levels = convolve1d(levels, weights / weights.sum(), mode="constant")
    return _normalized(levels, norm)


@with_librosas_errors
def chroma_vqt(
    *,
    y: ArrayLike | None = None,
    sr: float = 22050,
    V: ArrayLike | None = None,
    hop_length: int = 512,
    fmin: float | str | None = None,
    intervals: str | Collection[float],
    norm: float | None = np.inf,
    threshold: float | None = 0.0,
    n_octaves: int = 7,
    bins_per_octave: int = 12,
    gamma: float | None = 0,
) -> Array:
    """Chroma with a class for each of the `intervals`.

    Args:
        y: A signal, (..., samples).
        sr, hop_length, fmin, intervals, bins_per_octave, gamma: As for `vqt`.
        norm, threshold, n_octaves: As for `chroma_cqt`.
        V: Instead of `y`, the magnitudes of its `vqt`, (..., bins, frames).

    Returns:
        (..., bins_per_octave, frames).

    Example:
        >>> chroma_vqt(y=np.zeros(22050), intervals="ji5", bins_per_octave=17).shape
        (17, 44)
    """
    count = bins_per_octave if isinstance(intervals, str) else len(intervals)
    if V is None and y is not None:
        bins = checks.integer("n_octaves", n_octaves, 1) * checks.integer("bins_per_octave", count, 1)
        V = np.abs(
            vqt(
                y,
                sr=sr,
                hop_length=hop_length,
                fmin=fmin,
                intervals=intervals,
                n_bins=bins,
                bins_per_octave=count,
                gamma=gamma,
            )
        )
    return chroma_cqt(C=V, fmin=fmin, norm=norm, threshold=threshold, n_chroma=count, bins_per_octave=count)


@with_librosas_errors
def tonnetz(*, y: ArrayLike | None = None, sr: float = 22050, chroma: ArrayLike | None = None, **kwargs: Any) -> Array:
    """The tonal centroid: where the chroma lies on the circles of fifths, minor thirds and major thirds.

    Args:
        y: A signal, (..., samples).
        sr: Its sample rate.
        chroma: Instead of `y`, its chroma, (..., classes, frames).
        kwargs: For `chroma_cqt`.

    Returns:
        (..., 6, frames): the sine and the cosine of each circle.

    Example:
        >>> tonnetz(chroma=np.eye(12))[:, 0].round(3).tolist()
        [0.0, 1.0, 0.0, 1.0, 0.0, 0.5]
    """
    if y is None and chroma is None:
        raise ParameterError("give a signal as y, or its chroma")
    shares = _normalized(chroma_cqt(y=y, sr=sr, **kwargs) if chroma is None else _real(chroma), 1)
    angles = 2 * np.pi * 12 * np.arange(shares.shape[-2]) / shares.shape[-2]
    circles = np.array([radius * axis(step * angles) for step, radius in _TONAL_CIRCLES for axis in (np.sin, np.cos)])
    return (circles.astype(shares.dtype) if followed_version.get() >= (1, 1) else circles) @ shares


def _real(matrix: ArrayLike) -> Array:
    if (values := require_finite(as_coefs(matrix, (None, None)))).dtype.kind == "c":
        raise WavelatError("the matrix must hold magnitudes, not complex values: take numpy.abs")
    return values


def _normalized(values: Array, norm: float | None) -> Array:
    return (values / norm_of(np.abs(values), checks.plain(norm), -2)).astype(values.dtype)
