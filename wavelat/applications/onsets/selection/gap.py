"""A least gap between onsets. The strongest stays and removes its neighbours, then the strongest of the rest."""

import numpy as np

from wavelat.base.arrays import Array

_ROUNDING = 1e-9  # seconds. Onsets that are exactly the gap apart both stay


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
