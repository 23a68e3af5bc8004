"""The engine's plans, run on tensors.

Signals are (signals, samples), and coefficients (signals, channels, frames, 2), with real and imaginary parts in turn.
Nothing here is differentiable by itself; see `linear`.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from wavelat.engine.blocks import fft_block_for, frames_in_reach, samples_in_reach, wrapped_slices
from wavelat.engine.decimation import Decimator
from wavelat.engine.framing import filled_from, overlaps
from wavelat.engine.narrow import FftBlock, Narrow, own_mirrors
from wavelat.engine.plan import Plan
from wavelat.nn.constants import constant

KEPT_SIZES = 12
_WHOLE_PERIOD = 4096  # frames. Longer periods are cut into blocks, whose windows serve all lengths
_QUICK_PRIMES, _SLOW_FFT = (2, 3, 5, 7, 11, 13), 3  # an FFT of a size with other factors takes so many times as long
_LOW_RATE = 96  # samples a hop. Decimating to a higher rate costs more than it saves of PyTorch's FFT


@dataclass(frozen=True)
class Placement:
    """Where the frames lie on the signal."""

    time: int  # the sample of the first frame
    frames: int
    length: int
    periodic: bool

    def period(self, hop: int) -> int | None:
        return self.frames * hop if self.periodic else None


@dataclass(frozen=True)
class _Piece:
    """The part of a tile that lies within one row of its strip's stream. Such a part needs no copy of the signal."""

    lag: int
    samples: slice
    columns: slice
    taps: Tensor  # (columns, samples)


@dataclass(frozen=True)
class _Group:
    """Rows that go through the FFT together. They are few, so their spectra stay in the processor's cache."""

    rows: slice  # of the plan
    windows: list[tuple[slice, int, slice, Tensor]]  # as a `Window` has them


class _Decimator:
    """A `Decimator` for tensors."""

    def __init__(self, decimator: Decimator, like: Tensor) -> None:
        self._rate, self._reach, self._kernel = decimator.rate, decimator.reach, constant(decimator.kernel, like)

    def down(self, x: Tensor, size: int) -> Tensor:
        hops = x.view(len(x), x.shape[1] // len(self._kernel), len(self._kernel))
        parts = torch.nn.functional.pad(hops @ self._kernel, (0, 0, 0, size - hops.shape[1]))
        early, y, late = parts.split([self._reach, self._rate, self._reach], dim=2)
        y[..., -self._reach :].add_(early.roll(-1, 1))
        y[..., : self._reach].add_(late.roll(1, 1))
        return y.flatten(1)

    def up(self, y: Tensor, hops: int) -> Tensor:
        y = y.view(len(y), -1, self._rate)
        parts = [y[..., -self._reach :].roll(1, 1), y, y[..., : self._reach].roll(-1, 1)]
        return (torch.cat([part[:, :hops] for part in parts], dim=2) @ self._kernel.T).flatten(1)


@dataclass(frozen=True)
class _Spectral:
    """The FFT path's constants for blocks of one size."""

    decimator: _Decimator | None
    length: int  # of the signal's FFT
    bins: Tensor  # where the folds lie in the signal's spectrum
    direct: int  # how many of those come as they are, before the mirror images
    groups: list[_Group]


class TensorPlan:
    """A plan whose constants lie on the device of `like`."""

    def __init__(self, plan: Plan, like: Tensor) -> None:
        self._plan = plan
        self._order = constant(plan.tiling.order + plan.narrow_count, like)
        self._strips = []
        for strip in plan.tiling.strips:
            width = strip.width(plan.hop)
            pieces = [
                _Piece(
                    strip.first + (tile.offset + ours.start) // width,
                    theirs,
                    tile.columns,
                    constant(tile.taps[ours].T, like),
                )
                for tile in strip.tiles
                for ours, theirs in wrapped_slices(tile.offset, len(tile.taps), width)
            ]
            self._strips.append((None if strip.basis is None else constant(strip.basis, like), width, pieces))
        self._spectral: dict[tuple[int, int], _Spectral] = {}

    def analyze(self, x: Tensor, place: Placement) -> Tensor:
        pairs = x.new_empty(len(x), self._plan.channels, place.frames, 2)
        c = torch.view_as_complex(pairs)
        self._analyze_by_products(x, place, c)
        for narrow in self._plan.narrow:
            for span, fft_block in fft_blocks(narrow, place):
                self._analyze_by_fft(x, place, narrow, span, fft_block, c)
        return pairs

    def synthesize(self, pairs: Tensor, place: Placement) -> Tensor:
        """The transpose of `analyze`."""
        if pairs.storage_offset() % 2:  # a complex number cannot begin there
            pairs = pairs.clone()
        c = torch.view_as_complex(pairs.contiguous().view(-1, 2)).view(pairs.shape[:3])
        y = pairs.new_zeros(len(c), place.length)
        self._synthesize_by_products(c, place, y)
        for narrow in self._plan.narrow:
            for span, fft_block in fft_blocks(narrow, place):
                self._synthesize_by_fft(c, place, narrow, span, fft_block, y)
        return y

    def _analyze_by_products(self, x: Tensor, place: Placement, c: Tensor) -> None:
        plan, in_reach = self._plan, tiled_frames(self._plan, place)
        c[..., : in_reach.start] = c[..., in_reach.stop :] = 0
        # The signals lie end to end, so one product serves all. The frames that straddle two are left unused.
        rows = _segment(x, *samples_in_reach(plan, place.time, in_reach), place.period(plan.hop)).view(-1, plan.hop)
        count = len(rows) - plan.tiling.rows + 1
        tiled = x.new_zeros(2 * len(self._order), len(rows))
        for basis, width, pieces in self._strips:
            stream = rows if basis is None else (rows.view(-1, len(basis)) @ basis).view(-1, width)
            for piece in pieces:
                tiled[piece.columns, :count].addmm_(piece.taps, stream[piece.lag : piece.lag + count, piece.samples].T)
        planes = tiled.view(len(self._order), 2, len(x), -1)[..., : in_reach.stop - in_reach.start]
        c[..., in_reach].index_copy_(1, self._order, torch.complex(*planes.unbind(1)).transpose(0, 1))

    def _synthesize_by_products(self, c: Tensor, place: Placement, y: Tensor) -> None:
        plan, in_reach = self._plan, tiled_frames(self._plan, place)
        frames = in_reach.stop - in_reach.start
        tiled = y.new_zeros(len(self._order), 2, len(y), frames + plan.tiling.rows - 1)
        tiled[..., :frames] = torch.view_as_real(c[..., in_reach].index_select(1, self._order)).permute(1, 3, 0, 2)
        tiled = tiled.view(2 * len(self._order), -1)
        rows = y.new_zeros(tiled.shape[1], plan.hop)
        count = len(rows) - plan.tiling.rows + 1
        for basis, width, pieces in self._strips:
            stream = rows if basis is None else y.new_zeros(len(rows), width)
            for piece in pieces:
                stream[piece.lag : piece.lag + count, piece.samples].addmm_(tiled[piece.columns, :count].T, piece.taps)
            if basis is not None:
                rows.view(-1, len(basis)).addmm_(stream.view(-1, basis.shape[1]), basis.T)
        add_samples(y, rows.view(len(y), -1), samples_in_reach(plan, place.time, in_reach)[0], place.period(plan.hop))

    def _analyze_by_fft(
        self, x: Tensor, place: Placement, narrow: Narrow, span: slice, fft_block: FftBlock, c: Tensor
    ) -> None:
        constants, hop = self._spectral_for(narrow, fft_block.size, x), narrow.hop
        first = place.time + fft_block.origin * hop
        samples = _segment(x, first, first + fft_block.hops * hop, place.period(hop))
        if constants.decimator:
            samples = constants.decimator.down(samples, fft_block.size)
        by_fold = torch.fft.rfft(samples, constants.length)[:, constants.bins]
        by_fold.imag[:, constants.direct :].neg_()
        by_fold = by_fold.view(len(x), -1, 1, fft_block.size)
        for group in constants.groups:
            spectra = c.new_zeros(len(x), group.rows.stop - group.rows.start, fft_block.size)
            for rows, fold, bins, window in group.windows:
                spectra[:, rows, bins].addcmul_(window, by_fold[:, fold, :, bins])
            values = torch.fft.ifft(spectra, norm="forward")
            for ours, theirs in wrapped_slices(span.start - fft_block.origin, span.stop - span.start, fft_block.size):
                c[:, group.rows, span][..., ours] = values[..., theirs]

    def _synthesize_by_fft(
        self, c: Tensor, place: Placement, narrow: Narrow, span: slice, fft_block: FftBlock, y: Tensor
    ) -> None:
        constants, hop = self._spectral_for(narrow, fft_block.size, y), narrow.hop
        by_fold = c.new_zeros(len(c), len(narrow.folds), fft_block.size)
        for group in constants.groups:
            values = c.new_zeros(len(c), group.rows.stop - group.rows.start, fft_block.size)
            for ours, theirs in wrapped_slices(span.start - fft_block.origin, span.stop - span.start, fft_block.size):
                values[..., theirs].add_(c[:, group.rows, span][..., ours])
            # Conjugate spectra, as in `Narrow`. Never by the lazy `conj`, which compiled code can lose.
            spectra = torch.fft.ifft(values.conj_physical_(), norm="forward")
            for rows, fold, bins, window in group.windows:
                by_fold[:, fold, bins].add_((window * spectra[:, rows, bins]).sum(dim=1))
        spectrum, split = by_fold.view(len(c), -1).mul_(0.5), constants.direct
        half = c.new_zeros(len(c), constants.length // 2 + 1)
        half[:, constants.bins[:split]] = spectrum[:, :split].conj_physical()
        half[:, constants.bins[split:]] += spectrum[:, split:]
        for index in own_mirrors(constants.length):
            half[:, index] = 2 * half[:, index].real  # not every device's inverse FFT ignores the imaginary part
        samples = torch.fft.irfft(half, constants.length, norm="forward")
        if constants.decimator:
            samples = constants.decimator.up(samples, fft_block.hops)
        add_samples(y, samples[:, : fft_block.hops * hop], place.time + fft_block.origin * hop, place.period(hop))

    def _spectral_for(self, narrow: Narrow, size: int, like: Tensor) -> _Spectral:
        if (constants := self._spectral.get((narrow.row, size))) is None:
            groups = [
                _Group(
                    rows, [(item.rows, item.fold, item.bins, constant(item.values / size, like)) for item in windows]
                )
                for rows, windows in zip(narrow.group_rows, narrow.windows(size), strict=True)
            ]
            lowering = decimator_of(narrow)
            decimator, rate = (_Decimator(lowering, like), lowering.rate) if lowering else (None, narrow.hop)
            direct, mirrored = narrow.bins(size, rate)
            bins = constant(np.concatenate([direct, mirrored]), like)
            constants = _Spectral(decimator, size * rate, bins, len(direct), groups)
            self._spectral = dict([*self._spectral.items()][1 - KEPT_SIZES :]) | {(narrow.row, size): constants}
        return constants


def tiled_frames(plan: Plan, place: Placement) -> slice:
    """The frames whose tiles touch the signal."""
    if place.periodic:
        return slice(0, place.frames)
    frames = frames_in_reach(plan, place.time, place.frames, place.length)
    return slice(frames.start, frames.stop)


def decimator_of(narrow: Narrow) -> Decimator | None:
    return narrow.decimator if narrow.decimator and narrow.decimator.rate <= _LOW_RATE else None


def fft_blocks(narrow: Narrow, place: Placement) -> list[tuple[slice, FftBlock]]:
    """A short period can be its own block, without any overlap. That is quicker, unless its size suits no FFT."""
    spans = narrow.spans(place.frames)
    if not place.periodic or place.frames > _WHOLE_PERIOD:
        return [
            (span, fft_block_for(narrow, span, place.time, place.length, place.period(narrow.hop))) for span in spans
        ]
    whole = slice(0, place.frames)
    overlapping = narrow.fft_block(whole, None)
    quick = pow(math.prod(_QUICK_PRIMES), place.frames.bit_length(), place.frames) == 0
    own_block = quick or _SLOW_FFT * place.frames < overlapping.size
    return [(whole, FftBlock(0, place.frames, place.frames) if own_block else overlapping)]


def _segment(x: Tensor, start: int, stop: int, period: int | None) -> Tensor:
    return filled_from(x, x.new_zeros(len(x), stop - start), start, period)


def add_samples(y: Tensor, samples: Tensor, start: int, period: int | None) -> None:
    for ours, theirs in overlaps(start, samples.shape[1], y.shape[1], period):
        y[:, theirs].add_(samples[:, ours])
