"""Array types, and the checks on signals and coefficients."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wavelat.base.memory import require_memory
from wavelat.errors import OVERFLOW, WavelatError, warn

Array = NDArray[Any]

_MOST_CHANNELS = 64
_DIP = 0.03  # of the peak: how far magnitudes may lie below 0

REAL: dict[str, Any] = {"single": np.float32, "double": np.float64}
COMPLEX: dict[str, Any] = {"single": np.complex64, "double": np.complex128}


def precision_of(values: Array | np.dtype) -> str:
    return "single" if np.result_type(values).char in "efF" else "double"


def numeric(values: ArrayLike, kinds: str, requirement: str) -> Array:
    if getattr(values, "requires_grad", False):
        raise WavelatError(
            "this tensor needs gradients, which NumPy would lose: use wavelat.nn.Wavelets or wavelat.nn.CQT"
        )
    rows = values if isinstance(values, list | tuple) and values and hasattr(values[0], "shape") else [values]
    if any(hasattr(row, "filled") and np.ma.is_masked(row) for row in rows):
        raise WavelatError("the array has masked values, which are gaps: fill them, or give cwt gaps='linear'")
    try:
        array = np.asarray(values)
    except ValueError:
        raise WavelatError(f"{requirement}, in rows of equal length") from None
    if array.dtype.kind not in kinds:
        raise WavelatError(f"{requirement}, not {array.dtype}")
    return array


def as_signal(x: ArrayLike) -> Array:
    """`x` as a finite float32 or float64 array with time on its last axis."""
    array = numeric(x, "fiub", "the signal must be an array of real numbers")
    if array.ndim == 0:
        raise WavelatError("the signal must have the shape (..., samples), not be a scalar")
    array = array.astype(REAL[precision_of(array)], copy=False)
    if not _is_finite(array):
        raise WavelatError("the signal holds NaN or infinite samples: repair or remove them first")
    return array


@np.errstate(all="ignore")
def _is_finite(array: Array) -> bool:
    """Return whether all values are finite. A sum of squares is the quickest way to know, unless it overflows."""
    flat = array.ravel("K") if array.flags.forc else None
    return bool((flat is not None and np.isfinite(flat @ flat)) or np.isfinite(array).all())


def finite_result(result: Array) -> Array:
    """Return a `result` that is about to be written. Finite samples can still overflow on the way."""
    if not _is_finite(result):
        raise WavelatError(OVERFLOW)
    return result


def warn_if_transposed(shape: tuple[int, ...]) -> None:
    """Warn if a signal of this `shape` seems to be (samples, channels).

    soundfile and SciPy read (samples, channels), which would count as very many signals of a few samples.
    """
    if _looks_transposed(shape):
        warn(
            f"the signal has the shape {shape}, which is taken as {math.prod(shape[:-1])} signals of {shape[-1]} "
            "samples: if it is (samples, channels), transpose it"
        )


def require_room_for(signal: Array, values: float) -> None:
    """Refuse an analysis that gives more than fits: `values` complex numbers for each of the signals.

    The likeliest cause is worth a warning even where the result fits.
    """
    size = 2.0 * signal.itemsize * math.prod(signal.shape[:-1]) * values
    warn_if_transposed(shape := signal.shape)
    remedy = "if that is (samples, channels), transpose it" if _looks_transposed(shape) else "analyze it in parts"
    require_memory(size, f"the result for a signal of the shape {shape}", remedy)


def _looks_transposed(shape: tuple[int, ...]) -> bool:
    return len(shape) > 1 and 0 < shape[-1] <= _MOST_CHANNELS < shape[-2] and shape[-2] > 4 * shape[-1]


def as_coefs(c: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """`c` as a float or complex array whose last axes are `shape` (None stands for any size)."""
    array = numeric(c, "cfiub", "the coefficients must be an array of numbers")
    tail = array.shape[-len(shape) :]
    if len(tail) < len(shape) or any(want not in (None, got) for want, got in zip(shape, tail, strict=True)):
        wanted = ", ".join("frames" if size is None else str(size) for size in shape)
        raise WavelatError(f"the coefficients have the shape {array.shape}, but (..., {wanted}) is needed")
    types = COMPLEX if array.dtype.kind == "c" else REAL
    return array.astype(types[precision_of(array)], copy=False)


def require_linear(magnitude: Array) -> Array:
    (checked,) = linear_blocks([magnitude])
    return checked


def linear_blocks(magnitudes: Iterable[Array]) -> Iterator[Array]:
    """Refuse decibels. Values that dip a little below 0, as a network's output does, become 0.

    What is little depends on the peak of all blocks, so the refusal may come only after the last.
    """
    least = peak = 0.0
    for block in magnitudes:
        dip = float(require_finite(block).min(initial=0))
        least, peak = min(least, dip), max(peak, float(block.max(initial=0)))
        if least < -max(_DIP * peak, 1):  # decibels, all but certainly
            break
        yield np.maximum(block, 0) if dip else block
    if least < -_DIP * peak:
        raise WavelatError("the magnitudes hold negative values: they must be linear, not in dB")


def require_finite(result: Array) -> Array:
    """Check coefficients, or a signal synthesized from them, which is smaller and inherits any NaN."""
    if not np.isfinite(result).all():
        raise WavelatError("the coefficients hold NaN or infinite values: repair them first")
    return result


def mean_of_neighbours(values: Array, count: int, axis: int = 0) -> Array:
    """Return the mean of an odd `count` of values round each. Beyond the ends, the outermost value holds."""
    if not (length := values.shape[axis]):
        return values
    along = np.moveaxis(values, axis, 0)
    sums = np.pad(along, [(count // 2, count // 2)] + [(0, 0)] * (along.ndim - 1), "edge")
    total, done, width = sums[:length].copy("K"), 1, 1
    while done < count:  # sums of 2, 4, 8, ... values. A cumulative sum would lose the quiet ones after a loud one
        sums, width = sums[:-width] + sums[width:], 2 * width
        if count & width:
            total += sums[done : done + length]
            done += width
    total *= 1 / count
    return np.moveaxis(total, 0, axis)
