"""From librosa's constant-Q matrix back to sound. These fit the matrix by least squares, where librosa estimates."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, Array, as_coefs, precision_of, require_finite, require_linear
from wavelat.compat.librosa.arguments import WindowLike, dtype_of, measure_for
from wavelat.compat.librosa.errors import with_librosas_errors
from wavelat.errors import ParameterError, WavelatError, brief, warn
from wavelat.views.inverse import fitted_to_magnitudes, least_squares, rough_inverse
from wavelat.views.librosa.measure import LibrosaMeasure

_MOST_MOMENTUM = 0.99


@with_librosas_errors
def icqt(
    C: ArrayLike,
    *,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    bins_per_octave: int = 12,
    tuning: float = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    length: int | None = None,
    res_type: str = "soxr_hq",
    dtype: DTypeLike | None = None,
) -> Array:
    """The signal whose `cqt` is nearest to `C`.

    It can return only what `C` has seen: sound within the bins, and all of that only if the hop is at most half the
    length of the top filter, filter_scale·sr/(α·f) with α = 0.058 at 12 bins an octave. For the default 84 bins that
    is a hop of 48. At 512, everything above about 400 Hz is incomplete.

    Args:
        C: Complex values, (..., bins, frames).
        sr, hop_length, fmin, bins_per_octave, tuning, filter_scale, norm, sparsity, window, scale, res_type: The
            arguments that `cqt` was given.
        length: The samples to which the result is cropped or padded. By default hop_length·(frames − 1).
        dtype: The real type of the result.

    Returns:
        (..., length).

    Example:
        >>> from wavelat.compat.librosa import cqt
        >>> y = np.sin(2 * np.pi * 110 * np.arange(22050) / 22050) * np.hanning(22050)
        >>> bool(np.abs(icqt(cqt(y), length=len(y)) - y).max() < 1e-3)
        True
    """
    given, matrix = dict(locals()), require_finite(as_coefs(C, (None, None)))
    measure, values, samples = _problem(given, matrix)
    return _finished(least_squares(measure, values.astype(COMPLEX[precision_of(values)]), samples), matrix, given)


@with_librosas_errors
def griffinlim_cqt(
    C: ArrayLike,
    *,
    n_iter: int = 32,
    sr: float = 22050,
    hop_length: int = 512,
    fmin: float | str | None = None,
    bins_per_octave: int = 12,
    tuning: float = 0.0,
    filter_scale: float = 1,
    norm: float | None = 1,
    sparsity: float = 0.01,
    window: WindowLike = "hann",
    scale: bool = True,
    pad_mode: Any = "constant",
    res_type: str = "soxr_hq",
    dtype: DTypeLike | None = None,
    length: int | None = None,
    momentum: float = 0.99,
    init: str | None = "random",
    rng: Any = None,
    random_state: Any = None,
) -> Array:
    """A signal with the magnitudes `C`, by fast Griffin-Lim.

    `wavelat.griffinlim` on a view takes longer and sounds better, as it also fills the gaps between the frames.

    Args:
        C: Magnitudes, (..., bins, frames).
        sr, hop_length, fmin, bins_per_octave, tuning, filter_scale, norm, sparsity, window, scale, pad_mode, res_type:
            The arguments that `cqt` was given.
        length, dtype: As for `icqt`.
        n_iter: How many steps are taken.
        momentum: How far each step goes on in the direction of the last, from 0 to 1.
        init: "random" for the first phases, or None for zeros.
        rng: A seed or a generator. `random_state` is its name in librosa 0.11.

    Returns:
        (..., length).

    Example:
        >>> griffinlim_cqt(np.ones((84, 11)), n_iter=2, rng=0).shape
        (5120,)
    """
    given, matrix = dict(locals()), as_coefs(C, (None, None))
    if matrix.dtype.kind == "c":
        raise WavelatError("C must hold magnitudes, not complex values: take numpy.abs, or invert them with icqt")
    measure, wanted, samples = _problem(given, require_linear(matrix))
    if init not in ("random", None):
        raise ParameterError(f"init must be 'random' or None, not {brief(init)}")
    if (momentum := checks.number("momentum", momentum, 0)) > 1:
        warn(f"Griffin-Lim with momentum={momentum:g} would grow without bound, so {_MOST_MOMENTUM} is taken")
        momentum = _MOST_MOMENTUM
    turns = _generator(rng, random_state).random(wanted.shape) * bool(init)
    peak = wanted.max() or 1
    wanted = (wanted / peak).astype(np.float32)
    signals = rough_inverse(measure, wanted * np.exp(2j * np.pi * turns).astype(np.complex64), samples)
    steps = fitted_to_magnitudes(measure, wanted, signals, momentum)
    for signals, _ in islice(steps, checks.integer("n_iter", n_iter, 0)):  # noqa: B007
        pass
    return _finished(signals * np.float64(peak), matrix, given)


def _generator(rng: Any, random_state: Any) -> np.random.Generator | np.random.RandomState:
    if rng is not None and random_state is not None:
        raise ParameterError("rng and random_state are two names for the seed: give one of them")
    seed = checks.plain(random_state if rng is None else rng)
    try:
        return seed if isinstance(seed, np.random.RandomState) else np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ParameterError(f"the seed must be a whole number or a generator, not {brief(seed)}") from None


def _problem(given: dict[str, Any], matrix: Array) -> tuple[LibrosaMeasure, Array, int]:
    """The measure, the `matrix` as (signals, bins, frames) in its scale, and the most samples that the frames are of.

    The resampler hardly matters here, and the iteration needs one with a fixed filter.
    """
    if not matrix.size:
        raise WavelatError(f"C has the shape {matrix.shape}, but it needs at least one frame")
    measure = measure_for(given | {"res_type": None}, matrix.shape[-2], given["tuning"])
    if (top := measure.hertz[-1]) > measure.bins.sr / 2:
        raise ParameterError(f"the top bin of C lies at {top:.0f} Hz, above the Nyquist frequency: check sr and fmin")
    gains = measure.gains * (1 if given["scale"] else np.sqrt(measure.lengths))
    values = matrix.reshape(-1, *matrix.shape[-2:]) / gains.astype(matrix.real.dtype)[:, None]
    return replace(measure, norm=1), values, max(matrix.shape[-1] * measure.bins.hop - 1, 1)


def _finished(signals: Array, matrix: Array, given: dict[str, Any]) -> Array:
    usual_length = (matrix.shape[-1] - 1) * int(given["hop_length"])
    length = checks.integer("length", given["length"], 1) if given["length"] else usual_length
    signals = np.pad(signals[:, :length], [(0, 0), (0, max(length - signals.shape[1], 0))])
    usual_type = np.float64 if given["scale"] else matrix.real.dtype  # librosa's scales are doubles
    return signals.reshape(*matrix.shape[:-2], length).astype(dtype_of(given["dtype"], "f", usual_type))
