"""The frame operator, as one hop × hop matrix S(ω) per frequency ω, in cycles per frame.

Cut each real filter (the real and the imaginary part of a channel) into hops A_k, and let
A(ω) = Σ_k A_k·exp(−2πiωk), with one row per filter. Then S(ω) = A(ω)ᵀ·conj(A(ω)).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.engine.filters import Filters
from wavelat.engine.threads import each

_SHORT = 5  # filters of up to this many hops are multiplied out once, not at every frequency


@dataclass(frozen=True)
class _Group:
    """Channels that cover the same hops."""

    channels: Array
    first: int
    blocks: Array  # (hops, channels, 2, hop)

    def at(self, omegas: Sequence[float]) -> Array:
        """A(ω), as (omegas, channels, 2, hop). One pass over the taps serves all."""
        angle = -2 * np.pi * (np.outer(self.first + np.arange(len(self.blocks)), omegas) % 1)
        turns = np.stack([np.cos(angle), np.sin(angle)], axis=2).reshape(len(angle), -1)
        values = (self.blocks.reshape(len(angle), -1).T @ turns).view(complex)
        return values.T.reshape(len(omegas), *self.blocks.shape[1:])


class Polyphase:
    def __init__(self, filters: Filters, hop: int) -> None:
        self.hop = hop
        starts, stops = filters.starts, filters.stops
        # Hop 0 of each channel holds its middle. Moving a filter by whole hops leaves S as it is.
        self.origins = ((starts + stops) // 2 + hop // 2) // hop * hop - hop // 2
        first, last = (starts - self.origins) // hop, (stops - 1 - self.origins) // hop
        self.hops = last - first + 1
        size = 16.0 * hop * self.hops.sum() + 8.0 * hop * hop * (_SHORT + 12)
        require_memory(size, f"the frame operator of a bank with hop {hop}", "lower M or raise red")
        centred = filters.moved(-self.origins)
        self._groups = []
        for low, high in sorted(set(zip(first.tolist(), last.tolist(), strict=True))):
            channels = np.flatnonzero((first == low) & (last == high))
            rows = centred.dense(channels, low * hop, (high + 1) * hop).reshape(len(channels), 2, -1, hop)
            self._groups.append(_Group(channels, low, np.ascontiguousarray(rows.transpose(2, 0, 1, 3))))
        self._long = [group for group in self._groups if len(group.blocks) > _SHORT]
        self._even, self._odd = np.empty((2, _SHORT, hop, hop))
        for lag, product in enumerate(each(self._short_product, range(_SHORT))):
            self._even[lag] = product + product.T if lag else product
            self._odd[lag] = product - product.T

    def _short_product(self, lag: int) -> Array:
        """Σ_k A_kᵀ·A_(k+lag) over the short filters."""
        total = np.zeros((self.hop, self.hop))
        for group in self._groups:
            if lag < len(group.blocks) <= _SHORT:
                early, late = group.blocks[: len(group.blocks) - lag], group.blocks[lag:]
                total += early.reshape(-1, self.hop).T @ late.reshape(-1, self.hop)
        return total

    def at(self, omega: float) -> Array:
        """S(ω): Hermitian, and real only at ω = 0 and ω = ½."""
        return self._operator(omega, [group.at([omega])[0] for group in self._long])

    def systems(self, omegas: Sequence[float], channels: Array) -> Iterator[tuple[Array, Array]]:
        """For each ω, S(ω) and the part of A(ω) for the sorted `channels`, (channels, 2, hop)."""
        long = [group.at(omegas) for group in self._long]
        short = [group for group in self._groups if len(group.blocks) <= _SHORT]
        short = [group for group in short if np.isin(group.channels, channels).any()]
        values = [*long, *(group.at(omegas) for group in short)]
        members = np.concatenate([group.channels for group in (*self._long, *short)])
        order = np.argsort(members)
        wanted = order[members[order].searchsorted(channels)]
        for index, omega in enumerate(omegas):
            parts = [value[index] for value in values]
            yield self._operator(omega, parts[: len(long)]), np.concatenate(parts)[wanted]

    def _operator(self, omega: float, long: list[Array]) -> Array:
        angle = 2 * np.pi * omega * np.arange(_SHORT)
        rows = np.concatenate([np.zeros((0, 2, self.hop), complex), *long]).reshape(-1, self.hop)
        stacked = np.concatenate([rows.real, rows.imag])
        even = np.tensordot(np.cos(angle), self._even, 1)
        even += stacked.T @ stacked
        if omega in (0, 0.5):
            return even
        cross = stacked[len(rows) :].T @ stacked[: len(rows)]
        result = np.empty(even.shape, complex)
        result.real = even
        result.imag = np.tensordot(np.sin(angle), self._odd, 1) + cross - cross.T
        return result
