"""The running means that steady the power of noisy coefficients."""

import numpy as np

from wavelat.base.arrays import Array

TOLERANCE = 1e-3  # of the filters. Only what is removed passes through them, so its error lies 67 dB below the noise
PILOT_FRAMES, PILOT_ROWS = 13, 5


def mean_of_neighbours(values: Array, count: int, axis: int = 0) -> Array:
    """Return the mean of an odd `count` of values round each. Beyond the ends, the outermost value holds."""
    if not (length := values.shape[axis]):
        return values
    padded = np.moveaxis(values.take(np.arange(length + count - 1) - count // 2, axis, mode="clip"), axis, 0)
    total = padded[:length] + padded[1 : length + 1]
    for shift in range(2, count):
        total += padded[shift : shift + length]
    total *= 1 / count
    return np.moveaxis(total, 0, axis)


def pilot_mean(values: Array) -> Array:
    """Return the mean round each of (frames, rows) by which the first pass tells sound from noise."""
    return mean_of_neighbours(mean_of_neighbours(values, PILOT_FRAMES), PILOT_ROWS, axis=1)
