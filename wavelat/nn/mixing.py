"""Banded matrices between the rows of tensors: pooling, chroma, and the way from a gain's bins to a bank's rows."""

import hashlib
import math
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array
from wavelat.nn.accelerated.steps import Constant, Joining, product
from wavelat.nn.constants import constant
from wavelat.nn.maps import LinearMap, Sizes, Steps, shared_map

_LARGE_BLOCK = 2**17  # about so many weights are one product on an accelerator
_ROWS_TOGETHER = 32  # in one product. More would multiply more zeros, and fewer make more calls


@dataclass(frozen=True)
class _Term:
    sources: slice
    shift: int
    weights: Tensor


_Blocks = list[list[_Term]]  # the terms that add up to each run of rows


class Mixing(LinearMap[tuple[_Blocks, _Blocks]]):
    """result[signal, i, l] = Σ weights[shift, i, j] · values[signal, j, l + shift], for each l that has all terms."""

    def __init__(self, weights: Array, name: str) -> None:
        super().__init__(name)
        self._spread, self._rows = len(weights) - 1, weights.shape[1:]
        self._weights = weights
        self._blocks = _blocks(weights), _blocks(weights[::-1].swapaxes(1, 2))

    @classmethod
    def of(cls, weights: Array) -> "Mixing":
        """From (shifts, rows of the result, rows of the values)."""
        digest = hashlib.sha256(np.ascontiguousarray(weights).data).hexdigest()
        return shared_map(f"mixing {weights.shape} {digest}", partial(cls, weights))

    def constants(self, like: Tensor) -> tuple[_Blocks, _Blocks]:
        return self._tensors(False, like), self._tensors(True, like)

    def accelerated_steps(self, like: Tensor) -> Steps:
        """A block of rows is one product for all shifts, and one sum."""
        join, spread, count = Joining(like), self._spread, math.ceil(math.sqrt(self._weights.size / _LARGE_BLOCK))
        both = [
            [_for_all_shifts(rows, like) for rows in np.array_split(weights, min(count, weights.shape[1]), axis=1)]
            for weights in (self._weights, self._weights[::-1].swapaxes(1, 2))
        ]

        def steps(values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
            values, parts = join([spread, values, spread], 2) if transposed else values, []
            for sources, weights in both[transposed]:
                by_shift = product(weights().expand(values.size(0), -1, -1), values[:, sources])
                parts.append(_sum_of_shifts(by_shift, spread + 1) if spread else by_shift)
            return join(parts, 1)

        return steps

    def shape(self, values: Tensor, transposed: bool, sizes: Sizes) -> tuple[int, ...]:
        signals, _, columns = values.shape
        return signals, self._rows[transposed], columns + (self._spread if transposed else -self._spread)

    def run(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        return self._product(self.kept(values)[transposed], values, transposed)

    def portable(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        return self._product(self._tensors(transposed, values), values, transposed)

    def _tensors(self, transposed: bool, like: Tensor) -> _Blocks:
        return [
            [_Term(sources, shift, constant(weights, like)) for sources, shift, weights in block]
            for block in self._blocks[transposed]
        ]

    def _product(self, blocks: _Blocks, values: Tensor, transposed: bool) -> Tensor:
        if transposed:
            values = torch.nn.functional.pad(values, (self._spread, self._spread))

        def product(term: _Term) -> Tensor:
            return term.weights @ values[:, term.sources, term.shift : term.shift - self._spread or None]

        return torch.cat([reduce(torch.add, map(product, block)) for block in blocks], dim=1).contiguous()


def _for_all_shifts(weights: Array, like: Tensor) -> tuple[slice, Constant]:
    """The rows of the values that these weights use, and the weights as (shifts·rows of the result, those rows)."""
    used = np.flatnonzero(weights.any(axis=(0, 1)))
    sources = slice(int(used[0]), int(used[-1]) + 1) if len(used) else slice(1)
    return sources, Constant(np.concatenate(weights[..., sources]), like)


def _sum_of_shifts(by_shift: Tensor, shifts: int) -> Tensor:
    """From (signals, shifts·rows, columns) to the sum of each shift's rows at the column l + shift."""
    return by_shift.unflatten(1, (shifts, -1)).unfold(3, shifts, 1).diagonal(0, 1, 4).sum(dim=-1)


def _blocks(weights: Array) -> list[list[tuple[slice, int, Array]]]:
    blocks = []
    for first in range(0, weights.shape[1], _ROWS_TOGETHER):
        rows, terms = weights[:, first : first + _ROWS_TOGETHER], []
        for shift, matrix in enumerate(rows):
            if len(used := np.flatnonzero(matrix.any(axis=0))):
                sources = slice(int(used[0]), int(used[-1]) + 1)
                terms.append((sources, shift, matrix[:, sources].copy()))
        blocks.append(terms or [(slice(1), 0, rows[0, :, :1].copy())])
    return blocks
