"""A plan in few and large operations. Its shapes are those of `nn.engine`, and so are its numbers, to rounding."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array
from wavelat.engine.blocks import samples_in_reach
from wavelat.engine.narrow import FftBlock, Narrow
from wavelat.engine.plan import Plan
from wavelat.engine.regrouping import with_few_tiles
from wavelat.nn.accelerated.steps import Constant, Framed, Joining, product
from wavelat.nn.engine import KEPT_SIZES, Placement, add_samples, decimator_of, fft_blocks, tiled_frames


@dataclass(frozen=True)
class _Tile:
    offset: int  # where its values begin in the strip's stream, counted from the tiling's first row
    rows: slice  # of the plan
    framed: Framed


@dataclass(frozen=True)
class _Strip:
    basis: Constant | None
    piece: int  # so many samples give
    rank: int  # so many values of its stream
    tiles: list[_Tile]


class AcceleratedPlan:
    """A plan whose constants lie on the device of `like`."""

    def __init__(self, plan: Plan, like: Tensor) -> None:
        self._plan, self._join, self._strips = plan, Joining(like), []
        tiling = with_few_tiles(plan.tiling)
        for strip in tiling.strips:
            width, tiles = strip.width(plan.hop), []
            for tile in strip.tiles:
                row = plan.narrow_count + int(tiling.order[tile.column])
                rows = slice(row, row + tile.taps.shape[1] // 2)
                tiles.append(_Tile(strip.first * width + tile.offset, rows, Framed(tile.taps, width, like)))
            basis, shape = (None, (1, 1)) if strip.basis is None else (Constant(strip.basis, like), strip.basis.shape)
            self._strips.append(_Strip(basis, shape[0], shape[1], tiles))
        self._spare_hops = max(tile.framed.group for strip in self._strips for tile in strip.tiles) - 1
        self._spectral: dict[tuple[int, ...], _Spectral] = {}

    def analyze(self, x: Tensor, place: Placement) -> Tensor:
        parts = []
        for narrow in self._plan.narrow:
            spans = [
                self._spectral_for(narrow, span, block, x).analyze(x, place, span, block)
                for span, block in fft_blocks(narrow, place)
            ]
            parts.append(self._join(spans, 2))
        in_reach, tiled = tiled_frames(self._plan, place), self._analyze_by_products(x, place)
        if (in_reach.start, in_reach.stop) != (0, place.frames):
            tiled = [self._join([in_reach.start, self._join(tiled, 1), place.frames - in_reach.stop], 2)]
        return self._join([*parts, *tiled], 1)

    def synthesize(self, pairs: Tensor, place: Placement) -> Tensor:
        """The transpose of `analyze`."""
        plan, in_reach, period = self._plan, tiled_frames(self._plan, place), place.period(self._plan.hop)
        y, (start, stop) = pairs.new_zeros(pairs.size(0), place.length), self._samples_of_tiles(place)
        # What a period wraps round is better added once than for each tile.
        tiled, origin = (pairs.new_zeros(pairs.size(0), stop - start), 0) if period else (y, start)
        for strip in self._strips:
            for tile in strip.tiles:
                samples = tile.framed.transposed(pairs[:, tile.rows, in_reach].transpose(1, 2))
                if strip.basis:
                    samples = product(samples.view(-1, strip.rank), strip.basis().T).view(pairs.size(0), -1)
                add_samples(tiled, samples, origin + tile.offset // strip.rank * strip.piece, None)
        if period:
            add_samples(y, tiled, start, period)
        for narrow in plan.narrow:
            for span, block in fft_blocks(narrow, place):
                samples = self._spectral_for(narrow, span, block, pairs).synthesize(pairs[:, narrow.rows, span], block)
                add_samples(y, samples, place.time + block.origin * plan.hop, period)
        return y

    def _samples_of_tiles(self, place: Placement) -> tuple[int, int]:
        start, stop = samples_in_reach(self._plan, place.time, tiled_frames(self._plan, place))
        return start, stop + self._spare_hops * self._plan.hop

    def _analyze_by_products(self, x: Tensor, place: Placement) -> list[Tensor]:
        """The frames in reach of each tile, from the lowest row up."""
        in_reach, results = tiled_frames(self._plan, place), {}
        segment = self._join.segment(x, *self._samples_of_tiles(place), place.period(self._plan.hop))
        samples = self._join(segment, 1).contiguous()
        for strip in self._strips:
            stream = (
                product(samples.view(-1, strip.piece), strip.basis()).view(x.size(0), -1) if strip.basis else samples
            )
            for tile in strip.tiles:
                values = tile.framed(stream[:, tile.offset :], in_reach.stop - in_reach.start)
                results[tile.rows.start] = values.unflatten(2, (-1, 2)).transpose(1, 2)
        return [results[row] for row in sorted(results)]

    def _spectral_for(self, narrow: Narrow, span: slice, block: FftBlock, like: Tensor) -> "_Spectral":
        key = (narrow.row, block.size, span.start - block.origin)
        if (found := self._spectral.get(key)) is None:
            found = _Spectral(narrow, *key[1:], self._join, like)
            self._spectral = dict([*self._spectral.items()][1 - KEPT_SIZES :]) | {key: found}
        return found


@dataclass(frozen=True)
class _Term:
    rows: slice  # among those that share the blocks
    bins: Constant  # of the signal's spectrum, for each of the weights
    weights: Constant  # (layers, rows, size, 2)
    conjugates: Constant


class _Spectral:
    """The FFT path of all rows that share blocks of one `size`: a gather and a multiplication for each term.

    The wanted frames begin `shift` hops into the block. That is part of the weights, so they need not be moved.
    """

    def __init__(self, narrow: Narrow, size: int, shift: int, join: Joining, like: Tensor) -> None:
        self._narrow, self._join, decimator = narrow, join, decimator_of(narrow)
        self._rate = decimator.rate if decimator else narrow.hop
        self._lowering = None
        if decimator:  # each hop adds to the new samples of its own hop, and of the two beside it
            kernel = np.pad(decimator.kernel, [(0, 0), (decimator.rate - decimator.reach,) * 2])
            self._lowering = Framed(np.concatenate(np.split(kernel, 3, axis=1)[::-1]), narrow.hop, like)
        self._terms, turns = [], np.exp(2j * np.pi / size * (shift * np.arange(size) % size)) / size
        for rows, folds, values in narrow.terms(size):
            bins = np.where(2 * folds < narrow.hop, folds, folds - narrow.hop) % self._rate * size + np.arange(size)
            weights = (Constant(_as_pairs(each), like) for each in (values * turns, np.conj(values * turns)))
            self._terms.append(_Term(rows, Constant(bins.ravel(), like), *weights))

    def analyze(self, x: Tensor, place: Placement, span: slice, block: FftBlock) -> Tensor:
        hop, join = self._narrow.hop, self._join
        first = place.time + block.origin * hop

        def hops(start: int, stop: int) -> list[Tensor | int]:
            filled = max(min(stop, block.hops), start)
            return [
                *join.segment(x, first + start * hop, first + filled * hop, place.period(hop)),
                (stop - filled) * hop,
            ]

        if self._lowering is None:
            samples = join(hops(0, block.size), 1)
        else:
            round_the_block = join([*hops(block.size - 1, block.size), *hops(0, block.size), *hops(0, 1)], 1)
            samples = self._lowering(round_the_block, block.size).flatten(1)
        values = torch.view_as_real(torch.fft.ifft(self._spectra(torch.fft.fft(samples)), norm="forward"))
        return join(join.segment(values, 0, span.stop - span.start, block.size, 2), 2)

    def _spectra(self, spectrum: Tensor) -> Tensor:
        """From the spectra of the signals to those of the rows."""
        spectra, pairs = None, torch.view_as_real(spectrum)
        for term in self._terms:
            weights = torch.view_as_complex(term.weights())
            values = torch.view_as_complex(pairs.index_select(1, term.bins())).view(-1, *weights.shape)
            if spectra is None:
                spectra = values.mul_(weights)[:, 0]
            elif len(weights) == 1:
                spectra[:, term.rows].addcmul_(values[:, 0], weights[0])
            else:
                spectra[:, term.rows].add_(values.mul_(weights).sum(dim=1))
            del values
        assert spectra is not None
        return spectra

    def synthesize(self, pairs: Tensor, block: FftBlock) -> Tensor:
        """The transpose of `analyze`: the samples of the block's hops."""
        hop, join, size = self._narrow.hop, self._join, block.size
        values = reduce(torch.add, [join([part, size - part.size(2)], 2) for part in pairs.split(size, dim=2)])
        if values.stride(3) != 1 or any(step % 2 for step in (values.storage_offset(), *values.stride()[:3])):
            values = values.clone(memory_format=torch.contiguous_format)  # complex numbers cannot lie like that
        spectra = torch.fft.fft(torch.view_as_complex(values))
        spectrum = pairs.new_zeros(pairs.size(0), size * self._rate, 2)
        del values
        for term in self._terms:
            weighted = spectra[:, None, term.rows] * torch.view_as_complex(term.conjugates())
            spectrum.index_add_(1, term.bins(), torch.view_as_real(weighted).flatten(1, 3))
            del weighted
        samples = torch.view_as_real(torch.fft.ifft(torch.view_as_complex(spectrum), norm="forward"))[..., 0]
        if self._lowering is None:
            return samples[:, : block.hops * hop]
        # With the last hop before the first and the first after the last, the hops of the block are complete.
        round_the_block = join(join.segment(samples.unflatten(1, (size, -1)), -1, block.hops + 1, size), 1)
        return self._lowering.transposed(round_the_block)[:, 2 * hop : (block.hops + 2) * hop]


def _as_pairs(values: Array) -> Array:
    return np.stack([values.real, values.imag], axis=-1)
