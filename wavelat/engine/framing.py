"""Which frames a signal has."""

from dataclasses import dataclass

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.errors import WavelatError


@dataclass(frozen=True, eq=False)
class Framing:
    hop: int
    pad: int  # frames on each side of the signal whose filters still reach into it
    periodic: bool  # whether the signal repeats, once it is filled up to whole hops

    def frames(self, length: int) -> int:
        return -(-length // self.hop) + 2 * self.pad

    def frame_times(self, length: int) -> Array:
        """In samples."""
        return (np.arange(self.frames(length)) - self.pad) * self.hop

    def checked_length(self, frames: int, length: int | None) -> int:
        """`length`, if a signal that long has this many frames. None gives the longest that has."""
        longest = max((frames - 2 * self.pad) * self.hop, 1)
        length = longest if length is None else checks.integer("length", length, 1)
        if frames != (needed := self.frames(length)):
            raise WavelatError(f"the coefficients have {frames} frames, but {length} samples need {needed}")
        return length
