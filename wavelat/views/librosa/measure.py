"""librosa's view. This package's docstring has the steps, of which every rounding counts.

An octave's filters are built at its own rate, centred in a power of two of samples, and transformed. Their spectra
lose the negative frequencies and the smallest weights, and what is left multiplies the DFT of each frame.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.engine import blocks
from wavelat.engine.cascade.octaves import Cascade, Octave
from wavelat.engine.cascade.stages import SpectralStage
from wavelat.errors import ParameterError
from wavelat.transform.spacing import ERB_WIDENING
from wavelat.views.librosa.resamplers import lowering
from wavelat.views.stream import CascadeStream, ViewStream
from wavelat.views.windowed import MAX_LENGTH, Windowed

_MOST_VALUES = 2**26  # of the spectra of an octave's filters
_TIGHT = 1 / 5  # of the rate. librosa 1 does not halve it for an octave that reaches higher
_BANDWIDTH_SAMPLES = 1000  # of the window, from which librosa takes its bandwidth
_TABULATED = {"hann": 1.50018310546875, "flattop": 2.7762255046484143}  # where librosa has another figure than that


@dataclass(frozen=True)
class LibrosaMeasure(Windowed):
    """The fields below are for `wavelat.compat.librosa` alone."""

    norm: float | None = 1
    sparsity: float = 0.01
    res_type: str = "soxr_hq"
    ratios: tuple[float, ...] = ()  # of the bins within an octave, if they are not equally spaced
    follows_the_ear: bool = False  # whether each bin has its own gamma, which matters with such `ratios`
    as_version_1: bool = False  # whether an octave keeps the rate where half of it would be barely enough

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"exact": True}

    def stream(self, precision: str | None, progress: Progress = no_progress, *, prompt: bool = True) -> ViewStream:
        return CascadeStream(self.bins, self.cascade, precision, prompt)

    @cached_property
    def hertz(self) -> Array:
        bins = self.bins
        ratios = np.array(self.ratios) if self.ratios else 2 ** (np.arange(bins.per_octave) / bins.per_octave)
        octaves = 2.0 ** np.arange(-(-bins.count // bins.per_octave))
        return np.sort(np.outer(octaves, ratios).ravel()[: bins.count]) * bins.fmin

    @cached_property
    def _alphas(self) -> Array:
        """Each filter's bandwidth over its frequency, from the distance to the bins beside it."""
        if len(self.hertz) == 1:
            return np.array([self.alpha])
        squared_ratios = 2 ** (2 * np.gradient(np.log2(self.hertz)))
        return (squared_ratios - 1) / (squared_ratios + 1)

    @cached_property
    def _gammas(self) -> Array | float:
        return self._alphas * ERB_WIDENING if self.follows_the_ear else self.gamma

    @cached_property
    def lengths(self) -> Array:
        return self.filter_scale / self._alphas * self.bins.sr / (self.hertz + self._gammas / self._alphas)

    @cached_property
    def upper_edges(self) -> Array:
        """Where librosa takes each filter to end, in hertz."""
        if (bandwidth := _TABULATED.get(self.window.name)) is None:
            window = self.window.periodic(_BANDWIDTH_SAMPLES)
            bandwidth = _BANDWIDTH_SAMPLES * np.sum(window**2) / np.sum(window) ** 2
        return self.hertz * (1 + bandwidth * self._alphas / self.filter_scale / 2) + self._gammas / 2

    @cached_property
    def first_factor(self) -> int:
        """By which the rate is lowered before the top octave, as far as that octave and the hop leave room."""
        bins = self.bins
        room = math.ceil(math.log2(bins.sr / 2 / self.upper_edges.max())) - 2
        spare_twos = (bins.hop & -bins.hop).bit_length() - math.ceil(bins.count / bins.per_octave)
        return int(2 ** max(min(room, spare_twos), 0))

    def check_size(self) -> Self:
        """Refuse filters that are too long. Return the measure with librosa's count of frames."""
        longest, bins = self.lengths.max(), self.bins
        last_step = min(bins.hop & -bins.hop, self.first_factor * 2 ** ((bins.count - 1) // bins.per_octave))
        if longest > MAX_LENGTH or longest / last_step * min(bins.count, bins.per_octave) > _MOST_VALUES:
            raise self.too_long()
        return replace(self, bins=replace(bins, spare=self.first_factor - 1))

    @cached_property
    def cascade(self) -> Cascade:
        return _cascade(self)

    @cached_property
    def gains(self) -> Array:
        """By how much the `norm` makes each bin louder than the norm 1 does."""
        gains, step = np.ones(self.rows), 1
        for octave in self.cascade.octaves if self.norm != 1 else ():
            step *= octave.lowering.factor if octave.lowering else 1
            filters = self.filters_at(octave.rows, step)
            gains[octave.rows] = np.abs(filters).sum(axis=1) * filters.shape[1] * step / self.lengths[octave.rows]
        return gains

    def filters_at(self, rows: slice, step: int) -> Array:
        """(rows, a power of two): the filters for a copy whose samples lie `step` apart, in librosa's scale."""
        lengths, rate = self.lengths[rows] / step, self.bins.sr / step
        filters = np.zeros((len(lengths), size := 2 ** max(math.ceil(math.log2(lengths.max())), 0)), np.complex64)
        for row, length, hertz in zip(filters, lengths, self.hertz[rows], strict=True):
            n = np.arange(math.floor(-length / 2), math.floor(length / 2))
            window = self.window.periodic(len(n))
            row[(size - len(n)) // 2 :][: len(n)] = (
                np.exp(2j * np.pi * hertz / rate * n) * window / norm_of(np.abs(window), self.norm)
            )
        filters *= lengths[:, None] / size
        return filters

    def analyze(self, x: Array, frames: int, time: int = 0, report: blocks.Report = None) -> Array:
        skipped, zeros = -(-time // self.bins.hop), -time % self.bins.hop
        c = self.cascade.analyze(np.pad(x, [(0, 0), (zeros, 0)]) if zeros else x, skipped + frames)
        if report:
            report(1)
        return c[:, skipped:].swapaxes(1, 2)

    def transposed(self, c: Array, length: int, time: int = 0) -> Array:
        skipped, zeros = -(-time // self.bins.hop), -time % self.bins.hop
        by_frame = np.pad(c.swapaxes(1, 2), [(0, 0), (skipped, 0), (0, 0)])
        return self.cascade.transposed(by_frame, zeros + length)[:, zeros:]


@lru_cache(maxsize=16)  # enough for a harmonic CQT and the resolutions of a loss
def _cascade(measure: LibrosaMeasure) -> Cascade:
    octaves, step, factor = [], 1, measure.first_factor
    for stop in range(measure.rows, 0, -measure.bins.per_octave):
        rows, step = slice(max(stop - measure.bins.per_octave, 0), stop), step * factor
        filters, hop = measure.filters_at(rows, step), measure.bins.hop // step
        size = filters.shape[1]
        spectra = sparse_spectra(filters, size, measure.sparsity)
        used = np.flatnonzero(spectra.any(axis=0))
        weights = spectra[:, used].T * np.sqrt(step / measure.lengths[rows])
        stage = SpectralStage(hop, -(size // 2), None, size, used, weights)
        octaves.append(Octave(lowering(factor, measure.res_type) if factor > 1 else None, stage, rows))
        is_tight = measure.as_version_1 and measure.hertz[rows.start - 1] > _TIGHT * measure.bins.sr / step
        factor = 1 if hop % 2 or is_tight else 2
    return Cascade(tuple(octaves), measure.pad_mode)


def sparse_spectra(filters: Array, size: int, sparsity: float) -> Array:
    """Return (rows, size/2 + 1): the `filters`' spectra, each without the least weights that add up to `sparsity`.

    It works in single precision, as librosa does. In double, a weight at the limit could fall on the other side.
    """
    spectra = np.fft.fft(filters, size, norm="forward")[:, : size // 2 + 1] * size  # with no norm, NumPy takes double
    magnitudes = np.abs(spectra)
    rising = np.sort(magnitudes, axis=1)
    shares = np.cumsum(rising / np.maximum(magnitudes.sum(axis=1, keepdims=True), 1e-37), axis=1)
    least = np.take_along_axis(rising, np.argmin(shares < sparsity, axis=1, keepdims=True), axis=1)
    return np.where(magnitudes >= least, spectra, 0)


def norm_of(magnitudes: Array, norm: float | str | None, axis: int = -1) -> Array:
    """The p-norm along the `axis`, which is kept, for p = `norm`. It is 1 for None, and where it would be 0."""
    if norm is None:
        return np.ones(1)
    if isinstance(norm, str) or not (norm >= 0 or norm == -math.inf):
        raise ParameterError(f"norm must be a number from 0 to infinity, minus infinity or None, not {norm!r}")
    sizes = np.linalg.norm(magnitudes.astype(float, copy=False), norm, axis, keepdims=True)
    return np.where(sizes < np.finfo(np.result_type(magnitudes.dtype, np.float32)).tiny, 1, sizes)
