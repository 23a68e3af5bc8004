"""The FFT path, for filters that are very long and so very narrow in frequency.

A *fold* is a stretch of frequency as wide as the frame rate: fold k reaches from k/hop to (k+1)/hop. Taking one
value a hop lays all folds on top of each other. So for a block of N hops that repeats, the coefficients of a row
are the inverse FFT, of N points, of the sum over the few folds that it touches of spectrum times response.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import DTypeLike

from wavelat.base.arrays import Array, precision_of
from wavelat.base.forks import Lock, cached_property
from wavelat.engine.decimation import Decimator, decimator_for
from wavelat.engine.filters import support
from wavelat.engine.framing import overlaps

_FAST_SIZES = (8, 9, 10, 12, 15)  # times a power of two. With few sizes, blocks share their windows
_LEAST_BLOCK, _LARGE_BLOCK = 512, 2048  # frames. Larger blocks cost memory, and leave threads idle
_SHORTER = 3  # filters this many times shorter than the longest would waste most of its overlap
_KEPT_SIZES = 3
_FEW_TERMS = 4


@dataclass(frozen=True)
class NarrowGroup:
    """Neighbouring filters, sampled just as often as the folds that they touch require: once a hop for each."""

    first: int  # the hop in which their taps begin, counted from the frame's
    fold: int  # the lowest of the folds
    taps: Array  # (rows, hops, folds)
    bands: Array  # (rows, 2): where each begins and ends, in folds

    def spectra(self, size: int, dtype: DTypeLike) -> Array:
        """(rows, folds, size): the conjugate responses at `size` frequencies a fold. Fold k is at k mod folds."""
        rows, hops, folds = self.taps.shape
        period = np.zeros((rows, size, folds), dtype)
        for ours, theirs in overlaps(self.first, hops, size, size):
            period[:, theirs] += size * folds * self.taps[:, ours].conj()
        flat = period.reshape(rows, -1)
        return np.fft.ifft(flat, out=flat).reshape(rows, folds, size)


def narrow_group(spectra: Array, fold: int, tolerance: float) -> NarrowGroup:
    """The filters whose responses from `fold` on are `spectra`, (rows, folds, size), without needless tails."""
    rows, folds, size = spectra.shape
    spans = np.array([support(row, tolerance / 2) for row in spectra.reshape(rows, -1)])
    bands = np.clip((spans + np.array([-1, 0])) / size, 0, folds)
    low, high = math.floor(bands.min()), math.ceil(bands.max())
    taps = np.fft.ifft(np.roll(spectra[:, low:high], fold + low, axis=1).reshape(rows, -1)).reshape(rows, size, -1)
    taps = np.roll(taps, size // 2, axis=1)
    spans = np.array([support(row, tolerance / 2) for row in np.linalg.norm(taps, axis=2)])
    first, stop = int(spans[:, 0].min()), int(spans[:, 1].max())
    return NarrowGroup(first - size // 2, fold + low, taps[:, first:stop].copy(), fold + bands)


@dataclass(frozen=True)
class FoldResponse:
    rows: slice  # within its group
    fold: int  # its place in `Narrow.folds`
    bins: slice  # within the fold
    values: Array  # (rows, bins): conjugate responses over the hop


@dataclass(frozen=True)
class FftBlock:
    """A block that is treated as one period of a repeating signal."""

    origin: int  # its first hop, counted from the first frame
    hops: int  # how many hold samples; zeros follow
    size: int


@dataclass(frozen=True, eq=False)
class Narrow:
    """Rows that share their blocks."""

    hop: int
    row: int  # the lowest, counted from the plan's
    single: bool  # the precision that it runs in
    groups: tuple[NarrowGroup, ...]  # from the lowest row up
    coarse: bool = False  # whether errors of 1e-5 are fine
    _windows: dict[int, list[list[FoldResponse]]] = field(default_factory=dict, init=False, repr=False)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.complex64 if self.single else np.complex128)

    @property
    def count(self) -> int:
        return sum(len(group.taps) for group in self.groups)

    @property
    def rows(self) -> slice:
        return slice(self.row, self.row + self.count)

    @property
    def first(self) -> int:
        """The first hop that a frame touches, counted from its own."""
        return min(group.first for group in self.groups)

    @property
    def stop(self) -> int:
        return max(group.first + group.taps.shape[1] for group in self.groups)

    @cached_property
    def folds(self) -> list[int]:
        """The folds that any row touches, in order. Frequency is periodic, so the negative ones come last."""
        return sorted(
            {(group.fold + index) % self.hop for group in self.groups for index in range(group.taps.shape[2])}
        )

    @cached_property
    def decimator(self) -> Decimator | None:
        highest = max(min(fold + 1, self.hop - fold) for fold in self.folds)
        accuracy = "coarse" if self.coarse else precision_of(self.dtype)
        return decimator_for(self.hop, highest, accuracy, np.finfo(self.dtype).dtype)

    def bins(self, size: int, rate: int) -> tuple[Array, Array]:
        """Where `folds` lie in a real FFT of `size` hops of `rate` samples: as they are, and then as mirror images."""
        folds = np.array([fold if 2 * fold < self.hop else fold - self.hop + rate for fold in self.folds])
        bins, length = (folds[:, None] * size + np.arange(size)).ravel(), size * rate
        return bins[2 * bins <= length], length - bins[2 * bins > length]

    def spans(self, frames: int) -> list[slice]:
        """The frames in blocks of like length, long enough that their overlap is a small part of the work."""
        overlap = self.stop - self.first
        parts = -(-frames // max(_LEAST_BLOCK, min(8 * overlap, _LARGE_BLOCK), 3 * overlap))
        return [slice(frames * part // parts, frames * (part + 1) // parts) for part in range(parts)]

    def fft_block(self, frames: slice, signal: range | None) -> FftBlock:
        """The least block that joins `frames` with the hops `signal`, or with all. Its ends never meet in a filter."""
        reached = range(frames.start + self.first, frames.stop - 1 + self.stop)
        signal = reached if signal is None else signal
        low = min(max(reached.start, signal.start), reached.stop)
        high = max(min(reached.stop, signal.stop), low)
        least = max(high - reached.start, reached.stop - low)
        size = min(factor << ((least - 1) // factor).bit_length() for factor in _FAST_SIZES)
        return FftBlock(low, high - low, size)

    @cached_property
    def group_rows(self) -> list[slice]:
        """The rows of each group, counted from the plan's lowest."""
        edges = accumulate((len(group.taps) for group in self.groups), initial=self.row)
        return [slice(first, stop) for first, stop in pairwise(edges)]

    def windows(self, size: int) -> list[list[FoldResponse]]:
        """Return the frequency responses of each group, for blocks of this `size`."""
        with _lock():
            self._windows[size] = self._windows.pop(size) if size in self._windows else self._make_windows(size)
            if len(self._windows) > _KEPT_SIZES:
                del self._windows[next(iter(self._windows))]
            return self._windows[size]

    def terms(self, size: int) -> list[tuple[slice, Array, Array]]:
        """The windows of all groups in layers. The first has each bin's strongest fold, the next its second.

        Few rows need many layers. So a term is some rows, counted from `row`, with their folds and values in some
        layers: (layers, rows, size). It takes no more room than the first layer, unless that would make many terms.
        What lies under the rounding errors of a row's peak is left out.
        """
        parts = []
        for rows, windows in zip(self.group_rows, self.windows(size), strict=True):
            folds = np.array([self.folds[window.fold] for window in windows])
            values = np.zeros((len(windows), rows.stop - rows.start, size), self.dtype)
            for plane, window in zip(values, windows, strict=True):
                plane[window.rows, window.bins] = window.values
            sizes = np.abs(values)
            counts = np.count_nonzero(sizes > np.finfo(self.dtype).eps / 2 * sizes.max(axis=(0, 2))[:, None], axis=0)
            strongest = np.argsort(-sizes, axis=0)[: max(counts.max(), 1)]
            parts.append((folds[strongest], np.take_along_axis(values, strongest, axis=0)))
        most = max(len(folds) for folds, _ in parts)
        padded = [[np.pad(array, [(0, most - len(array)), (0, 0), (0, 0)]) for array in part] for part in parts]
        folds, values = (np.concatenate(arrays, axis=1) for arrays in zip(*padded, strict=True))
        terms, first = [(slice(0, self.count), folds[:1], values[:1])], 1
        room = self.count * max(1, most // _FEW_TERMS)
        while first < most:
            used = np.flatnonzero(values[first].any(axis=1))
            rows = slice(int(used[0]), int(used[-1]) + 1)
            layers = slice(first, first := first + room // (rows.stop - rows.start))
            terms.append((rows, folds[layers, rows], values[layers, rows]))
        return terms

    def _make_windows(self, size: int) -> list[list[FoldResponse]]:
        return [[*self._windows_of(group, size)] for group in self.groups]

    def _windows_of(self, group: NarrowGroup, size: int) -> Iterator[FoldResponse]:
        spectra = group.spectra(size, self.dtype if self.coarse else complex)
        for index in range(folds := spectra.shape[1]):
            bands = np.clip(group.bands - (group.fold + index), 0, 1)
            if len(inside := np.flatnonzero(bands[:, 0] < bands[:, 1])):
                rows = slice(int(inside[0]), int(inside[-1]) + 1)
                bins = slice(math.floor(bands[inside].min() * size), math.ceil(bands[inside].max() * size))
                values = (spectra[rows, (group.fold + index) % folds, bins] / self.hop).astype(self.dtype)
                yield FoldResponse(rows, self.folds.index((group.fold + index) % self.hop), bins, values)

    def analyze(self, x: Array, size: int) -> Iterator[tuple[slice, Array]]:
        """One period of `size` hops, of which `x` is the beginning, to each group's rows and (signals, size, rows).

        One group at a time stays in the processor's cache.
        """
        x, rate = (self.decimator.down(x, size), self.decimator.rate) if self.decimator else (x, self.hop)
        half, (direct, mirrored) = np.fft.rfft(x, size * rate), self.bins(size, rate)
        by_fold = np.concatenate([half[:, direct], half[:, mirrored].conj()], axis=1).reshape(len(x), -1, 1, size)
        for rows, windows in zip(self.group_rows, self.windows(size), strict=True):
            c = np.zeros((len(x), rows.stop - rows.start, size), self.dtype)
            for window in windows:
                c[:, window.rows, window.bins] += window.values * by_fold[:, window.fold, :, window.bins]
            # The FFT copies each row in and out anyway, so it can lay them out by frame at no cost.
            by_frame = np.empty((len(x), size, c.shape[1]), self.dtype)
            np.fft.ifft(c, out=by_frame.swapaxes(1, 2))
            yield rows, by_frame

    def synthesize(self, c: Array, hops: int) -> Array:
        """From (signals, rows, size), which it overwrites, to the first `hops` hops: the transpose of `analyze`."""
        signals, _, size = c.shape
        by_fold = np.zeros((signals, len(self.folds), size), self.dtype)
        for rows, windows in zip(self.group_rows, self.windows(size), strict=True):
            # With conjugate spectra, the windows of the analysis serve as they are.
            spectra = c[:, rows.start - self.row : rows.stop - self.row]
            np.fft.ifft(np.conjugate(spectra, out=spectra), out=spectra)
            for window in windows:
                terms = window.values * spectra[:, window.rows, window.bins]
                by_fold[:, window.fold, window.bins] += terms.sum(axis=1)
        rate = self.decimator.rate if self.decimator else self.hop
        length, (direct, mirrored) = size * rate, self.bins(size, rate)
        spectrum = by_fold.reshape(signals, -1) * (length / 2)
        half = np.zeros((signals, length // 2 + 1), self.dtype)
        half[:, direct] = spectrum[:, : len(direct)].conj()
        half[:, mirrored] += spectrum[:, len(direct) :]
        half[:, own_mirrors(length)] *= 2
        y = np.fft.irfft(half, length)
        return self.decimator.up(y, hops) if self.decimator else y[:, : hops * self.hop]


def share_blocks(groups: Sequence[NarrowGroup], hop: int, single: bool, *, coarse: bool = False) -> tuple[Narrow, ...]:
    """Blocks overlap by their longest filter. Where that costs much, far shorter ones get blocks of their own."""
    parts: list[list[NarrowGroup]] = []
    for group in groups:
        longest = parts[-1][0].taps.shape[1] if parts else math.inf
        if longest > max(_LARGE_BLOCK // 4, _SHORTER * group.taps.shape[1]):
            parts.append([])
        parts[-1].append(group)
    firsts = accumulate((sum(len(group.taps) for group in part) for part in parts), initial=0)
    return tuple(Narrow(hop, row, single, tuple(part), coarse) for row, part in zip(firsts, parts, strict=False))


def own_mirrors(length: int) -> list[int]:
    """The bins of a real FFT that are their own mirror image: 0 Hz, and half the rate if there is one for it."""
    return [0] if length % 2 else [0, length // 2]


_lock = Lock()  # the blocks of one call all want the same windows at once
