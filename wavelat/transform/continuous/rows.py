"""The rows of a continuous wavelet transform: every row at every sample, computed in frequency.

With a hop of 1 the frame operator only multiplies each frequency by S, the sum of the rows' squared responses. So the
inverse sums the rows' spectra times their responses, and divides by S. Where S is under half its maximum, it divides
by that half, and the `rest` carries what is then missing.

A signal with mirrored ends repeats after twice its length, which may suit no FFT. So rows are evaluated by Bluestein's
identity kn = (k² + n² − (n − k)²) / 2, as a convolution with a chirp. That is quick at any length
for the low rows, which are narrow in frequency. The high rows are short in time, and are left to `ShortRows`.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress, part_of
from wavelat.engine.threads import available
from wavelat.transform.continuous.short_rows import ENDED, ShortRows
from wavelat.transform.wavelets import Wavelet

_NEGLIGIBLE = 1e-15  # of a response's peak
_GROUP_ROWS, _GROUP_VALUES = 12, 2**17  # rows that are transformed together, and their values, which the cache holds
_BLOCK_BINS, _LEAST_BLOCK = 8, 512  # the size of a convolution's blocks: over its bins, and in all
_CACHED_BINS = 2**12
_MOST_REACH, _LEAST_REACHES = 512, 32  # of a short row in samples, and of the signal in such reaches
_MOST_PADDING = 8  # times the signal's length
_MOST_PLAIN = 2**12  # a period up to which one FFT for each row is the quickest, if it suits the FFT
_KEPT_VALUES = 2**20  # in the long rows of one signal, up to which their filters are kept for the next

_Group = tuple[slice, Array, "_Chirped | _Plain"]


@lru_cache(maxsize=16)
def _highest_u(wavelet: Wavelet) -> float:
    """Return the frequency over the centre from which on the response is negligible."""
    u = np.geomspace(1, 1e4, 1000)
    sizes = np.abs(wavelet.response(u))
    return float(np.append(u, np.inf)[np.flatnonzero(sizes > _NEGLIGIBLE * sizes[0])[-1] + 1])


class Rows:
    """The filters for signals of one `length`, with a row at each of the rising `centres`, in cycles per sample.

    They give every `hop`-th column. Only with a hop of 1 is there a rest and an inverse.
    """

    def __init__(self, wavelet: Wavelet, centres: Array, length: int, boundary: str, hop: int) -> None:
        self._hop, self._columns = hop, -(-length // hop)
        self._wavelet, self._centres, self._length, self._boundary = wavelet, centres, length, boundary
        self._period = length * (1 + (boundary == "reflect"))
        if boundary == "zero":
            padding = min(wavelet.extent(ENDED) / centres[0], _MOST_PADDING * length)
            self._period = fft.next_fast_len(length + math.ceil(padding))
        self._bins = self._period // 2 + 1
        # A real signal's negative frequencies mirror the others, but for the one at half the rate.
        self._weights = np.where(2 * np.arange(self._bins) == self._period, 1.0, 2.0) / self._period
        reaches = wavelet.extent(ENDED) / centres
        self._is_plain = self._period <= _MOST_PLAIN and fft.next_fast_len(self._period) == self._period
        is_short = reaches < (0 if self._is_plain else min(_MOST_REACH, length / _LEAST_REACHES))
        self._short = None
        if is_short.any():
            short = centres[is_short]
            self._short = ShortRows.of(
                lambda size: self._responses(short * size, size), reaches[is_short][0], length, self._period
            )
        self._kept: dict[np.dtype, tuple[list[_Group], Array]] = {}
        self._long_count = np.count_nonzero(~is_short) if self._short else len(centres)

    def analyze(self, x: Array, progress: Progress = no_progress) -> tuple[Array, Array]:
        """From (signals, samples) to their values, (signals, rows, samples), and to what those leave out."""
        values, spectra = np.empty((len(x), len(self._centres), self._length), np.result_type(x, "F")), self._spectra(x)
        total = self._fill(values, spectra, progress)
        if self._boundary == "zero":  # the values beyond the ends are not kept, so the inverse misses more there
            return values, x - self.synthesize(values)
        rest = fft.irfft(spectra * (1 - total / _divisor(total)).astype(x.dtype), self._period)
        return values, rest[:, : self._length].copy()

    def values(self, x: Array, progress: Progress) -> Array:
        """Return the values alone. The signals are taken one by one, which saves memory."""
        values = np.empty((len(x), len(self._centres), self._columns), np.result_type(x, "F"))
        for index in range(len(x)):
            one = slice(index, index + 1)
            self._fill(values[one], self._spectra(x[one]), part_of(progress, index, len(x)))
        return values

    def _spectra(self, x: Array) -> Array:
        extended = np.concatenate([x, x[:, ::-1]], axis=1) if self._boundary == "reflect" else x
        return np.asarray(fft.rfft(extended, self._period))

    def _fill(self, values: Array, spectra: Array, progress: Progress) -> Array:
        """Compute the `values` of signals with these `spectra`, and return the sum of the rows' squared responses."""
        weighted = (spectra * self._weights).astype(values.dtype, copy=False)
        groups, total = self._groups(values.dtype)
        for rows, responses, sums in groups:
            for spectrum, own in zip(weighted, values, strict=True):
                sums.forward(spectrum[: responses.shape[1]], responses, own[rows])
            progress("analysis", rows.stop / len(self._centres))
        if self._short:
            for spectrum, own in zip(weighted, values, strict=True):
                self._short.analyze(spectrum, own[self._long_count :], self._hop)
            progress("analysis", 1)
        return total

    def synthesize(self, values: Array, progress: Progress = no_progress) -> Array:
        """From (signals, rows, samples) to the signals that fit them best, within the band that the rows cover."""
        spectra, (groups, total) = np.zeros((len(values), self._bins), values.dtype), self._groups(values.dtype)
        for rows, responses, sums in groups:
            for spectrum, own in zip(spectra, values, strict=True):
                spectrum[: responses.shape[1]] += sums.transposed(own[rows], responses)
            progress("synthesis", rows.stop / len(self._centres))
        if self._short:
            spectra += [self._short.transposed(own[self._long_count :]) for own in values]
            progress("synthesis", 1)
        spectra /= self._weights * self._period * _divisor(total)
        y = fft.irfft(spectra, self._period)
        return np.array(y[:, : self._length] + (y[:, : self._length - 1 : -1] if self._boundary == "reflect" else 0))

    @cached_property
    def _total_of_short_rows(self) -> Array:
        return self._short.summed_squares() if self._short and self._hop == 1 else np.zeros(self._bins)

    def _responses(self, centres: Array, bins: int) -> Array:
        """Return the responses, with the peak 1, at the first `bins` of an FFT, for `centres` counted in bins."""
        responses = np.zeros((len(centres), bins))
        for start in range(1, bins, _CACHED_BINS):
            found = self._wavelet.response(np.arange(start, min(start + _CACHED_BINS, bins)) * (1 / centres[:, None]))
            responses[:, start : start + _CACHED_BINS] = np.abs(found) if found.dtype.kind == "c" else found
        responses /= abs(self._wavelet.response(np.ones(1))[0])
        return responses

    def _groups(self, dtype: np.dtype) -> tuple[Iterable[_Group], Array]:
        """Return the long rows in groups, and the sum of all rows' squared responses, which is complete after those."""
        if dtype in self._kept:
            return self._kept[dtype]
        size = min(max(_GROUP_VALUES // self._length, 4 * available()), _GROUP_ROWS)
        groups = self._new_groups(dtype, size, total := self._total_of_short_rows.copy())
        if self._long_count * self._length > _KEPT_VALUES:
            return groups, total
        return self._kept.setdefault(dtype, ([*groups], total))

    def _new_groups(self, dtype: np.dtype, size: int, total: Array) -> Iterator[_Group]:
        """Yield `size` long rows, their responses from 0 Hz up, and the sums for them. Add their squares to `total`."""
        highest = _highest_u(self._wavelet)
        sums: _Chirped | _Plain | None = _Plain(self._period, self._length, self._hop) if self._is_plain else None
        for first in range(0, self._long_count, size):
            centres = self._centres[rows := slice(first, min(first + size, self._long_count))] * self._period
            responses = self._responses(centres, bins := int(min(highest * centres[-1] + 2, self._bins)))
            total[:bins] += np.einsum("rk,rk->k", responses, responses)
            if sums is None or sums.bins < bins:  # one serves for several groups
                sums = _Chirped(self._chirp.astype(dtype), self._columns, min(int(1.3 * bins), self._bins))
            yield rows, responses.astype(np.finfo(dtype).dtype, copy=False), sums

    @cached_property
    def _chirp(self) -> Array:
        """exp(iπ·hop·m² / period). Whole turns are taken out of the integers, so the phase stays exact."""
        turn = 2 * self._period
        squares = np.arange(max(self._columns, self._bins), dtype=np.int64) ** 2
        return np.asarray(np.exp(1j * np.pi / self._period * (squares % turn * (self._hop % turn) % turn)))


def _divisor(total: Array) -> Array:
    return np.asarray(np.maximum(total, total.max() / 2 or 1))


class _Plain:
    """The same sums as `_Chirped` gives, by an FFT of the whole period."""

    def __init__(self, period: int, length: int, hop: int) -> None:
        self.bins, self._samples = period, slice(0, length, hop)

    def forward(self, spectrum: Array, responses: Array, out: Array) -> None:
        terms = np.zeros((len(out), self.bins), out.dtype)
        np.multiply(responses, spectrum, out=terms[:, : len(spectrum)])
        out[:] = fft.ifft(terms, norm="forward", overwrite_x=True)[:, self._samples]

    def transposed(self, values: Array, responses: Array) -> Array:
        return np.asarray((fft.fft(values, self.bins)[:, : responses.shape[1]] * responses).sum(axis=0))


class _Chirped:
    """The sums of a[k]·exp(2πi·hop·kn / period) over up to so many `bins` k, as a convolution in overlapping blocks."""

    def __init__(self, chirp: Array, length: int, bins: int) -> None:
        self._chirp, self._length, self.bins = chirp, length, bins
        count = max(length // max((_BLOCK_BINS - 1) * bins, _LEAST_BLOCK), 1)
        self._step = -(-length // count)
        self._size = fft.next_fast_len(self._step + bins - 1)
        kernel = np.zeros(count * self._step + self._size, chirp.dtype)
        kernel[: bins - 1 + length] = np.concatenate([chirp[bins - 1 : 0 : -1], chirp[:length]]).conj()
        self._kernels = fft.fft(sliding_window_view(kernel, self._size)[:: self._step][:count])

    def forward(self, spectrum: Array, responses: Array, out: Array) -> None:
        terms = fft.fft(responses * (spectrum * self._chirp[: len(spectrum)]), self._size, workers=available())
        blocks = fft.ifft(terms[:, None] * self._kernels, overwrite_x=True, workers=available())
        for samples, wanted in self._parts(blocks):
            shape = wanted.shape[1:]
            np.multiply(wanted, self._chirp[samples].reshape(shape), out=out[:, samples].reshape(-1, *shape))

    def transposed(self, values: Array, responses: Array) -> Array:
        blocks = np.zeros((len(values), *self._kernels.shape), self._kernels.dtype)
        for samples, wanted in self._parts(blocks):
            shape = wanted.shape[1:]
            np.multiply(values[:, samples].reshape(-1, *shape), self._chirp[samples].conj().reshape(shape), out=wanted)
        blocks = fft.fft(blocks, overwrite_x=True, workers=available())
        blocks *= self._kernels.conj()
        terms = fft.ifft(blocks.sum(axis=1), overwrite_x=True, workers=available())[:, : responses.shape[1]]
        return np.asarray((terms * responses).sum(axis=0) * self._chirp[: responses.shape[1]].conj())

    def _parts(self, blocks: Array) -> Iterator[tuple[slice, Array]]:
        """Yield the samples of all whole blocks, and of a shorter last one, each with its place in the `blocks`."""
        whole, left = divmod(self._length, self._step)
        yield slice(whole * self._step), blocks[:, :whole, self.bins - 1 : self.bins - 1 + self._step]
        if left:
            yield (
                slice(whole * self._step, self._length),
                blocks[:, whole : whole + 1, self.bins - 1 : self.bins - 1 + left],
            )
