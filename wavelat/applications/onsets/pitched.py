"""Whether a pitched sound follows an onset: one that is periodic, and about as loud as the singing around it.

Breaths and consonants fail the first test. Hum, echoes and the ends of notes fail the second.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.applications.onsets.periodicity import Periodicity
from wavelat.base.arrays import Array
from wavelat.errors import WavelatError
from wavelat.sources.source import Source

_FROM, _TO = 0.03, 0.09  # seconds after an onset: past the consonant, and within the shortest note
_PERIODIC = 0.6  # the least median periodicity there. Noise has about 0.2, and a vowel over 0.9
_RANGE = 15  # dB that the mean level there may lie under the usual one
_USUAL = 90  # the percentile of the levels that stands for the singing, however many pauses it has
_CONTEXT = 30  # seconds on each side from which the usual level is taken

# A quiet verse has its own usual level.
_VERSE = 3  # seconds of pitched sound that make one: longer than an echo
_VERSE_STEP = 10  # frames between the stretches that are tried
_FLOOR, _OVER_FLOOR = 5, 6  # a percentile of the levels, and the dB by which a verse tops it. Steady hum does not


class Pitched:
    """Listens to a source's sound as it passes, and keeps two numbers for each 10 ms that are still needed."""

    def __init__(self, source: Source, online: bool) -> None:
        if source.magnitude:
            raise WavelatError(
                "pitched needs the sound, and these magnitudes have no phase: "
                "give the audio or complex coefficients, or leave pitched out"
            )
        self._meter = Periodicity(source.sample_rate, source.channels)
        self._rate = source.sample_rate / self._meter.hop  # frames a second
        self._ahead = _TO if online else _CONTEXT
        self._pieces = [np.zeros((2, 0), np.float32)]
        self._first = self._stop = 0  # the frames that they hold
        self._ended = False

    @property
    def horizon(self) -> float:
        """The onsets before this time can be judged."""
        return math.inf if self._ended else (self._stop - 1) / self._rate - self._ahead

    def follows(self, time: float) -> bool:
        first, start, stop, last = (self._index(time + offset) for offset in (-_CONTEXT, _FROM, _TO, self._ahead))
        periodicity, level = self._held()[:, first : last + 1]
        note = slice(start - first, stop + 1 - first)
        if not len(level[note]) or np.median(periodicity[note]) <= _PERIODIC:
            return False
        floor, usual = np.percentile(level, [_FLOOR, _USUAL])
        sung = np.flatnonzero((periodicity > _PERIODIC) & (level > floor + _OVER_FLOOR))
        return bool(level[note].mean() >= min(usual, self._verse_level(level, sung, note)) - _RANGE)

    def forget_before(self, time: float) -> None:
        """No earlier onset will be judged."""
        if spent := min(self._index(time - _CONTEXT), self._stop - self._first):
            self._pieces, self._first = [self._held()[:, spent:]], self._first + spent

    def _verse_level(self, level: Array, sung: Array, note: slice) -> float:
        """The usual level of the quietest stretch of the frames `sung` that holds the note. Pauses do not count."""
        size = round(_VERSE * self._rate)
        if len(sung) < size:
            return math.inf
        start, stop = sung.searchsorted([note.start, note.stop])
        starts = np.clip([*range(stop - size, start, _VERSE_STEP), start], 0, len(sung) - size)
        return float(np.percentile(sliding_window_view(level[sung], size)[starts], _USUAL, axis=1).min())

    def _index(self, time: float) -> int:
        return max(0, round(time * self._rate) - self._first)

    def _held(self) -> Array:
        if len(self._pieces) > 1:
            self._pieces = [np.hstack(self._pieces)]
        return self._pieces[0]

    def heard(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Pass on the `blocks` of the sound, (channels, samples), and measure them."""
        for block in blocks:
            self._keep(self._meter.push(block))
            yield block
        self._keep(self._meter.flush())
        self._ended = True

    def _keep(self, measured: Array) -> None:
        self._pieces.append(measured)
        self._stop += measured.shape[1]
