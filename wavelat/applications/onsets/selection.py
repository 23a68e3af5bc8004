"""Which of the onsets that were found to keep: those of pitched sounds, and those that are far enough apart."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavelat.applications.onsets.detection import Onsets
from wavelat.applications.onsets.pitched import Pitched
from wavelat.base.arrays import Array

_ROUNDING = 1e-9  # seconds. Onsets that are exactly the gap apart both stay


def selected(parts: Iterator[Onsets], min_gap: float, pitched: Pitched | None) -> Iterator[Onsets]:
    """Yield the `parts` with only the onsets that stay. Each comes once that is certain, maybe in a later part."""
    unheard = contested = np.zeros((2, 0))  # times and strengths that wait for `pitched`, and for the gap to pass

    def decided(part: Onsets, known: float) -> Onsets:
        """No onset before the time `known` is still to come."""
        nonlocal unheard, contested
        new = np.array([part.times, part.strengths])
        if pitched:
            unheard, known = np.hstack([unheard, new]), min(known, pitched.horizon)
            new, unheard = np.hsplit(unheard, [unheard[0].searchsorted(known)])
            new = new[:, [pitched.follows(time) for time in new[0]]]
            if math.isfinite(known):
                pitched.forget_before(known)
        contested = np.hstack([contested, new])
        stays, undecided = thinned(contested[0], contested[1], min_gap, known)
        (times, strengths), contested = contested[:, stays], contested[:, undecided]
        return replace(part, times=times, strengths=strengths)

    known = -math.inf
    for part in parts:
        known = part.frame_times.max(initial=known)
        yield decided(part, known)
    yield decided(Onsets(*np.zeros((5, 0))), math.inf)


def thinned(times: Array, strengths: Array, gap: float, known: float) -> tuple[Array, Array]:
    """Which onsets stay, and which are still open, given that all others come at the time `known` or later.

    Deciding on the open ones together with those others gives what deciding on all at once would.
    """
    reach = max(0, gap - _ROUNDING)
    starts, stops = times.searchsorted(times - reach, "right"), times.searchsorted(times + reach, "left")
    stays, removed, undecided = np.zeros((3, len(times)), bool)
    for index in np.argsort(-strengths, kind="stable"):
        near = slice(starts[index], stops[index])
        if removed[index]:
            continue
        if times[index] + reach > known or undecided[near].any():
            undecided[index] = True
        else:
            stays[index] = removed[near] = True
    return stays, undecided
