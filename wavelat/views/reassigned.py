"""The reassigned view. Each coefficient's power goes to the time and the frequency at which its sound lies.

For a Cauchy wavelet of the order p, a second filter tells both exactly. It is the first times b·n, where b is the row's
width and n counts from the filter's middle. With z the ratio of the two coefficients, the sound lies Re z / b samples
after that middle, and b·(1/(1 − 2π·Im z/p) − 1) cycles a sample above the row's centre.

Near a zero of the coefficient both are arbitrary, so a move is limited to where the filter has all but 10⁻⁴ of its
energy, which also bounds the lag of a stream. A bin of the width Δ, in cycles a sample, is scaled by 1.5/(2·hop·Δ).

The filters are a fifth longer than the pooled view's. Otherwise, high tones a minor third apart would beat in the rows
between them. Where that or `filter_scale` makes Q more than 1.3 times the usual, the bank gets several rows a bin.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.plan import Plan
from wavelat.engine.streaming import Analyzer
from wavelat.engine.threads import each
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.frames.kernels import Kernels
from wavelat.transform.design import Design
from wavelat.transform.interface import pushed
from wavelat.transform.spacing import relative_bandwidth, usual_q
from wavelat.transform.wavelet_spec import parse_wavelet
from wavelat.views.gain import Gain
from wavelat.views.pooled import LIBROSA_SCALE, BankMeasure, Pooled, overlap_adding

_REACH_LEVEL = 0.01  # of a filter's peak. Beyond it lies under 1e-4 of its energy, so no coefficient moves further
_TOLERANCE = {"single": 2e-5, "double": 1e-9}  # of each filter's norm, where the coefficients are only looked at
_LONGER = 1.2  # its filters over the pooled view's, in which tones a minor third apart would beat and lose 4%
_NARROW = 1.3  # times the usual Q. Narrower filters leave gaps between the rows
_BLOCK_VALUES = 2**16  # coefficients that are placed at once, which stay in the processor's cache


@dataclass(frozen=True)
class Reassigned(BankMeasure):
    """The view that moves power to where its sound lies. Its plan has two filters for each of the bank's rows."""

    reassigned = True

    def __post_init__(self) -> None:
        if self.pooled_bank.grid.periodic:
            raise ParameterError("reassign needs the boundary 'zero': leave out one of reassign and boundary")
        wavelet = self.pooled_bank.settings()["wavelet"]
        if parse_wavelet(wavelet).cauchy_order is None:
            name = self.pooled_bank.wavelet
            raise ParameterError(f"reassign is exact only for a Cauchy wavelet, not for {name}: leave one of them out")

    @cached_property
    def bank(self) -> FilterBank:
        """The pooled view's with longer filters, and with more rows if those would be too narrow to meet."""
        q, per_octave = _LONGER * self.pooled_bank.q_factor, self.bins.per_octave
        rows_per_bin = math.ceil(q / usual_q(per_octave) / _NARROW)
        settings: dict[str, Any] = self.pooled_bank.settings() | {"wavelet": "cauchy", "q": q}
        if rows_per_bin > 1:
            settings |= {"bins_per_octave": rows_per_bin * per_octave, "M_C": None}
            # A bank widens its filters by gamma over the relative distance of its rows, which has to stay as it was.
            closer = relative_bandwidth(rows_per_bin * per_octave) / relative_bandwidth(per_octave)
            settings["gamma"] = closer * settings.get("gamma", 0)
        try:
            return shared_bank(FilterBank(**settings))
        except ParameterError as error:
            raise ParameterError(f"reassign needs a bank with {rows_per_bin} rows a bin here, but {error}") from None

    @cached_property
    def _kernels(self) -> Kernels:
        return Kernels.of(self.bank.settings())

    @cached_property
    def _edges(self) -> Array:
        """The edges of the bins, in cycles per sample. The highest bin that there can be reaches to half the rate."""
        bins = self.bins
        edges = bins.fmin / bins.sr * 2 ** ((np.arange(bins.count + 1) - 0.5) / bins.per_octave)
        return np.append(edges[:-1], 0.5) if bins.count == bins.most else edges

    @cached_property
    def _places(self) -> "_Places":
        """What finds the time and frequency of the sound, for the rows that can reach a bin."""
        design = self._kernels.design
        low, high = (design.rows.centres + (u - 1) * design.rows.widths for u in design.wavelet.band(_REACH_LEVEL))
        used = np.flatnonzero((high > self._edges[0]) & (low < self._edges[-1]))
        return _Places(design, range(int(used[0]), int(used[-1]) + 1))

    @property
    def rows(self) -> int:
        return 2 * len(self._places.rows)

    @property
    def margin(self) -> int:
        return self._places.margin

    def plan(self, precision: str, progress: Progress = no_progress) -> Plan:
        return self._kernels.analysis(precision, _TOLERANCE[precision], progress, self._places.rows, paired=True)

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"reassign": True}

    def collector(self) -> Callable[[Array], Array]:
        return overlap_adding(self._power, self.margin)

    def _power(self, pairs: Array) -> Array:
        """What coefficients, (signals, 2·rows, frames), add to the view's power: (signals, frames + 2·margin, bins)."""
        bins, margin, real = self.bins, self.margin, pairs.real.dtype
        width = bins.count + 2  # one more at each end takes what lies outside
        last = bins.count if bins.count == bins.most else width - 1
        # With this, white noise gives each bin the power that it has in the pooled view.
        scales = LIBROSA_SCALE / (2 * bins.hop * np.diff(self._edges))

        def of_block(block: tuple[int, slice]) -> Array:
            power, frames, frequencies = self._places.of(pairs.swapaxes(1, 2)[block])
            positions = np.log2(frequencies, out=frequencies)
            positions -= math.log2(self._edges[0]) - 1 / bins.per_octave
            positions *= bins.per_octave
            frames += margin + 0.5
            cells = frames.astype(np.int32)
            cells *= width
            cells += np.clip(positions, 0, last, out=positions).astype(np.int32)
            sums = np.bincount(cells.ravel(), power.ravel(), (len(power) + 2 * margin) * width)
            return sums.reshape(-1, width)[:, 1:-1] * scales

        size = max(_BLOCK_VALUES // len(self._places.rows), margin // 4, 1)
        blocks = [(i, slice(at, at + size)) for i in range(len(pairs)) for at in range(0, pairs.shape[2], size)]
        result = np.zeros((len(pairs), pairs.shape[2] + 2 * margin, bins.count), real)
        for power, (signal, frames) in zip(each(of_block, blocks), blocks, strict=True):
            result[signal, frames.start : frames.start + len(power)] += power
        return result

    def edited(self, sound: Iterable[Array], gain: Gain, progress: Progress) -> Iterator[Array]:
        """Each coefficient takes the gain of the cell to which the view sends its power."""
        grid = self.bank.grid
        places = _Places(self._kernels.design, range(len(grid.rows)))
        plan_for = partial(self._kernels.analysis, tolerance=None, progress=progress, paired=True)
        first = -grid.pad
        for pairs, _ in pushed(Analyzer(grid, 2 * len(grid.rows), plan_for, None), grid, sound):
            if pairs.size:
                _, frames, frequencies = places.of(pairs.swapaxes(1, 2))
                factors = gain.nearest((frames.astype(float) + first) * grid.hop, frequencies)
                yield pairs[:, ::2] * factors.astype(frames.dtype).swapaxes(1, 2)
                first += pairs.shape[2]


class _Places:
    """Finds where the sound of the coefficients of these `rows` of a bank lies."""

    def __init__(self, design: Design, rows: range) -> None:
        self.rows, self._order = rows, design.wavelet.cauchy_order or 1
        used = slice(rows.start, rows.stop)
        centres, widths = design.rows.centres[used], design.rows.widths[used]
        self._most_cycles, self._band = design.wavelet.extent(_REACH_LEVEL), design.wavelet.band(_REACH_LEVEL)
        frames_per_cycle, delays = 1 / (widths * design.hop), design.grid.delays[used] / design.hop
        self._by_row = np.array([frames_per_cycle, delays, widths, centres - widths])
        self.margin = math.ceil((self._most_cycles * frames_per_cycle + np.abs(delays)).max())

    @np.errstate(all="ignore")
    def of(self, pairs: Array) -> tuple[Array, Array, Array]:
        """From (..., frames, 2·rows) to three of (..., frames, rows): the power, the time and the frequency.

        The time is in frames from the first, and the frequency in cycles per sample. Near a zero of a coefficient
        both are arbitrary, so they are kept within the filter's reach. `fmin` and `fmax` do that even for NaN.
        """
        real = pairs.real.dtype
        frames_per_cycle, delays, widths, origins = self._by_row.astype(real)
        parts = np.ascontiguousarray(pairs).view(real).reshape(*pairs.shape[:-1], -1, 4)
        re, im, timed_re, timed_im = np.ascontiguousarray(np.moveaxis(parts, -1, 0))
        power = re * re + im * im
        cycles = (timed_re * re + timed_im * im) / power
        inverse_u = 1 - (timed_im * re - timed_re * im) / power * real.type(2 * math.pi / self._order)
        frames = np.fmin(np.fmax(cycles, -self._most_cycles, out=cycles), self._most_cycles, out=cycles)
        frames *= frames_per_cycle
        frames += delays
        frames += np.arange(frames.shape[-2], dtype=real)[:, None]
        lowest, highest = self._band
        np.fmin(np.fmax(inverse_u, 1 / highest, out=inverse_u), 1 / max(lowest, 1e-3), out=inverse_u)
        frequencies = np.divide(widths, inverse_u, out=inverse_u)
        frequencies += origins
        # A real sound has its mirror images below 0 and above half the rate.
        np.abs(frequencies, out=frequencies)
        np.minimum(frequencies, 1 - frequencies, out=frequencies)
        return power, frames, np.maximum(frequencies, 1e-30, out=frequencies)


def reassigned(plain: Pooled) -> Reassigned:
    """The view on the same bins and filters. It is checked now, so that wrong settings do not wait for the audio."""
    measure = Reassigned(plain.pooled_bank, plain.bins, plain.pad_mode)
    _ = measure.bank
    return measure
