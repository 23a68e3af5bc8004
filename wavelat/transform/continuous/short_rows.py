"""The rows of a continuous transform whose wavelets are short, as filters on blocks that fit the processor's cache.

A response that is cut off at half the rate would never end in time. But these filters are applied to the analytic
signal, which has no negative frequencies, so there each response is free to fade out smoothly.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavelat.base.arrays import Array
from wavelat.engine.framing import overlaps, segment
from wavelat.engine.threads import available

ENDED = 1e-9  # of a wavelet's peak in time
_TAIL = 1e-8  # that may be left at a filter's end. Morlet's kink at 0 Hz leaves a quarter of that
_FADE, _FADE_REACH = 0.04, 48  # the width of the fade in cycles per sample, and the samples that it adds to a filter
_CHECKED = 8  # taps at the end of a filter, which show whether it has ended
_BLOCK_REACHES = 12  # the size of a block, of which two reaches are overlap
_CHUNK_VALUES = 2**15  # that are transformed in one call, for each thread


class ShortRows:
    """Filters for signals of one `length` that repeat with a `period`. The `taps` are (rows, 2·reach + 1)."""

    def __init__(self, taps: Array, length: int, period: int) -> None:
        self._reach, self._period = taps.shape[1] // 2, period
        count = -(-length // ((_BLOCK_REACHES - 2) * self._reach))
        self._size = fft.next_fast_len(max(-(-length // count), 2 * self._reach + 1) + 2 * self._reach)
        self._step = self._size - 2 * self._reach
        self._starts = range(0, length, self._step)
        self._responses = fft.fft(_wrapped(taps, -self._reach, self._size)).real

    @classmethod
    def of(cls, responses: Callable[[int], Array], reach: float, length: int, period: int) -> "ShortRows | None":
        """Return the filters with these `responses` on an FFT of a given size, or None if they outlast the `reach`."""
        size = 2 * (math.ceil(reach) + _FADE_REACH + _CHECKED) + 1
        while fft.next_fast_len(size) != size:
            size += 2
        fade = np.array([math.erfc((bin / size - 0.75) / _FADE) / 2 for bin in range(size)])
        taps = fft.fftshift(fft.ifft(responses(size) * fade), axes=1)
        has_ended = np.abs(taps[:, :_CHECKED]).max(axis=1) < _TAIL * np.abs(taps[:, size // 2])
        return cls(taps, length, period) if has_ended.all() else None

    def analyze(self, spectrum: Array, out: Array, hop: int) -> None:
        """Filter the signal whose `spectrum` from 0 Hz up is given. Every `hop`-th sample goes into `out`."""
        analytic = fft.ifft(np.concatenate([spectrum[:1] * 0, spectrum[1:]]), self._period, norm="forward")
        (padded,) = segment(analytic[None], -self._reach, self._starts[-1] + self._step + self._reach, self._period)
        responses = self._responses.astype(out.real.dtype)
        for start, block in zip(self._starts, sliding_window_view(padded, self._size)[:: self._step], strict=True):
            of_block, wanted = fft.fft(block), out[:, -(-start // hop) : -(-(start + self._step) // hop)]
            for rows in self._chunks():
                filtered = fft.ifft(responses[rows] * of_block, overwrite_x=True, workers=available())
                wanted[rows] = filtered[:, self._reach + -start % hop :: hop][:, : wanted.shape[1]]

    def transposed(self, values: Array) -> Array:
        """Return the sum over the rows of the spectra of their `values` times their responses."""
        y = np.zeros(self._starts[-1] + self._size, values.dtype)
        responses = self._responses.astype(values.real.dtype)
        for start in self._starts:
            of_block = np.zeros(self._size, values.dtype)
            for rows in self._chunks():
                spectra = fft.fft(values[rows, start : start + self._step], self._size, workers=available())
                spectra *= responses[rows]
                of_block += spectra.sum(axis=0)
            y[start : start + self._size] += np.roll(fft.ifft(of_block), self._reach)
        return self._spectrum(y, -self._reach)

    def summed_squares(self) -> Array:
        """Return the sum of the rows' squared responses, at the frequencies of the period."""
        lags = np.arange(-2 * self._reach, 2 * self._reach + 1)
        return self._spectrum(fft.ifft(np.square(self._responses).sum(axis=0))[lags], -2 * self._reach).real

    def _spectrum(self, y: Array, start: int) -> Array:
        return np.asarray(fft.fft(_wrapped(y[None], start, self._period)[0])[: self._period // 2 + 1])

    def _chunks(self) -> Iterator[slice]:
        size = max(_CHUNK_VALUES // self._size // 4, 1) * 4 * available()  # the FFT takes up to four rows together
        return (slice(first, first + size) for first in range(0, len(self._responses), size))


def _wrapped(x: Array, start: int, period: int) -> Array:
    """Add up the signals `x`, which begin at the sample `start`, round one `period`."""
    result = np.zeros((len(x), period), x.dtype)
    for ours, theirs in overlaps(start, x.shape[1], period, period):
        result[:, theirs] += x[:, ours]
    return result
