"""Which frames a signal has."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError

Matrix = TypeVar("Matrix", bound=Any)


@dataclass(frozen=True, eq=False)
class Framing:
    hop: int
    pad: int  # frames on each side of the signal whose filters still reach into it
    periodic: bool  # whether the signal repeats, once it is filled up to whole hops

    def frames(self, length: int) -> int:
        return (length + self.hop - 1) // self.hop + 2 * self.pad  # exported to ONNX, whose division rounds towards 0

    def frame_times(self, length: int) -> Array:
        """Return the time of each frame, in samples."""
        return (np.arange(self.frames(length)) - self.pad) * self.hop

    def checked_length(self, frames: int, length: int | None) -> int:
        """`length`, if a signal that long has this many frames. None gives the longest that has."""
        if length is None:
            length = max((frames - 2 * self.pad) * self.hop, 1)
        if frames != (needed := self.frames(length)):
            raise WavelatError(f"the coefficients have {frames} frames, but {length} samples need {needed}")
        return length


def overlaps(start: int, count: int, length: int, period: int | None) -> Iterator[tuple[slice, slice]]:
    """Where `count` values from `start` on meet [0, length), or its copies a `period` apart: in those, and in it."""
    for origin in range(start // period * period, start + count, period) if period else [0]:
        low, high = max(start, origin), min(start + count, origin + length)
        if low < high:
            yield slice(low - start, high - start), slice(low - origin, high - origin)


def segment(x: Array, start: int, stop: int, period: int | None = None) -> Array:
    """Return x[:, start:stop], with zeros beyond its ends, or with its copies a `period` apart. It may be a view."""
    if start >= 0 and stop <= x.shape[1]:
        return np.ascontiguousarray(x[:, start:stop])
    return filled_from(x, np.zeros((len(x), stop - start), x.dtype), start, period)


def filled_from(x: Matrix, target: Matrix, start: int, period: int | None = None) -> Matrix:
    """Copy into the `target`, an array or a tensor, what `x` has of the columns from `start` on, and return it."""
    for ours, theirs in overlaps(start, target.shape[1], x.shape[1], period):
        target[:, ours] = x[:, theirs]
    return target


def divisors(hop: int) -> Array:
    """Return the divisors of the `hop`, the smallest first."""
    small = np.flatnonzero(hop % np.arange(1, math.isqrt(hop) + 1) == 0) + 1
    return np.union1d(small, hop // small)
