"""How periodic and how loud a signal is, frame by frame."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError

_LOWEST, _HIGHEST = 65, 900  # hertz: from a bass's lowest note to a soprano's high A
_WINDOW = 0.046  # seconds: three periods of the lowest pitch
_HOP = 0.01  # seconds
_BLOCK_VALUES = 2**18  # samples in the windows that are worked on at once
_SILENCE = 1e-60  # a power below any that a signal in single precision has


class Periodicity:
    """A stream of measurements. Frame l is centred on the sample l·hop."""

    def __init__(self, sr: float, channels: int) -> None:
        from scipy.fft import next_fast_len

        if sr < 2 * _HIGHEST:
            raise WavelatError(f"pitched needs a sample rate of at least {2 * _HIGHEST} Hz, not {sr:g}: leave it out")
        self.hop, self._size = round(_HOP * sr), round(_WINDOW * sr)
        # One more on each side, to tell a peak from a slope.
        self._lags = np.arange(math.floor(sr / _HIGHEST) - 1, math.ceil(sr / _LOWEST) + 2)
        self._points = next_fast_len(self._size + int(self._lags[-1]), real=True)
        self._held = np.zeros((channels, self._size // 2), np.float32)

    def push(self, samples: Array) -> Array:
        """From (channels, samples) to the periodicity, up to 1, and the level in dB: (2, the completed frames)."""
        held = np.concatenate([self._held, samples], axis=1)
        count = max(0, (held.shape[1] - self._size) // self.hop + 1)
        self._held = held[:, count * self.hop :].copy()
        if not count:
            return np.zeros((2, 0), np.float32)
        windows = sliding_window_view(held, self._size, axis=1)[:, :: self.hop]
        step = max(1, _BLOCK_VALUES // (len(held) * self._size))
        return np.hstack([self._measure(windows[:, start : start + step]) for start in range(0, count, step)])

    def flush(self) -> Array:
        return self.push(np.zeros((len(self._held), self._size // 2), np.float32))

    def _measure(self, windows: Array) -> Array:
        """The highest peak of the normalised autocorrelation. Channels add their powers, so they cannot cancel."""
        x = windows - windows.mean(axis=2, keepdims=True, dtype=np.float64)
        spectra = np.fft.rfft(x, self._points)
        products = np.fft.irfft((spectra.real**2 + spectra.imag**2).sum(axis=0), self._points)[:, self._lags]
        energies = np.cumsum(np.square(x).sum(axis=0), axis=1)
        total = energies[:, -1:]
        # Each lag compares a head and a tail of the window. Their own energies make a periodic sound reach 1.
        heads, tails = energies[:, self._size - 1 - self._lags], total - energies[:, self._lags - 1]
        correlations = products / (np.sqrt(heads * tails) + 1e-9 * total + _SILENCE)
        inner = correlations[:, 1:-1]
        peaks = np.where((inner > correlations[:, :-2]) & (inner >= correlations[:, 2:]), inner, 0)
        return np.array([peaks.max(axis=1), 10 * np.log10(total[:, 0] / self._size + _SILENCE)], np.float32)
