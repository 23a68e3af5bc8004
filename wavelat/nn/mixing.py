"""Banded matrices between the rows of tensors: pooling, chroma, and the way from a gain's bins to a bank's rows."""

import hashlib
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array
from wavelat.nn.constants import constant
from wavelat.nn.linear import LinearMap, Sizes, shared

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
        self._blocks = _blocks(weights), _blocks(weights[::-1].swapaxes(1, 2))

    @classmethod
    def of(cls, weights: Array) -> "Mixing":
        """From (shifts, rows of the result, rows of the values)."""
        digest = hashlib.sha256(np.ascontiguousarray(weights).data).hexdigest()
        return shared(f"mixing {weights.shape} {digest}", partial(cls, weights))

    def constants(self, like: Tensor) -> tuple[_Blocks, _Blocks]:
        return self._tensors(False, like), self._tensors(True, like)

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
