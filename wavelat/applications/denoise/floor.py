"""The level of steady noise in a sound, found from the sound itself and followed as it drifts.

A held note looks much like noise. But where noise is all that is left in the quiet moments of a band, those moments are
as alike as they are in white noise. Only there is the band's floor trusted. The test is sharp because a cell is large:
half an octave of a spectrum over four frames, whose level varies little by chance.

The noise is found in spectra of 46 ms, over windows of 12 s. A cell's level is the mean of its lowest 60%. The 2% and
20% quantiles of a band's levels bound its noise, and so do spectra that are eight times as long, which show the gaps
between steady partials. A held note has a floor too, so a band is trusted only as far as its two quantiles lie as close
as in white noise, and those of the bands above it too. Below a trusted band, the noise is taken to go on as pink noise,
within the bound. `-c speech` trusts the 20% quantile of narrower bands.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count, pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.applications.denoise.pauses import VOWELS, has_pauses
from wavelat.base.arrays import Array, mean_of_neighbours
from wavelat.base.streams import Tape
from wavelat.sources.transform_request import LOWEST_AUDIO_RATE

_SPECTRUM_SECONDS = 0.046
_FRAMES, _STRIDE = 4, 2  # spectra in a cell, and from one cell to the next
_LONGER = 8  # times that length: a spectrum that shows the gaps between the partials of a full organ chord
_STEP_SECONDS, _STEPS = 2, 6  # the floor is found anew at each step, in a window of so many steps
_FEWEST_CELLS = 12  # in fewer, any sound looks steady
_FASTEST_DRIFT, _ON_A_LINE = 0.35, 0.1  # in the log of the power: from step to step, and off a line
_SILENT = 1e-9  # of a window's typical level. Digital silence says nothing about the noise in the rest
_LOUD, _FADE_SECONDS = 0.6, 0.5  # a fade is taken to end so long after the first cell above this quantile
_FADED, _STEADY = 2, 0.5  # in the log of the power: how far a fade falls below a floor, and how much a floor varies
_CLEAR = 10  # the vowels have so many times the power of a floor between fades, unless that floor is the sound itself
_LOWEST_BAND = 200  # hertz. Bands are equal steps on a log scale of the frequency plus this
_QUANTILES, _DEVIATIONS = (0.02, 0.2), np.array([2.05, 0.84])  # of a band's levels, and how far down noise has them
_LEEWAY = 1.3  # times the spread of white noise: up to here, the quiet moments pass for noise
# In the log of the power, for each unit of spread beyond that: what a band's own estimate loses, and its bound.
_DOUBT, _MILD_DOUBT = 2, 0.5
_CUT_OFF, _LOWEST_CUT_OFF = 5, 2500  # a fall of so much from band to band, above so many hertz, ends a codec's range
_VAGUEST = 0.2  # the deviation of white noise's levels, beyond which a band is too narrow to vouch for itself
_PINK_CORNER = 500  # hertz. Noise that the sound hides is taken to be pink above it, and white below
_WHITE_FRAMES = 2000
_SIGNAL_RATE = (
    3000  # that a signal below the rates of audio is taken to have. At less, all its bands would be too vague
)
_TINY = 1e-36
_NO_NOISE = -200.0  # as the log of a power


class Cells:
    """Cuts sound at the rate `sr` into cells. Those for `speech` are narrow, and so show a steady whine too."""

    def __init__(self, sr: float, speech: bool) -> None:
        self.hop = _smooth_number(_SPECTRUM_SECONDS * sr / 2)
        self.seconds = self.hop / sr
        # Partials hardly move the mean of a cell's lower values.
        per_octave, self._lower_share = (10, 1.0) if speech else (2, 0.6)
        hertz = np.arange(1, self.hop) * sr / (2 * self.hop)  # the bins at 0 and at half the rate are of another kind
        octaves = np.log2(hertz / _LOWEST_BAND + 1)
        bands = np.minimum(octaves * per_octave, round(octaves[-1] * per_octave) - 1).astype(int)
        self._edges = np.r_[np.unique(bands, return_index=True)[1], len(hertz)] + 1
        self.hertz = (self._edges[:-1] + self._edges[1:] - 1) * sr / (4 * self.hop)
        self._vowels = slice(*(round(2 * self.seconds * hertz) for hertz in VOWELS))
        white = np.random.default_rng(0).standard_normal((1, _WHITE_FRAMES * self.hop), np.float32)
        (levels,) = np.log(self.of(white)[:, :-1])
        self.white_mean, self.white_deviation = (f(levels[: len(self.hertz)], axis=1) for f in (np.mean, np.std))
        self.white_low = np.quantile(levels, _QUANTILES[1], axis=1).reshape(2, -1)  # of short and of long spectra

    def length(self, cells: int) -> int:
        """Return the samples that so many cells span."""
        return ((cells - 1) * _STRIDE + _FRAMES + 1) * self.hop

    def of(self, x: Array) -> Array:
        """From (channels, samples) to powers, (channels, 2·bands + 1, cells). White noise's grow with its variance.

        After the rows of the cells come those of the long spectrum that each cell lies in, and the power of the vowels.
        """
        if x.shape[1] < max(self.length(1), _LONGER * 2 * self.hop):
            return np.zeros((len(x), 2 * len(self.hertz) + 1, 0), np.float32)
        spectra = _power_spectra(x, 2 * self.hop, self.hop)
        cells = sliding_window_view(spectra, _FRAMES, axis=1)[:, ::_STRIDE]
        long = self._by_band(_power_spectra(x, size := _LONGER * 2 * self.hop, size), _LONGER * self._edges)
        nearest = np.minimum(np.arange(cells.shape[1]) * _STRIDE * self.hop // size, long.shape[2] - 1)
        vowels = cells[:, :, self._vowels, :_STRIDE].sum(axis=(2, 3))
        return np.concatenate([self._by_band(cells, self._edges), long[..., nearest], vowels[:, None]], axis=1)

    def vowels_of(self, floors: Array) -> float:
        """Return the power of the vowels in a cell of noise alone, from the log of its power in each band."""
        hertz = np.r_[self._vowels] / (2 * self.seconds)
        return float(np.exp(np.interp(hertz, self.hertz, floors)).sum() * _STRIDE)

    def _by_band(self, powers: Array, edges: Array) -> Array:
        """From (channels, cells, bins, ...) to the mean of each band's lower values, (channels, bands, cells)."""
        bands = (np.sort(powers[:, :, low:high].reshape(*powers.shape[:2], -1)) for low, high in pairwise(edges))
        return np.stack([band[..., : round(self._lower_share * band.shape[2])].mean(axis=2) for band in bands], axis=1)


def _power_spectra(x: Array, size: int, hop: int) -> Array:
    """Return (channels, frames, bins), under a Hann window of the norm 1."""
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    frames = sliding_window_view(x, size, axis=1)[:, ::hop]
    frames = (frames - frames.mean(axis=2, keepdims=True)).astype(np.float32, copy=False)  # an offset would leak
    return np.square(np.abs(np.fft.rfft(frames * (window / np.linalg.norm(window)).astype(np.float32))))


def _smooth_number(near: float) -> int:
    """Return the nearest of the numbers 2ⁿ and 3·2ⁿ, for a quick FFT."""
    return min((odd << power for odd in (2, 3) for power in range(24)), key=lambda number: abs(np.log(number / near)))


shared_cells = lru_cache(maxsize=4)(Cells)


class Floor:
    """Follows the noise through a recording. For `speech`, the quiet moments of every band are taken for noise."""

    def __init__(self, sr: float, speech: bool) -> None:
        self._rate = sr if sr >= LOWEST_AUDIO_RATE else _SIGNAL_RATE
        self._cells, self._speech = shared_cells(self._rate, speech), speech
        self._cell_seconds = self._cells.seconds * _STRIDE
        self._step = round(_STEP_SECONDS / self._cell_seconds)  # in cells
        self.samples_in_a_step = self._step * _STRIDE * self._cells.hop
        self._pauses: list[bool] = []  # of each window
        self.was_too_short = True  # whether no window so far had enough sound to judge by

    @property
    def has_pauses(self) -> bool:
        """Whether most of the sound so far had the pauses of speech."""
        return 2 * sum(self._pauses) > len(self._pauses)

    def at_steps(self, sound: Iterable[Array], frequencies: Array) -> Iterator[Array]:
        """Yield the noise at the start of each step, unending: (channels, frequencies), as white noise's variance.

        The `frequencies` are in cycles per sample.
        A moment takes the highest floor of the windows that hold it, since a fade or a change of the noise lowers the
        floor only in the windows that it falls in.
        """
        samples, span = Tape(sound), self._cells.length(self._step)
        steps = (self._cells.of(samples.read(start, start + span)) for start in count(0, self.samples_in_a_step))
        places, centres = (np.log(values + _LOWEST_BAND) for values in (frequencies * self._rate, self._cells.hertz))
        spreading = np.array([np.interp(places, centres, band) for band in np.eye(len(centres))])
        held = deque((next(steps) for _ in range(_STEPS)), _STEPS)
        windows: deque[tuple[int, Array]] = deque(maxlen=_STEPS + 1)  # each one's first step, and its floors
        for step in count():
            if held[-1].size or not step:
                windows.append((step, self._of_window(np.concatenate(held, axis=2), is_first=not step)))
                held.append(next(steps))
            covering = [floors[:, step - first] for first, floors in windows if step - first <= _STEPS]
            floors = np.max(covering or [windows[-1][1][:, -1]], axis=0)
            yield np.exp(floors @ spreading).astype(np.float32)

    def _of_window(self, cells: Array, *, is_first: bool) -> Array:
        """From a window's cells to the log of the noise at the edges of its steps, (channels, edges, bands)."""
        if cells.shape[2] > _FEWEST_CELLS:
            self._pauses.append(has_pauses(cells[:, -1].sum(axis=0), self._cell_seconds))
        return np.array([self._of_channel(channel, is_first) for channel in cells])

    def _of_channel(self, cells: Array, is_first: bool) -> Array:
        levels, bands = np.log(cells[:-1].astype(float) + _TINY), len(self._cells.hertz)
        loudness = levels[bands // 2 : bands].mean(axis=0)
        least = max(np.quantile(loudness, 0.9) + np.log(_SILENT), np.log(2 * _TINY)) if len(loudness) else 0
        places = np.flatnonzero(mean_of_neighbours((loudness <= least).astype(float), 7) == 0)
        if len(places) <= _FEWEST_CELLS:
            return np.full((_STEPS + 1, bands), _NO_NOISE)
        self.was_too_short = False
        drift = _drift(places / self._step, loudness[places])
        floors = self._steady(levels[:, places] - drift * places / self._step)
        floors = drift * np.arange(_STEPS + 1)[:, None] + floors
        # A short recording has no window without its ends, so its middle serves as one.
        if is_first and len(middle := places[self._between_fades(loudness[places])]):
            between = self._steady(levels[:, middle])
            if cells[-1, middle].mean() > _CLEAR * self._cells.vowels_of(between):
                floors = np.maximum(floors, between)
        return np.asarray(floors)

    def _between_fades(self, loudness: Array) -> slice:
        """Return the cells between the ends, if those are quieter than a steady floor in between, and else none.

        A fade or a padding of dither lowers the noise too, and so says nothing about the noise in the rest.
        """
        loud = np.flatnonzero(loudness >= np.quantile(loudness, _LOUD))
        margin = round(_FADE_SECONDS / self._cell_seconds)
        inner = slice(loud[0] + margin, max(loud[-1] - margin, 0))
        if len(middle := loudness[inner]) <= _FEWEST_CELLS:
            return slice(0)
        lowest, low = np.quantile(middle, _QUANTILES)
        return inner if loudness.min() < lowest - _FADED and low - lowest < _STEADY else slice(0)

    def _steady(self, levels: Array) -> Array:
        """Return the log of the noise's power in each band, from (2·bands, cells) of levels that do not drift."""
        cells, (quiet, of_long) = self._cells, np.hsplit(np.quantile(levels, _QUANTILES, axis=1), 2)
        if self._speech:
            return np.asarray(quiet[1] - cells.white_low[0])
        most = (quiet + np.outer(_DEVIATIONS, cells.white_deviation)).min(axis=0) - cells.white_mean
        most = np.minimum(most, of_long[1] - cells.white_low[1] + cells.white_deviation)
        spread = (quiet[1] - quiet[0]) / (-np.diff(_DEVIATIONS) * cells.white_deviation)
        excess = np.maximum(mean_of_neighbours(spread, 3) - _LEEWAY, 0)
        # Hiss that shows in one band shows in the bands above it too. A distorted guitar has no floor above it.
        cut_offs = np.flatnonzero((-np.diff(most) > _CUT_OFF) & (cells.hertz[1:] > _LOWEST_CUT_OFF))
        top = cut_offs[0] + 1 if len(cut_offs) else len(most)
        above = [np.median(excess[band:top]) if band < top else 0 for band in range(1, len(most) + 1)]
        floors = np.where(cells.white_deviation > _VAGUEST, _NO_NOISE, most - _DOUBT * (excess + above))
        # Sound hides the noise mostly in the bass and the middle, where the noise goes on from the bands above.
        highest, pinkness = most - _MILD_DOUBT * np.minimum(excess, 1), np.log(cells.hertz + _PINK_CORNER)
        for band in reversed(range(len(floors) - 1)):
            continued = floors[band + 1] + pinkness[band + 1] - pinkness[band]
            floors[band] = min(max(floors[band], continued), highest[band])
        return floors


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
