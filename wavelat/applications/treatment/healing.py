"""Healing: in a region, whatever stands above its surroundings is lowered to them, and the rest stays."""

import math

import numpy as np

from wavelat.applications.treatment.surroundings import excess_share
from wavelat.base.arrays import Array, mean_of_neighbours
from wavelat.base.region import Region
from wavelat.base.streams import Tape
from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank

SIDE_SECONDS = 0.3  # before and after a region: its surroundings
_LONG_SECONDS = 4  # a band that lasts longer has its surroundings below and above it, as the sound has moved on
_LONGEST_SECONDS = 30  # of a region that has all frequencies
_SIDE_ROWS = 12
_LEEWAY = 2
_FRAMES = 3  # over which the power in the region is averaged
_QUIET = 0.25  # this quantile of the surroundings' power tells the room tone
_LOWEST_RATE = 8000
_TINY = 1e-30


def time_scale(sr: float) -> float:
    """Return what limits in hertz are multiplied by, and those in seconds divided by: under 1 for a slow signal."""
    return min(sr / _LOWEST_RATE, 1)


class Healing:
    """The gains of one region. The sound ends after `seconds`, and its first frame lies at the sample `origin`."""

    def __init__(self, region: Region, bank: FilterBank, sr: float, origin: int, seconds: float) -> None:
        hertz, self._shares, pace = bank.frequencies(sr), bank.grid.rows.shares[:, None], time_scale(sr)
        self._rows = slice(hertz.searchsorted(region.low), hertz.searchsorted(region.high, "right"))
        stop, side = min(region.stop, seconds), SIDE_SECONDS / pace
        has_band = self._rows.start > 0 or self._rows.stop < len(hertz)
        is_whole = region.start <= 0 and stop >= seconds
        self._is_long = is_whole or (stop - region.start) * pace > (_LONG_SECONDS if has_band else _LONGEST_SECONDS)
        if self._is_long and not has_band:
            raise WavelatError(f"{region.name} has no surroundings to heal it by: give a shorter span, or a band")
        edges = (max(region.start - side, 0), region.start, stop, min(stop + side, seconds))
        self._edges = [math.ceil(min((edge * sr - origin) / bank.hop, 2**62)) for edge in edges]
        self._levels: tuple[tuple[Array, Array], Array] | None = None

    def gains(self, powers: Array, all_powers: Tape) -> Array:
        """From the `powers` of some frames, (channels, rows, frames), to the gains of the region's rows in them.

        The first call reads the surroundings in time from `all_powers`.
        """
        if not self._is_long and self._levels is None:
            first, start, stop, last = self._edges
            held = all_powers.read(first, last)[:, self._rows]
            around = [side for side in (held[..., : start - first], held[..., stop - first :]) if side.shape[2]]
            self._levels = _levels(around or [held], axis=2)
        power = mean_of_neighbours(powers[:, self._rows], _FRAMES, axis=2)
        if self._levels:
            sides, room_tone = self._levels
        else:
            densities, (low, high) = powers / self._shares, (self._rows.start, self._rows.stop)
            strips = (densities[:, max(low - _SIDE_ROWS, 0) : low], densities[:, high : high + _SIDE_ROWS])
            (below, above), quiet = _levels(
                [mean_of_neighbours(strip, _FRAMES, 2) for strip in strips if strip.size], 1
            )
            sides, room_tone = (below * (shares := self._shares[self._rows]), above * shares), quiet * shares
        # What stands far above its surroundings would fall far below them, and leave a hole in a pause.
        return np.clip(np.sqrt(room_tone / (power + _TINY)), 1 - excess_share(power, sides, _LEEWAY), 1)


def _levels(sides: list[Array], axis: int) -> tuple[tuple[Array, Array], Array]:
    """Return the mean power of each of one or two `sides`, and the power of the room tone in them."""
    means = [side.mean(axis=axis, keepdims=True) for side in sides]
    of_noise = -math.log(1 - _QUIET)  # that quantile of noise whose mean power is 1
    room_tone = np.quantile(np.concatenate(sides, axis=axis), _QUIET, axis=axis, keepdims=True) / of_noise
    return (means[0], means[-1]), np.minimum(room_tone, np.minimum(means[0], means[-1]))
