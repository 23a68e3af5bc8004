"""The running means that steady the power of noisy coefficients."""

from functools import lru_cache

import numpy as np

from wavelat.base.arrays import Array, mean_of_neighbours
from wavelat.filterbank import FilterBank
from wavelat.synthesis import coefficients_of
from wavelat.transform.interface import power

TOLERANCE = 1e-3  # of the filters. Only what is removed passes through them, so its error lies 67 dB below the noise
_PILOT_FRAMES = 19  # with fewer frames, noise chirps in the long filters of the bass
_SHORTEST_HOP = 0.008  # seconds. Frames that lie closer are counted in groups of about this length
_WHITE_FRAMES = 2400


class Smoothing:
    """The means for a `bank` at the rate `sr`, and what they make of white noise whose power is 1 in every row."""

    def __init__(self, bank: FilterBank, sr: float, pilot_rows: int) -> None:
        self._pilot_rows = pilot_rows
        self.bank, grid, group = bank, bank.grid, max(round(_SHORTEST_HOP * sr / bank.hop), 1)
        self.reach = _PILOT_FRAMES // 2 * group  # frames that `pilot_mean` takes to each side
        frames = _WHITE_FRAMES * group
        x = np.random.default_rng(0).standard_normal((1, (frames + 2 * grid.pad) * grid.hop), np.float32)
        powers = np.concatenate([*map(power, coefficients_of(bank, [x], TOLERANCE))])[2 * grid.pad :][:frames]
        powers /= powers.mean(axis=0)
        self.white_deviations = mean_of_neighbours(self.pilot_mean(powers.T).std(axis=1), 9)

    def pilot_mean(self, values: Array) -> Array:
        """Return the mean round each of (..., rows, frames) by which the first pass tells sound from noise."""
        return mean_of_neighbours(mean_of_neighbours(values, 2 * self.reach + 1, axis=-1), self._pilot_rows, axis=-2)


shared_smoothing = lru_cache(maxsize=4)(Smoothing)
