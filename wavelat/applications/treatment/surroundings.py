"""Lowering what stands above its surroundings, which is how clicks are found and regions are healed."""

import numpy as np

from wavelat.base.arrays import Array

_TINY = 1e-30


def excess_share(power: Array, sides: tuple[Array, Array], leeway: float) -> Array:
    """Return the share of each coefficient that its surroundings do not account for, from 0 to 1.

    `sides` are the powers to its two sides, and it may have `leeway` times as much. The louder side counts, which
    spares the attack of a note, and its end.
    """
    return np.asarray(np.maximum(1 - leeway * np.maximum(*sides) / (power + _TINY), 0))
