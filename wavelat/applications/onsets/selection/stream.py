"""Both rules, applied to onsets as they come."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavelat.applications.onsets.detection import Onsets
from wavelat.applications.onsets.selection.gap import thinned
from wavelat.applications.onsets.selection.pitched import Pitched


def selected(parts: Iterator[Onsets], min_gap: float, pitched: Pitched | None) -> Iterator[Onsets]:
    """The same frames. An onset that stays comes as soon as that is certain, which may be in a later part."""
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
