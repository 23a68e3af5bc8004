"""How far the notes of a recording lie from those of A440."""

from collections.abc import Iterable, Iterator

import numpy as np

from wavelat.base import notes
from wavelat.base.arrays import Array
from wavelat.views.bins import Bins
from wavelat.views.sampled import Sampled
from wavelat.views.windows import parse_window

_PER_SEMITONE = 5  # bins. With three, peaks are drawn towards the bins by up to two cents
_FILTER_SCALE = 3 / _PER_SEMITONE  # as wide as for three. Wider filters would merge neighbouring notes into one peak
_LOWEST, _OCTAVES = 36, 6  # from C2: below it, there are more drums than notes
_BASS_SEMITONES, _BASS_WEIGHT = 17, 0.02  # but a bass alone has nothing else, so what lies below counts a little
_HOP_SECONDS = 0.04
_BLOCK_SAMPLES = 2**20


class TuningEstimate:
    """The mean, round the circle of one semitone, of the view's peaks, each weighted by its height."""

    def __init__(self, sr: float) -> None:
        hop = 2 ** max(0, round(np.log2(_HOP_SECONDS * sr)))
        bins = Bins(sr, 12 * _PER_SEMITONE, notes.note_hertz(_LOWEST - _BASS_SEMITONES), hop)
        count = min(bins.most, _OCTAVES * bins.per_octave + _BASS_SEMITONES * _PER_SEMITONE)
        self._measure = (
            Sampled(bins.first(count), 0, _FILTER_SCALE, parse_window("hann"), "constant") if count > 2 else None
        )
        self._sum = 0j

    @property
    def cents(self) -> float:
        """The tuning, from −50 to 50 cents. It is 0 for silence."""
        return round(float(np.angle(self._sum)) / (2 * np.pi) * 100, 2) + 0.0

    def watch(self, blocks: Iterable[Array]) -> Iterator[Array]:
        """Look at blocks of (signals, samples) as they pass."""
        if not self._measure:
            yield from blocks
            return
        stream = self._measure.stream(None)
        for block in blocks:
            for start in range(0, block.shape[1], _BLOCK_SAMPLES):
                self._add(stream.push(block[:, start : start + _BLOCK_SAMPLES]))
            yield block
        self._add(stream.flush())

    def _add(self, magnitude: Array) -> None:
        below, middle, above = magnitude[:, :-2], magnitude[:, 1:-1], magnitude[:, 2:]
        peaks = np.nonzero((middle > below) & (middle >= above))
        below, middle, above = (values[peaks].astype(np.float64) for values in (below, middle, above))
        position = peaks[1] + 1 + (above - below) / (2 * (2 * middle - below - above))  # the vertex of their parabola
        # The outer octaves fade, so that it matters little whether a note falls just inside the range or outside.
        octave, above_bass = 12 * _PER_SEMITONE, position - _BASS_SEMITONES * _PER_SEMITONE
        fade = np.minimum(np.clip(above_bass / octave, _BASS_WEIGHT, 1), (magnitude.shape[1] - position) / octave)
        self._sum += complex(np.sum(fade * middle * np.exp(2j * np.pi / _PER_SEMITONE * position)))
