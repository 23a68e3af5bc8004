"""The frame operator, as one hop × hop matrix S(ω) per frequency ω, in cycles per frame.

Cut each real filter (the real and the imaginary part of a channel) into hops A_k, and let
A(ω) = Σ_k A_k·exp(−2πiωk), with one row per filter. Then S(ω) = A(ω)ᵀ·conj(A(ω)).
"""

from collections.abc import Iterator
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

    def at(self, omega: float, count: int = 1) -> Array:
        """A at ω, ω + 1/count, ω + 2/count, ..., as (count, channels, 2, hop). One pass over the taps serves all."""
        hops = self.first + np.arange(len(self.blocks))
        turned = np.exp(-2j * np.pi * (hops * omega % 1))
        folded = np.zeros((count, *self.blocks.shape[1:]), complex)
        for start in range(min(count, len(hops))) if count**2 < len(hops) else ():
            own, blocks = turned[start::count], self.blocks[start::count]
            folded[hops[start] % count] = np.tensordot(own.real, blocks, 1) + 1j * np.tensordot(own.imag, blocks, 1)
        for start in () if count**2 < len(hops) else range(0, len(hops), count):
            part = slice(start, start + count)
            folded[hops[part] % count] += turned[part, None, None, None] * self.blocks[part]
        return np.fft.fft(folded, axis=0) if count > 1 else folded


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
        return self._operator(omega, [group.at(omega)[0] for group in self._long])

    def systems(self, omega: float, count: int, channels: Array) -> Iterator[tuple[float, Array, Array]]:
        """Yield ω, S(ω), and the part of A(ω) for the sorted `channels`, in steps of 1/count from `omega` up to ½."""
        short = [group for group in self._groups if len(group.blocks) <= _SHORT]
        groups = [*self._long, *(group for group in short if np.isin(group.channels, channels).any())]
        values = np.concatenate([group.at(omega, count) for group in groups], axis=1)
        members, long = np.concatenate([group.channels for group in groups]), sum(len(g.channels) for g in self._long)
        order = np.argsort(members)
        wanted = order[members[order].searchsorted(channels)]
        for step, rows in enumerate(values):
            if (own := omega + step / count) <= 0.5:
                yield own, self._operator(own, [rows[:long]]), rows[wanted]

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
