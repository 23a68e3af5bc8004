"""Coefficients pooled down to the pixels of a picture, block by block."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import ParameterError
from wavelat.transform.interface import Frames, MatrixTransform, power

COLUMNS = 1400
ROWS = 500


@dataclass(frozen=True)
class Picture:
    power: Array  # (rows, columns), from the lowest frequency
    seconds: Array  # the edges of the columns
    hertz: Array  # the edges of the rows


class Pool:
    """Keeps the maximum in each pixel, so a click survives in an hour of audio.

    Each coefficient covers one hop around its own time, which includes the delay of its channel.
    """

    def __init__(self, transform: MatrixTransform, sr: float, start: float, stop: float) -> None:
        self._hertz, self._hop = transform.frequencies(sr), transform.hop
        self._rows, self._sr = transform.grid.rows, sr
        self._seconds = np.linspace(start, stop, COLUMNS + 1)
        self._pixel = (stop - start) * sr / COLUMNS  # samples
        self._delays = transform.grid.delays
        self._time = transform.times(1, 1)[0] - start * sr  # of the next frame, in samples from the left edge
        self._power = np.zeros((len(self._hertz), COLUMNS + 2), np.float32)  # the outer columns take the rest

    def watch(self, frames: Frames) -> Frames:
        """Pool `frames` as they pass."""
        for block, length in frames:
            self.add(block)
            yield block, length

    def add(self, block: Array) -> None:
        times = self._time + self._hop * np.arange(block.shape[-1])
        self._time += self._hop * len(times)
        margin = np.abs(self._delays).max() + self._hop
        first, stop = times.searchsorted([-margin, COLUMNS * self._pixel + margin])
        values = power(block[..., first:stop]).astype(np.float32, copy=False).ravel()
        centres = (times[first:stop, None] + self._delays) / self._pixel + 1
        row_starts = np.arange(len(self._hertz)) * (COLUMNS + 2)
        width = self._hop / self._pixel
        steps = math.ceil(width)
        for offset in (np.arange(steps) + 0.5) * (width / steps) - width / 2:
            index = np.clip(centres + offset, 0, COLUMNS + 1).astype(np.intp) + row_starts
            np.maximum.at(self._power.reshape(-1), index.ravel(), values)

    def picture(self, low: float | None = None, high: float | None = None, offset: float = 0) -> Picture:
        """The range from `low` to `high` hertz, with `offset` seconds added to the time axis."""
        high = self._hertz[-1] if high is None else min(high, self._hertz[-1])
        low = min(1.5 * self._hertz[1], high / 2) if low is None else low
        if low >= high:
            raise ParameterError(f"the frequency range {low:g} to {high:g} Hz is empty: lower --freq-min")
        edges = np.geomspace(low, high, ROWS + 1)
        channels = self._rows.nearest(edges / self._sr)
        rows = [self._power[a : b + 1, 1:-1].max(axis=0) for a, b in pairwise(channels)]
        return Picture(np.array(rows), self._seconds + offset, edges)
