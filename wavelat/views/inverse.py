"""From a sampled view back to sound. It has no dual filters, so these ways iterate on its plan and the transpose.

`icqt` runs conjugate gradients on the view and its transpose, with the bins weighted for a flat summed response, and
stops when the residual no longer falls.
"""

import math
from collections.abc import Iterator

import numpy as np

from wavelat.base.arrays import Array
from wavelat.views.windowed import Windowed

_MOST_STEPS = 100
_EXACT = 3e-6  # of the values' norm: what single precision leaves
# Values that no signal has, after an edit or from another program, leave a residual that steps cannot remove. Once
# the gradient is this small beside it, further steps would only magnify it into sound outside the bins.
_STALLED = 0.02
_TINY = 1e-20  # beside values that are scaled to a peak of 1


def _row_weights(measure: Windowed) -> Array:
    """(bins, 1): with them, analysis and then its transpose have a gain of at most about 1, and mostly near it."""
    bins, window, lengths = measure.bins, measure.window, measure.lengths
    spacing = bins.frequencies / bins.sr * math.log(2) / bins.per_octave
    overlap_in_frequency = np.maximum(window.bandwidth / (lengths * spacing), 1)
    gaps_in_time = np.maximum(bins.hop / (lengths * window.duration), 1)
    return (2 * bins.hop / (lengths * overlap_in_frequency * gaps_in_time))[:, None]


def _energy(values: Array, weights: Array | None = None) -> Array:
    """Return each signal's energy, weighted by `weights` if they are given."""
    power = values.real**2 + values.imag**2 if values.dtype.kind == "c" else values**2
    return (power if weights is None else power * weights).sum(tuple(range(1, values.ndim)), np.float64)


def rough_inverse(measure: Windowed, values: Array, length: int) -> Array:
    """One step towards `least_squares`. With random phases, more steps would only add sound outside the bins."""
    return measure.transposed(values * _row_weights(measure).astype(values.real.dtype), length)


def least_squares(measure: Windowed, values: Array, length: int) -> Array:
    """The weakest signals, (signals, length), whose view is nearest to `values`. By conjugate gradients."""
    real = values.real.dtype
    scale = np.abs(values).max(axis=(1, 2), keepdims=True)
    scale[scale == 0] = 1
    weights, residual = _row_weights(measure).astype(real), values / scale
    x, direction = np.zeros((2, len(values), length), real)
    floor, previous = _EXACT**2 * _energy(residual, weights), np.full(len(values), np.inf)
    going = np.ones(len(values), bool)
    for _ in range(_MOST_STEPS):
        gradient = measure.transposed(residual * weights, length)
        steepness, left = _energy(gradient), _energy(residual, weights)
        going &= (left > floor) & (steepness > _STALLED**2 * left)
        if not going.any():
            break
        direction *= (going * steepness / previous).astype(real)[:, None]
        direction += gradient
        change = measure.analyze(direction, values.shape[2])
        step = (going * steepness / (_energy(change, weights) + _TINY)).astype(real)
        x += step[:, None] * direction
        residual -= step[:, None, None] * change
        previous = steepness + _TINY
    return x * scale[:, 0]


def fitted_to_magnitudes(
    measure: Windowed, wanted: Array, x: Array, momentum: float, time: int = 0, freedom: Array | float = 1.0
) -> Iterator[tuple[Array, Array]]:
    """Fast Griffin-Lim from the signals `x`. It yields them and their view after each step.

    A step adds the least that brings the view nearer to the `wanted` magnitudes, whose first frame is at the sample
    `time` and whose peak is about 1. What `x` has between the frames therefore stays. So do samples of `freedom` 0.
    """
    weights, frames = _row_weights(measure).astype(x.dtype), wanted.shape[2]
    c = measure.analyze(x, frames, time)
    ahead, c_ahead = x, c
    while True:
        residual = c_ahead * (wanted / (np.abs(c_ahead) + _TINY) - 1)
        gradient = measure.transposed(residual * weights, x.shape[1], time)
        direction = gradient * freedom
        change = measure.analyze(direction, frames, time)
        # A whole step suits a gain of 1. Where the gain is higher, as at mirrored ends, it would overshoot.
        best = np.sum(gradient * direction, axis=1, dtype=np.float64) / (_energy(change, weights) + _TINY)
        step = np.minimum(best, 1).astype(x.dtype)
        following, c_following = ahead + step[:, None] * direction, c_ahead + step[:, None, None] * change
        ahead, c_ahead = following + momentum * (following - x), c_following + momentum * (c_following - c)
        x, c = following, c_following
        yield x, c
