"""The transform for sample rates far above 48 kHz.

A bank with a hop of 11.5 ms at 384 kHz would have 8,800 rows and take minutes to set up. Instead, the usual bank
runs on a decimated copy, and an STFT with the same hop supplies the rows above it.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import REAL, Array, as_signal, precision_of
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import ParameterError
from wavelat.transform.grid import Grid, Rows
from wavelat.transform.interface import FrameStream, MatrixTransform
from wavelat.transform.stft import STFT

_PASSBAND = 0.44  # of the decimated rate: up to here the resampler is flat


class Wideband:
    """`low` is the transform for the sample rate divided by `factor`. For analysis only."""

    def __init__(self, low: MatrixTransform, factor: int) -> None:
        self.low, self.factor, self.hop = low, factor, low.hop * factor
        self.high = STFT(4 * self.hop, red=4, window=3 * self.hop)  # the shortest whose power hides no click
        self.low_rows = slice(int(low.grid.rows.centres.searchsorted(_PASSBAND)))
        self.high_rows = slice(int(self.high.grid.rows.centres.searchsorted(_PASSBAND / factor)) + 1, None)

    @cached_property
    def grid(self) -> Grid:
        low, high = self.low.grid, self.high.grid

        def stacked(below: Array, above: Array) -> Array:
            return np.concatenate([below[self.low_rows], above[self.high_rows]])

        centres, widths, shares = (
            stacked(getattr(low.rows, name) / self.factor, getattr(high.rows, name))
            for name in ("centres", "widths", "shares")
        )
        rows = Rows(centres, 1, widths, shares, low.rows.compensation)
        return Grid(self.hop, max(low.pad, high.pad), False, rows, stacked(low.delays * self.factor, high.delays))

    def frequencies(self, sr: float) -> Array:
        return self.grid.rows.hertz(sr)

    def times(self, length: int, sr: float) -> Array:
        return self.grid.frame_times(length) / sr

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        stream = self.analyzer(tolerance=tolerance)
        return np.concatenate([stream.push(x), stream.flush()], axis=-1)

    def synthesize(self, c: ArrayLike, length: int, *, tolerance: float | None = None) -> Array:
        raise ParameterError("the transform for onsets at high sample rates has no inverse: use a FilterBank")

    def analyzer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> FrameStream:
        """A stream for blocks of (audio channels, samples)."""
        return _Stream(self, precision, tolerance, progress)


class _Stream:
    def __init__(self, transform: Wideband, precision: str | None, tolerance: float | None, progress: Progress) -> None:
        self._transform, self._precision = transform, precision
        self._low = transform.low.analyzer(precision=precision, tolerance=tolerance, progress=progress)
        self._high = transform.high.analyzer(precision=precision)
        self._held: list[Array] = []  # the frames of each half that wait for the other's
        self._samples = self._frames = 0

    @property
    def latency(self) -> int:
        """Without the resampler's, which varies."""
        return max(self._low.latency * self._transform.factor, self._high.latency)

    def push(self, block: ArrayLike) -> Array:
        samples = as_signal(block)
        if not self._held:
            self._begin(len(samples), REAL[self._precision or precision_of(samples)])
        self._samples += samples.shape[1]
        self._hold(self._low.push(self._decimated(samples)), self._high.push(samples))
        return self._emit(min(half.shape[-1] for half in self._held))

    def flush(self) -> Array:
        # Silence gives the resampler's tail room, and a signal shorter than the factor one sample.
        tail = self._decimated(np.zeros((len(self._held[0]), self._transform.hop)), last=True)
        self._hold(np.concatenate([self._low.push(tail), self._low.flush()], axis=-1), self._high.flush())
        count = self._transform.grid.frames(self._samples) - self._frames
        self._held = [np.pad(half, [(0, 0), (0, 0), (0, max(0, count - half.shape[-1]))]) for half in self._held]
        return self._emit(count)

    def _begin(self, channels: int, dtype: type) -> None:
        import soxr

        both = self._transform
        self._dtype, self._resampler = dtype, soxr.ResampleStream(both.factor, 1, channels, dtype)
        for half, rows in ((both.low, both.low_rows), (both.high, both.high_rows)):
            shape = channels, len(half.grid.rows.centres[rows]), both.grid.pad - half.grid.pad
            self._held.append(np.zeros(shape, np.result_type(dtype, np.complex64)))

    def _decimated(self, samples: Array, *, last: bool = False) -> Array:
        """With the energy of the samples that it stands for, so that both halves have one scale."""
        decimated = self._resampler.resample_chunk(np.ascontiguousarray(samples.T, self._dtype), last)
        return decimated.T * math.sqrt(self._transform.factor)

    def _hold(self, low: Array, high: Array) -> None:
        new = low[:, self._transform.low_rows], high[:, self._transform.high_rows]
        self._held = [np.concatenate(pair, axis=-1) for pair in zip(self._held, new, strict=True)]

    def _emit(self, count: int) -> Array:
        frames = np.concatenate([half[..., :count] for half in self._held], axis=1)
        self._held, self._frames = [half[..., count:] for half in self._held], self._frames + count
        return frames
