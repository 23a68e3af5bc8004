"""Gains on the log-frequency grid, checked and applied to coefficients."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array, numeric
from wavelat.errors import WavelatError, warn
from wavelat.io.matrices import StoredMatrix
from wavelat.transform.bins import Bins, GainFrames
from wavelat.transform.grid import Grid

_REAL = "the gain must be an array of real numbers"


@dataclass(frozen=True)
class Gain:
    bins: Bins
    length: int  # of the signal
    frames: GainFrames


def as_gain(gain: ArrayLike, shape: tuple[int, ...]) -> GainFrames:
    """`gain` for a view of this `shape`."""
    values = numeric(gain, "fiub", _REAL)
    check_gain_shape(values.shape, shape)
    _require_finite(values)
    lead = shape[:-2] if math.prod(values.shape[:-2]) > 1 else (1,) * (len(shape) - 2)
    full = np.broadcast_to(values, (*lead, *shape[-2:])).reshape(-1, *shape[-2:])
    return lambda start, stop: full[..., start:stop]


def stored_gain(matrix: StoredMatrix, grid: Grid, channels: int, length: int) -> Gain:
    """A file's gain for coefficients on `grid`. With fewer bins than there are, it is taken to hold the lowest."""
    if matrix.dtype.kind not in "fiub":
        raise WavelatError(f"{_REAL}, not {matrix.dtype}")
    most, frames = Bins(grid).shape(length)
    shape = matrix.shape or (1,)
    count = shape[-2] if len(shape) > 1 and 0 < shape[-2] < most and shape[-1] in (1, frames) else most
    check_gain_shape(shape, (channels, count, frames))
    if 1 < count < most:  # right for a view with --bins, but wrong for one of a coarser bank
        warn(
            f"the gain has {count} of this bank's {most} bins, so it is taken for the lowest, and its top bin holds "
            "above them: if it is from a view with other bins an octave, run cqt on this coefficient file instead"
        )
    if shape[-1] == 1:
        return Gain(Bins(grid, count), length, as_gain(matrix.frames(0, 1), (channels, count, frames)))
    for block in matrix.blocks():
        _require_finite(block)
    return Gain(Bins(grid, count), length, matrix.frames)


def check_gain_shape(given: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """A vector is refused, though it may broadcast: it is more likely meant for the bins than for the frames."""
    sizes = zip(given[::-1], shape[::-1], strict=False)
    if len(given) == 1 or len(given) > len(shape) or any(got not in (1, wanted) for got, wanted in sizes):
        remedy = "transpose it" if given[-2:] == shape[:-3:-1] else "give it the shape of the view's magnitude"
        each = f" for each of {math.prod(shape[:-2])} channels" if math.prod(shape[:-2]) > 1 else ""
        raise WavelatError(f"the gain has the shape {given}, but the view has {shape[-2:]}{each}: {remedy}")


def with_gain(blocks: Iterable[Array], gain: Gain) -> Iterator[Array]:
    """The `blocks` of all the signal's coefficients, (audio channels, rows, frames), each times its gain."""
    first, frames = -gain.bins.bank.pad, gain.bins.frames(gain.length)
    for block in blocks:
        if count := block.shape[2]:
            yield block * gain.bins.spread(gain.frames, frames, first, count, block.real.dtype)
        first += count


def _require_finite(values: Array) -> None:
    if not np.isfinite(values).all():
        raise WavelatError("the gain holds NaN or infinite values: replace them, for example with numpy.nan_to_num")
