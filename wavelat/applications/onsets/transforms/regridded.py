"""A bank's magnitudes on the frames that the methods are tuned for, with one row for each centre frequency.

A geometric bank's hop says nothing of its resolution in time. At 16 samples, noise flickers from frame to frame. At
2048, one frame holds several notes, and the rows of a centre tell them apart. Either way each centre is one series of
samples, whose power is averaged over each new frame.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.onsets.bands import FRAME_SECONDS
from wavelat.base.arrays import Array, as_signal
from wavelat.filterbank import FilterBank
from wavelat.transform.grid import Grid, Part
from wavelat.transform.interface import Frames, power


def frame_hop(sr: float) -> int:
    return max(1, round(FRAME_SECONDS * sr))


def needs_regridding(transform: object, sr: float) -> bool:
    """Variable Q comes with a hop that is short for the sake of latency. Other banks are taken as they are."""
    if not isinstance(transform, FilterBank):
        return False
    return bool(transform.grid.rows.parts) or ("gamma" in transform.settings() and transform.hop < frame_hop(sr))


class Regridded:
    def __init__(self, bank: FilterBank, sr: float) -> None:
        self.bank, self.hop = bank, frame_hop(sr)
        self._parts = bank.grid.rows.parts or (Part(0, len(bank.grid.rows), 1),)
        rows = bank.grid.rows.merged()
        self.grid = Grid(self.hop, bank.grid.pad * bank.hop // self.hop, False, rows, np.zeros(len(rows), int))

    def frequencies(self, sr: float) -> Array:
        return self.grid.rows.hertz(sr)

    def times(self, length: int, sr: float) -> Array:
        return self.grid.frame_times(length) / sr

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        """From (audio channels, samples) to magnitudes, (1, centres, frames)."""
        signal = as_signal(x)
        whole = iter([(self.bank.analyze(signal, tolerance=tolerance), signal.shape[-1])])
        return np.concatenate([block for block, _ in self.frames(whole)], axis=-1)

    def frames(self, coefs: Frames) -> Frames:
        """Blocks of the bank's coefficients to blocks of magnitudes. Each new frame comes as soon as it is known."""
        old_hop, pad = self.bank.hop, self.grid.pad
        reach = (max(self.hop, old_hop) + old_hop) // 2 + 1  # from a new frame to the farthest sample that it uses
        held = np.zeros((len(self.bank.grid.rows), 0), np.float32)
        start, done, length = -self.bank.grid.pad * old_hop, 0, None  # `start` is the time of the first held frame

        def emit(until: int) -> Array:
            times = (np.arange(done, until) - pad) * self.hop - start
            return np.sqrt(np.concatenate([self._means(part, held, times) for part in self._parts]))[None]

        for block, length in coefs:
            held = np.concatenate([held, power(block).T], axis=1)
            known = (start + held.shape[1] * old_hop - reach) // self.hop + pad + 1
            if (known := known if length is None else min(known, self.grid.frames(length))) > done:
                yield emit(known), length
                done = known
                spent = min(max(0, ((done - pad) * self.hop - reach - start) // old_hop), held.shape[1] - 1)
                held, start = held[:, spent:], start + spent * old_hop
        if length is not None:
            yield emit(self.grid.frames(length)), length

    def _means(self, part: Part, powers: Array, times: Array) -> Array:
        """The power of the part's centres, (centres, times), at so many samples after the first of `powers`.

        Each sample holds for one step. Where that is longer than a frame, the mean over a step interpolates linearly.
        """
        step = self.bank.hop // part.per_hop
        span = max(1, self.hop / step)
        begins = times[:, None] / step + (1 - span) / 2
        samples = np.floor(begins).astype(int) + np.arange(math.ceil(span) + 1)
        overlaps = np.maximum(np.minimum(samples + 1, begins + span) - np.maximum(samples, begins), 0)
        weights = overlaps * part.per_hop / span  # the rows of a centre share its power
        taken = part.in_time(powers).take(samples, axis=1, mode="clip")
        return np.einsum("cts,ts->ct", taken, weights.astype(powers.dtype))
