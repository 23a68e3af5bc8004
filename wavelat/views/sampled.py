"""A view that has, for each bin and frame, one sample of one windowed oscillation.

That is nnAudio's view. With librosa's lengths it is the ideal that librosa's cascade comes near to.

L_k = filter_scale·sr / (α·f_k + γ)        w_k[n] = window(n / L_k)
C[k, l] = √L_k · Σ_n x[l·hop + n] · w_k[n] · exp(−2πi·f_k·n/sr) / Σ_n w_k[n]
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, Self

import numpy as np

from wavelat.base.arrays import REAL, Array, precision_of
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.engine import blocks
from wavelat.engine.filters import Filters
from wavelat.engine.narrow import NarrowGroup, narrow_group, share_blocks
from wavelat.engine.plan import Plan
from wavelat.engine.tiling import make_tiling
from wavelat.views.measure import PlannedMeasure
from wavelat.views.windowed import MAX_LENGTH, Windowed
from wavelat.views.windows import Window, finely

_MAX_TAPS = 2**26  # of all filters that are written out

_TOLERANCE = {False: 1e-4, True: 4e-6}  # the share of a filter's norm that the products may drop, by `exact`
_NARROW_TOLERANCE = 2e-6  # on top of the window's own cut. It is how far results depend on the split into blocks
_NARROW_HOPS, _NARROW_SAMPLES = 8, 256  # a filter that is longer than both runs faster on the FFT path,
_WORTH_HOPS, _WORTH_SAMPLES = 64, 2**16  # if the longest passes one of these, and so pays for the FFT of the signal
_WIDER = 3  # times as far the response of an exact filter reaches, which must be as much longer for that path to pay
_GROUP_ROWS = 48
_CHEAP_HOP = 2**16  # samples. Up to it, short signals share the plan of long ones


@dataclass(frozen=True)
class Sampled(Windowed, PlannedMeasure):
    odd_ones_early: bool = False  # as in nnAudio's layer: a window of odd length lies half a sample early
    exact: bool = False  # whether it has the library's very windows, and follows it to 1e-5

    def settings(self) -> dict[str, Any]:
        return super().settings() | (
            {"exact": True} if self.exact else {"odd_ones_early": True} if self.odd_ones_early else {}
        )

    def for_length(self, length: int) -> Self:
        """Shorten a hop that is longer than the signal: the one frame stays the same, and the engine pads less."""
        beyond = max(2 ** length.bit_length(), _CHEAP_HOP)
        return self if self.bins.hop <= beyond else replace(self, bins=replace(self.bins, hop=beyond))

    @cached_property
    def lengths(self) -> Array:
        """L_k, in samples."""
        lengths = self.filter_scale / self.alpha * self.bins.sr / (self.bins.frequencies + self.gamma / self.alpha)
        return np.ceil(lengths) if self.like == "nnaudio" else lengths

    @cached_property
    def middles(self) -> Array:
        """Where each window peaks, in samples from the frame's time."""
        return -0.5 * (self.lengths % 2) * self.odd_ones_early

    def plan(self, precision: str, progress: Progress = no_progress) -> Plan:
        if precision not in (plans := _plans(replace(self, pad_mode="constant"))):
            progress("filters", 0)
            narrow, hop = self._narrow_rows, self.bins.hop
            filters, report = self.filters(range(narrow, self.rows)), partial(progress, "filters")
            # A cut at a window's end saves next to nothing, and lets a loud bass leak into quiet high bins.
            tiling = make_tiling(filters, hop, _TOLERANCE[self.exact], REAL[precision], trim=False, report=report)
            step = min(math.ceil(self.bins.per_octave), _GROUP_ROWS)
            groups = [self._narrow_group(slice(row, min(row + step, narrow))) for row in range(0, narrow, step)]
            plans[precision] = Plan(tiling, share_blocks(groups, hop, precision == "single", coarse=True))
        return plans[precision]

    def check_size(self) -> Self:
        if self.lengths[0] > MAX_LENGTH or self.lengths[self._narrow_rows :].sum() > _MAX_TAPS:
            raise self.too_long()
        return self

    def filters(self, rows: range) -> Filters:
        centres, taps = self.bins.frequencies[rows] / self.bins.sr, []
        starts = np.ceil(self.middles[rows] - self.lengths[rows] / 2).astype(np.int64)
        for centre, length, middle, start in zip(centres, self.lengths[rows], self.middles[rows], starts, strict=True):
            n = np.arange(start, math.ceil(middle + length / 2))
            window = self.window.periodic(len(n)) if self.exact else self.window.at((n - middle) / length)
            total = np.abs(window).sum() if self.exact else window.sum()
            taps.append(window * (math.sqrt(length) / total) * _oscillation(-centre, start, len(n)))
        return Filters(starts, taps, centres)

    @property
    def _shape(self) -> Window:
        """The window, as the FFT path takes it."""
        return finely(self.window) if self.exact else self.window

    @cached_property
    def _narrow_rows(self) -> int:
        """How many of the lowest rows take the FFT path. The engine needs one row for its products."""
        hop = self.bins.hop
        if self.lengths[0] < min(_WORTH_HOPS * hop, _WORTH_SAMPLES) or self._shape.band is None:
            return 0
        return int(
            np.count_nonzero(
                self.lengths[:-1] > (_WIDER if self.exact else 1) * max(_NARROW_HOPS * hop, _NARROW_SAMPLES)
            )
        )

    def _narrow_group(self, rows: slice) -> NarrowGroup:
        """Frequencies are in folds here, and lengths in hops: see `engine.narrow`."""
        hop, band = self.bins.hop, self._shape.band or 0
        centres, lengths = self.bins.frequencies[rows, None] / self.bins.sr * hop, self.lengths[rows, None] / hop
        low, high = math.floor((centres - band / lengths).min()), math.ceil((centres + band / lengths).max())
        size = 2 ** math.ceil(math.log2(2 * lengths.max()))  # room for the tails that the cut in frequency adds
        frequencies = low + np.arange((high - low) * size) / size
        responses = np.sqrt(lengths * hop) * self._shape.response((frequencies - centres) * lengths)
        if self.odd_ones_early:
            responses = responses * np.exp(-2j * np.pi * (frequencies - centres) * self.middles[rows, None] / hop)
        return narrow_group(responses.reshape(len(centres), -1, size).astype(complex), low, _NARROW_TOLERANCE)

    def analyze(self, x: Array, frames: int, time: int = 0, report: blocks.Report = None) -> Array:
        plan = self.for_length(x.shape[1] - time).plan(precision_of(x)) if frames == 1 else self.plan(precision_of(x))
        mirrored = self.reach if self.pad_mode == "reflect" else 0
        x = np.pad(x, [(0, 0), (mirrored, mirrored)], "reflect") if mirrored else x
        return blocks.analyze(plan, x, time + mirrored, frames, report=report).swapaxes(1, 2)

    def transposed(self, c: Array, length: int, time: int = 0) -> Array:

        plan = (self.for_length(length - time) if c.shape[2] == 1 else self).plan(precision_of(c))
        mirrored = self.reach if self.pad_mode == "reflect" else 0
        padded = blocks.synthesize(plan, c.swapaxes(1, 2), time + mirrored, length + 2 * mirrored)
        y = padded[:, mirrored : mirrored + length]
        if mirrored:
            sources = np.pad(np.arange(length), mirrored, "reflect")
            for end in (slice(mirrored), slice(-mirrored, None)):
                np.add.at(y.T, sources[end], padded[:, end].T)
        return y


@lru_cache(maxsize=16)  # enough for a harmonic CQT and the resolutions of a loss
def _plans(measure: Sampled) -> dict[str, Plan]:
    """Return the `measure`'s plans that were made so far, by precision. Equal measures share them."""
    return {}


def _oscillation(frequency: float, start: int, count: int) -> Array:
    """exp(2πi·frequency·n) from n = `start` on, as the products of two short runs, which is far quicker."""
    side = math.isqrt(count) + 1
    coarse, fine = (np.exp(2j * np.pi * frequency * n) for n in (start + side * np.arange(side), np.arange(side)))
    return np.outer(coarse, fine).ravel()[:count]
