"""The power of steady noise in each row of a bank: from a recording of the noise alone, or from the sound itself.

In the sound, a held note looks much like noise. But where noise is all that is left in the quiet moments, the quietest
moments are as alike as they are in white noise. Only there is the floor trusted.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count, pairwise

import numpy as np

from wavelat.applications.denoise.pauses import VOWELS, has_pauses
from wavelat.applications.denoise.smoothing import TOLERANCE, Smoothing, mean_of_neighbours
from wavelat.base.arrays import Array
from wavelat.base.streams import Tape
from wavelat.filterbank import FilterBank
from wavelat.transform.interface import power

_QUANTILES = (0.03, 0.2)  # of a row's levels. The second gives its floor, and the ratio of the two its spread
_STEP_SECONDS, _STEPS = 2, 6  # the floor is found anew at each step, in a window of so many steps
_FEWEST_LEVELS = 12  # in fewer, any sound looks steady
_FASTEST_DRIFT, _ON_A_LINE = 0.35, 0.1  # in the log of the power: from step to step, and off a line
_SILENT = 1e-9  # of a window's typical level. Digital silence says nothing about the noise in the rest

_BANDS_PER_OCTAVE, _LOWEST_BAND = 3, 100  # on a scale of the frequency plus so many hertz
_LEEWAY = 0.08  # the share by which a band's spread may differ from white noise's
# A floor shrinks by e to the power of one of these times the difference beyond the leeway.
_DOUBT, _HALF_DOUBT, _MILD_DOUBT = 14, 6, 0.5
_PINK_CORNER = 500  # hertz. Noise that the sound hides is taken to be pink above it, and white below
_SAMPLE_ROWS = 7  # over which a sample's power is averaged. More would blur the lines of a whine
_FADE_SECONDS = 0.05
_TINY = 1e-36


def power_of_sample(bank: FilterBank, noise: Array, sr: float) -> Array:
    """Return the mean power in each row of `noise`, (channels, samples). Its ends fade, or they would add clicks."""
    length = noise.shape[1]
    ramp = np.minimum(np.arange(length) + 0.5, np.arange(length)[::-1] + 0.5) / min(_FADE_SECONDS * sr, length / 4)
    fade = np.sin(np.pi / 2 * np.minimum(ramp, 1), dtype=np.float32) ** 2
    energy = sum(power(bank.analyze(row[None] * fade, tolerance=TOLERANCE)).sum(axis=0) for row in noise.astype("f"))
    shares = bank.grid.rows.shares
    density = (
        mean_of_neighbours(energy / shares, _SAMPLE_ROWS) * bank.hop / (len(noise) * np.square(fade).sum(dtype=float))
    )
    return np.asarray(density * shares, np.float32)


class Floor:
    """Follows the noise through a recording. With `trusting`, the quiet moments of every row are taken for noise."""

    def __init__(self, smoothing: Smoothing, sr: float, trusting: bool) -> None:
        bank, rows, self._cell = smoothing.bank, smoothing.bank.grid.rows, smoothing.cell
        self._white, self._pad, self._trusting = _levels(smoothing.white_cells), bank.grid.pad, trusting
        self._step = max(round(_STEP_SECONDS * sr / (self._cell * bank.hop)), _FEWEST_LEVELS // 2)  # in cells
        self._shares, self._octaves = rows.shares.astype(np.float32), np.log2(rows.hertz(sr) / _LOWEST_BAND + 1)
        self._starts = np.unique((self._octaves * _BANDS_PER_OCTAVE).astype(int), return_index=True)[1]
        self._centres = self._band_means(self._octaves)
        self._pinkness = np.log(self._band_means(rows.hertz(sr)) + _PINK_CORNER)
        self._of_white = lru_cache(maxsize=4)(self._white_statistics)
        self._vowels, self._cell_seconds = slice(*rows.hertz(sr).searchsorted(VOWELS)), self._cell * bank.hop / sr
        self._pauses: list[bool] = []  # of each window
        self.was_too_short = True  # whether no window so far had enough sound to judge by

    @property
    def has_pauses(self) -> bool:
        """Whether most of the sound so far had the pauses of speech."""
        return 2 * sum(self._pauses) > len(self._pauses)

    def powers(self, coefs: Iterable[Array]) -> Iterator[Array]:
        """From blocks of (channels, rows, frames) to the noise's mean power in the channels, (rows, frames), unending.

        A moment takes the highest floor of the windows that hold it, since a fade or a change of the noise lowers the
        floor only in the windows that it falls in.
        """
        frames = self._cell * self._step
        share_of_next = (np.arange(frames, dtype=np.float32) / frames)[:, None]
        edges = self._at_steps(coefs)
        yield np.broadcast_to((earlier := next(edges))[:, None], (len(earlier), self._pad))
        for later in edges:
            yield (earlier + (later - earlier) * share_of_next).T
            earlier = later

    def _at_steps(self, coefs: Iterable[Array]) -> Iterator[Array]:
        tape = Tape(self._cells(coefs))
        windows: deque[tuple[int, Array]] = deque(maxlen=_STEPS + 1)  # each one's first step, and its floors
        for step in count():
            cells = tape.read(step * self._step, (step + _STEPS) * self._step)
            if cells.shape[2] > (_STEPS - 1) * self._step or not step:
                windows.append((step, self._of_window(cells.swapaxes(1, 2))))
            covering = [floors[step - first] for first, floors in windows if step - first <= _STEPS]
            yield np.max(covering or windows[-1][1][-1:], axis=0)

    def _cells(self, coefs: Iterable[Array]) -> Iterator[Array]:
        """Yield the density of power in each channel, as (channels, rows, cells), for as long as the sound lasts."""
        tape = Tape(np.stack([power(channel[None]) for channel in c]).swapaxes(1, 2) for c in coefs)
        for start in count(self._pad, size := self._cell * self._step):
            ahead = tape.read(start, start + size + self._pad).swapaxes(1, 2)  # the last frames lie beyond the end
            frames = ahead[:, : max(ahead.shape[1] - self._pad, 0) // self._cell * self._cell]
            yield (
                sum(frames[:, shift :: self._cell] for shift in range(self._cell)) / (self._cell * self._shares)
            ).swapaxes(1, 2)
            if frames.shape[1] < size:
                return

    def _of_window(self, cells: Array) -> Array:
        """Return the noise's power in each row at each edge of the window's steps, from (channels, cells, rows)."""
        if cells.shape[1] > _FEWEST_LEVELS:
            vowels = cells[..., self._vowels].sum(axis=0) @ self._shares[self._vowels]
            self._pauses.append(has_pauses(vowels, self._cell_seconds))
        floors = [self._of_channel(channel) for channel in cells]
        return np.asarray(np.mean(floors, axis=0) * self._shares, np.float32)

    def _of_channel(self, cells: Array) -> Array:
        """Return the noise's density at each edge of the steps in each row, from the `cells` of one channel."""
        # The geometric mean over the rows falls at once where the sound ends, though the lowest filters ring on.
        loudness = np.exp(np.log(cells[:, self._starts[len(self._starts) // 2] :: 4] + _TINY).mean(axis=1))
        is_silent = loudness <= max(_SILENT * np.quantile(loudness, 0.9), 2 * _TINY) if len(cells) else loudness > 0
        places = np.flatnonzero(mean_of_neighbours(is_silent.astype(float), 5) == 0)
        if len(places) <= _FEWEST_LEVELS:
            return np.zeros((_STEPS + 1, cells.shape[1]))
        self.was_too_short = False
        drift = _drift(places / self._step, np.log(loudness[places]))
        levels = _levels(cells[places] * np.exp(-drift * places / self._step, dtype=np.float32)[:, None])
        return np.outer(np.exp(drift * np.arange(_STEPS + 1)), self._steady(levels))

    def _steady(self, levels: Array) -> Array:
        """Return the density in each row of noise that does not drift, from (levels, rows)."""
        self.was_too_short = False
        (lowest, low), (white_floor, white_spread) = _log_quantiles(levels), self._of_white(len(levels))
        floors = low - white_floor
        if self._trusting:
            return np.asarray(np.exp(floors))
        by_band = np.array([np.median(floors[a:b]) for a, b in pairwise([*self._starts, len(floors)])])
        spread = self._spreads(low - lowest)
        doubts = np.maximum(np.abs(spread / white_spread - 1) - _LEEWAY, 0)
        trusted, highest = by_band - _DOUBT * doubts, by_band - _MILD_DOUBT * doubts
        # Sound hides the noise mostly in the bass and the middle, where the noise goes on from the bands above.
        for band in reversed(range(len(trusted) - 1)):
            continued = trusted[band + 1] + self._pinkness[band + 1] - self._pinkness[band]
            trusted[band] = np.clip(continued, trusted[band], highest[band])
        # In a short clip, chance alone raises doubts. So a band gets the benefit of small ones from the band below.
        highest = np.maximum(by_band - np.where(spread > white_spread, _HALF_DOUBT, _DOUBT) * doubts, trusted)
        for band in range(1, len(trusted)):
            trusted[band] = np.clip(trusted[band - 1], trusted[band], highest[band])
        return np.asarray(np.exp(np.interp(self._octaves, self._centres, trusted)))

    def _white_statistics(self, length: int) -> tuple[Array, Array]:
        """Return the log of the floor in each row, and the spread in each band, of so many levels of white noise."""
        parts = np.array_split(self._white, max(len(self._white) // length, 1))
        lowest, low = np.mean([_log_quantiles(part[:length]) for part in parts], axis=0)
        return mean_of_neighbours(low, 9), self._spreads(low - lowest)

    def _spreads(self, by_row: Array) -> Array:
        """Return the sum over each band and its two neighbours."""
        return np.convolve(np.add.reduceat(by_row, self._starts), np.ones(3))[1:-1]

    def _band_means(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self._starts) / np.diff([*self._starts, len(values)]))


def _drift(steps: Array, loudness: Array) -> float:
    """Return by how much the log of the noise's power grows in a step, or 0 unless the quiet moments lie on a line."""
    count = int(steps[-1] - steps[0] + 0.5)
    if count < _STEPS // 2:
        return 0.0
    middles = [part.mean() for part in np.array_split(steps, count)]
    quiet = [np.quantile(part, _QUANTILES[1]) for part in np.array_split(loudness, count)]
    slope, first = np.polyfit(middles, quiet, 1)
    is_line = np.abs(quiet - (first + slope * np.array(middles))).max() < _ON_A_LINE
    return float(slope) if is_line and abs(slope) < _FASTEST_DRIFT else 0.0


def _levels(cells: Array) -> Array:
    """Return the means of two cells in three rows, from (cells, rows)."""
    return mean_of_neighbours((cells[1:] + cells[:-1]) / 2, 3, axis=1)


def _log_quantiles(levels: Array) -> Array:
    """Return (quantiles, rows) for (levels, rows). Sorting is several times quicker than `np.quantile`."""
    places = np.rint(np.multiply(_QUANTILES, len(levels) - 1)).astype(int)
    return np.log(np.sort(np.ascontiguousarray(levels.T))[:, places].T.astype(float) + _TINY)
