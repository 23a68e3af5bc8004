"""A second flux, from a view with finer bins and a longer memory. It hears soft notes among others that still sound."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from wavelat.applications.onsets.bands import FRAME_SECONDS, with_neighbours
from wavelat.applications.onsets.levels import FrameFeatures, in_pieces, local_level
from wavelat.applications.onsets.methods import Delay, log_rise
from wavelat.base.arrays import Array
from wavelat.base.progress import no_progress
from wavelat.io.audio.resampling import resampled
from wavelat.views.bins import Bins
from wavelat.views.sampled import Sampled
from wavelat.views.windows import Window

_RATE, _PER_OCTAVE, _LOWEST, _OCTAVES, _GAMMA = 22050, 48, 55, 7, 12
_GAIN = 20  # the scale turns from linear to logarithmic this far under the local RMS level
_RECENT = 10  # frames back, from the second on, whose maximum a bin must top: three runs of three


class FineFlux:
    """The second flux of a `sound`, whose blocks of (1, samples) are read as far ahead as the flux needs."""

    def __init__(self, sound: Iterator[Array], sr: float) -> None:
        rate = min(sr, _RATE)
        bins = Bins(rate, _PER_OCTAVE, _LOWEST, round(FRAME_SECONDS * rate))
        bins = bins.first(min(_OCTAVES * _PER_OCTAVE, bins.most - _PER_OCTAVE // 8))
        self._measure, self._step = Sampled(bins, _GAMMA, 1, Window("hann"), "constant"), bins.hop / rate
        self._length = math.inf  # until the sound has ended
        self._curves = self._fluxes(self._counted(sound, sr))
        self._first, self._held = 0, np.zeros(0)

    def at(self, seconds: Array) -> Array:
        """The flux at these times, which rise from call to call."""
        frames = seconds / self._step
        while self._first + len(self._held) <= frames[-1] + 1 and (more := next(self._curves, None)) is not None:
            self._held = np.concatenate([self._held, more])
        values = np.interp(frames - self._first + 1, np.arange(len(self._held) + 2), np.pad(self._held, 1))
        spent = min(max(int(frames[-1]) - self._first, 0), len(self._held))
        self._first, self._held = self._first + spent, self._held[spent:]
        return values

    def _counted(self, sound: Iterator[Array], sr: float) -> Iterator[Array]:
        first, length, rate = next(sound), 0, self._measure.bins.sr
        blocks: Iterator[Array] = chain([first], sound)
        if rate != sr:
            blocks = (block.T for block in resampled((block.T for block in blocks), sr, rate, 1, first.dtype.type))
        for block in blocks:
            length += block.shape[1]
            yield block
        self._length = length

    def _features(self, sound: Iterator[Array]) -> Iterator[FrameFeatures]:
        """The features are the RMS value in each bin, and the energy is the power of all bins together."""
        measure, bins = self._measure, self._measure.bins
        scales = np.sqrt(2 / measure.lengths)
        overlaps = measure.window.bandwidth * bins.sr / measure.lengths / (bins.frequencies * math.log(2) / _PER_OCTAVE)
        done = 0
        for (block,) in measure.of_blocks(sound, None, no_progress):
            levels = np.abs(block.T) * scales.astype(block.real.dtype)
            yield FrameFeatures(
                levels, np.square(levels, dtype=float) @ (1 / overlaps), np.arange(done, done := done + len(levels))
            )

    def _fluxes(self, sound: Iterator[Array]) -> Iterator[Array]:
        measure, frames, runs = self._measure, Delay(2), Delay(_RECENT - 2)
        for (levels, _, numbers), level in in_pieces(local_level(self._features(sound), self._step), self._step):
            gain = (_GAIN / level.here[:, None]).astype(levels.dtype)
            before = with_neighbours(_greatest(runs(_greatest(frames(levels)))[2::3]))
            rise = log_rise(levels, before, gain)
            to_end = self._length - numbers * measure.bins.hop
            if to_end[-1] < measure.reach:  # a filter that reaches past the end hears the cut
                rise *= to_end[:, None] > measure.lengths / 2
            yield rise.mean(axis=1)


def _greatest(arrays: list[Array]) -> Array:
    return np.maximum(np.maximum(arrays[0], arrays[1]), arrays[2])
