"""The end of a note spreads over the spectrum as its beginning does. The power tells them apart."""

import math
from array import array
from itertools import pairwise

import numpy as np

from wavelat.base.arrays import Array

_SPAN = 0.04  # seconds to each side of a peak within which its attack lies. The spans beyond are before and after it
_FALL = 1e-3  # from before to after: 30 dB. With 10 dB, real onsets in music were lost
_RISE = 1.5  # from one frame to a later one. The beats of a held note stay under it


class TotalPower:
    """The power of each frame. The frames lie `step` seconds apart from the time `start`."""

    def __init__(self, start: float, step: float) -> None:
        self._start, self._step, self._powers = start, step, array("d")

    def watch(self, powers: Array) -> None:
        self._powers.extend(powers[:, 1:].sum(axis=1).tolist())  # row 0 holds any DC offset

    def is_ending(self, time: float) -> bool:
        """Whether the power does not rise at the `time`, and then falls away."""
        before, near, after = (
            self._span(time, start * _SPAN, stop * _SPAN) for start, stop in pairwise([-2, -1, 1, 2])
        )
        if not len(after) or after.mean() > _FALL * before.mean():
            return False
        return not (near > _RISE * np.minimum.accumulate(near) + _FALL**2 * before.mean()).any()

    def is_in_a_rest(self, time: float) -> bool:
        """Whether the `time` lies in the silence between two sounds."""
        here, around = self._span(time, -self._step, self._step), self._span(time, -4 * _SPAN, 4 * _SPAN)
        return bool(here.max() < _FALL * around.max())

    def _span(self, time: float, start: float, stop: float) -> Array:
        first, last = (max(math.ceil((time + seconds - self._start) / self._step), 0) for seconds in (start, stop))
        return np.array(self._powers[first : max(last, first + 1)])
