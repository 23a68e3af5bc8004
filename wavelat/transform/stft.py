"""The short-time Fourier transform, for comparisons."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import REAL, Array, as_coefs, as_signal, precision_of, require_finite, require_room_for
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import WavelatError
from wavelat.transform.grid import Grid, Rows
from wavelat.transform.spacing import MAX_M

_LEAST_OVERLAP = 1.1  # window over hop


class STFT:
    """An STFT with a Hann window and its least-squares inverse, scaled like a `FilterBank`.

    Its coefficients are (..., size/2 + 1, frames).

    Args:
        size: The length of the FFT.
        red: The oversampling, size/hop.
        window: The length of the window, `size` by default.

    Example:
        >>> STFT(1536, red=3).hop
        512
    """

    def __init__(self, size: int = 1536, *, red: float = 4, window: int | None = None) -> None:
        self._size = checks.integer("the size of the STFT", size, 4, 2 * MAX_M)
        length = self._size if window is None else checks.integer("window", window, 4, self._size)
        red = checks.number("the oversampling (red) of the STFT", red, _LEAST_OVERLAP * self._size / length - 1e-9)
        self._hop = max(1, math.floor(self._size / red + 1e-9))
        self._centre = length // 2
        self._pad = -(-self._centre // self._hop)
        hann = np.sin(np.pi * np.arange(length) / length) ** 2
        self._window = hann * math.sqrt(2 * self._hop / (self._size * np.sum(hann**2)))
        phase = np.arange(length) % self._hop
        self._dual = self._window / np.bincount(phase, self._window**2)[phase]

    def __repr__(self) -> str:
        return f"STFT({self._size}, red={self._size / self._hop:.6g}, window={len(self._window)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(STFT, red=self._size / self._hop, window=len(self._window)), (self._size,)

    @property
    def hop(self) -> int:
        """Samples from frame to frame."""
        return self._hop

    @property
    def grid(self) -> Grid:
        """Where the coefficients lie. For use inside wavelat: it may change between releases."""
        bins = np.arange(self._size // 2 + 1)
        step = np.full(len(bins), 1 / self._size)
        return Grid(self._hop, self._pad, False, Rows(bins, self._size, step, step, 0), np.zeros_like(bins))

    def frequencies(self, sr: float) -> Array:
        """The frequency of each row in hertz, at the sample rate `sr`: (size/2 + 1,)."""
        return np.fft.rfftfreq(self._size, 1 / checks.sample_rate(sr))

    def times(self, length: int, sr: float) -> Array:
        """The time in seconds of each frame of a signal of `length` samples at the rate `sr`: (frames,)."""
        return self.grid.frame_times(length) / checks.sample_rate(sr)

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        """The signal `x`, (..., samples), to coefficients, (..., size/2 + 1, frames). Exact at any `tolerance`."""
        stream = self.analyzer()
        return np.concatenate([stream.push(x), stream.flush()], axis=-1)

    def synthesize(self, c: ArrayLike, length: int, *, tolerance: float | None = None) -> Array:
        """The coefficients `c` to the signal that fits them best, (..., `length`), at any `tolerance`."""
        from scipy import fft

        hop, frames = self._hop, self.grid.frames(checks.integer("length", length, 1))
        coefs = as_coefs(c, (self._size // 2 + 1, frames))
        pieces = fft.irfft(coefs.swapaxes(-1, -2), self._size)[..., : len(self._dual)]
        pieces *= self._dual.astype(pieces.dtype)
        lags = -(-len(self._dual) // hop)
        y = np.zeros((*coefs.shape[:-2], frames + lags, hop), pieces.dtype)
        for lag in range(lags):
            piece = pieces[..., lag * hop : (lag + 1) * hop]
            y[..., lag : lag + frames, : piece.shape[-1]] += piece
        start = self._pad * hop + self._centre
        return require_finite(y.reshape(*y.shape[:-2], -1)[..., start : start + length])

    def analyzer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> "_Stream":
        """A stream with `push` and `flush`. See `FilterBank.analyzer` for `precision`, `tolerance`, `progress`."""
        return _Stream(self, precision)


class _Stream:
    def __init__(self, stft: STFT, precision: str | None) -> None:
        self._stft, self._precision = stft, precision
        self._held: Array | None = None
        self._samples = self._frames = 0
        self.latency = len(stft._window) - stft._centre

    def push(self, block: ArrayLike) -> Array:
        samples, stft = as_signal(block), self._stft
        if self._held is None:
            require_room_for(samples, 2 * math.prod(stft.grid.shape(samples.shape[-1])))  # with the windowed pieces
            dtype = REAL[self._precision or precision_of(samples)]
            self._held = np.zeros((*samples.shape[:-1], stft._pad * stft.hop + stft._centre), dtype)
        self._samples += samples.shape[-1]
        held = np.concatenate([self._held, samples], axis=-1, dtype=self._held.dtype)
        return self._emit(held, max(0, (held.shape[-1] - len(stft._window)) // stft.hop + 1))

    def flush(self) -> Array:
        if self._held is None:
            raise WavelatError("the signal is empty: it needs at least one sample")
        return self._emit(self._held, self._stft.grid.frames(self._samples) - self._frames)

    def _emit(self, held: Array, count: int) -> Array:
        from scipy import fft

        hop, window = self._stft.hop, self._stft._window.astype(held.dtype)
        self._held, self._frames = held[..., count * hop :], self._frames + count
        missing = max(0, count * hop + len(window) - held.shape[-1])
        padded = np.pad(held, [(0, 0)] * (held.ndim - 1) + [(0, missing)])
        pieces = sliding_window_view(padded, len(window), axis=-1)[..., : count * hop : hop, :]
        return fft.rfft(pieces * window, self._stft._size).swapaxes(-1, -2)
