"""Whether stored factors belong to a recording. `power` is always (frames, rows)."""

import numpy as np

from wavelat.base.arrays import Array
from wavelat.io.factors_file import Factors

FLOOR = 1e-8  # of the mean power: the divergence is infinite at digital silence
_SAME_PROFILE = 0.01  # far above rounding and dither, and below the difference of two white noises
# On real recordings, factors left an imbalance of at most 0.47 on their own after one iteration, and 0.002 after 200.
# On another recording, or another part of the same, it was seldom under 0.5.
_IMBALANCE, _IMBALANCE_CONVERGED, _CONVERGED_ITERATIONS = 0.5, 0.15, 100
_BLOCK_FRAMES = 256


def profile(power: Array) -> Array:
    """For each frame, its share of the power and then a sum over its rows with erratic weights, which tells pitches.

    The level is left out, as it changes no mask. Files store this, so it must not change.
    """
    weights = np.sin(np.arange(power.shape[1], dtype=np.float64) ** 2).astype(power.dtype)
    levels = power.sum(axis=1, dtype=np.float64)
    return np.stack([levels, power @ weights]) / (levels.sum() or 1)


def belongs(factors: Factors, power: Array) -> bool:
    """By the profile that was stored with the factors. Without one, by how well they fit."""
    if factors.profile is not None and factors.profile.shape == (2, len(power)):
        return bool(np.abs(factors.profile - profile(power)).sum() <= _SAME_PROFILE)
    converged = len(factors.cost) >= _CONVERGED_ITERATIONS
    return imbalance(factors, power) <= (_IMBALANCE_CONVERGED if converged else _IMBALANCE)


def imbalance(factors: Factors, power: Array) -> float:
    """The spread, over the rows, of the logarithm of the mean of V / WH.

    Where the Itakura-Saito cost is stationary in W, that mean is 1 in every row, however few the components are.
    """
    scale = float(power.mean(dtype=np.float64)) or 1.0
    W, H = factors.W / factors.W.max(), factors.H / factors.H.max()
    sums = np.zeros(len(W))
    for start in range(0, len(power), _BLOCK_FRAMES):
        frames = slice(start, start + _BLOCK_FRAMES)
        model = np.maximum(H[:, frames].T @ W.T, 1e-100)  # keeps the sums finite
        sums += ((power[frames].astype(np.float64) / scale + FLOOR) / model).sum(axis=0)
    return float(np.log(sums).std())
