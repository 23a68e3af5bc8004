"""Arrange filters into the few dense matrices that the engine multiplies.

The signal is read as rows of one hop. Two things keep the matrices small:

- Low channels are long but narrow-band, so all their pieces lie close to a subspace of few dimensions.
  A *strip* of them projects each row, piece by piece, onto that subspace once, and filters the short rows.
- High channels are far shorter than a hop. A *tile* holds those of like length and delay, and covers
  only the samples that they touch.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.engine.filters import Filters
from wavelat.engine.framing import divisors
from wavelat.engine.threads import each

_POSSIBLE_EDGES = 2 ** -np.arange(2, 12, 1 / 3)  # between strips, in cycles per sample
_BAND_OVERHEAD = 10  # what one more pass over the signal costs, counted in products per sample
_USUAL_RANK = 0.9  # of the estimate
_LANES = 8  # of a vector register. A product of 15 columns takes half as long again as one of 16
_SVD_NOISE = 4e-15
_CUT_DIMENSIONS = 1.3  # about what the cuts of a piece add to the rank, for each factor e of accuracy
_LUCKY_RANK = 0.8  # of the estimate. A strip that would not pay even so is not worth its SVD
_SPARE_DIRECTIONS = 8  # a random mixture needs a few more than the rank
# What a tile costs beside its own channels, counted in channels. In synthesis its result must also be added up.
_TILE_OVERHEAD, _DUAL_TILE_OVERHEAD = 4, 12
_CALL_OVERHEAD = 300  # and what it costs whatever its size, counted in taps


@dataclass(frozen=True)
class Tile:
    offset: int  # where its samples begin in the strip's window
    column: int  # where its channels begin in the tiling's order
    taps: Array  # (samples, 2·channels), real and imaginary parts in turn

    @cached_property
    def samples(self) -> slice:
        return slice(self.offset, self.offset + len(self.taps))

    @cached_property
    def columns(self) -> slice:
        return slice(2 * self.column, 2 * self.column + self.taps.shape[1])


@dataclass(frozen=True)
class Strip:
    first: int  # the first row of its window, counted from the tiling's
    rows: int
    basis: Array | None  # (samples of a piece, rank), or None to filter the rows as they are
    tiles: tuple[Tile, ...]

    def width(self, hop: int) -> int:
        """The length of its rows."""
        return hop if self.basis is None else hop // len(self.basis) * self.basis.shape[1]

    def overlaps(self, hop: int) -> bool:
        """Whether any tile is longer than the step from frame to frame."""
        return max(len(tile.taps) for tile in self.tiles) > self.width(hop)


@dataclass(frozen=True)
class Tiling:
    hop: int
    start: int  # the first sample that a frame touches, counted from the frame's time
    rows: int  # and how many hops it touches from there
    order: Array  # the channels as the tiles hold them
    strips: tuple[Strip, ...]

    @property
    def stop(self) -> int:
        return self.start + self.rows * self.hop

    @property
    def dtype(self) -> np.dtype:
        return self.strips[0].tiles[0].taps.dtype

    @cached_property
    def in_order(self) -> bool:
        """Whether the channels rise, as they do if they have no delays. Products can then go straight to the result."""
        return bool(np.all(np.diff(self.order) == 1))

    @property
    def products(self) -> int:
        """Real multiplications per frame."""
        bases = sum(self.hop * strip.basis.shape[1] for strip in self.strips if strip.basis is not None)
        return bases + sum(tile.taps.size for strip in self.strips for tile in strip.tiles)


def make_tiling(
    filters: Filters,
    hop: int,
    tolerance: float,
    dtype: type,
    *,
    dual: bool = False,
    project: bool = True,
    trim: bool = True,
    report: Callable[[float], None] = lambda share: None,
) -> Tiling:
    """A tiling that keeps `tolerance`. Without `project` it is quicker to make and slower to run.

    Without `trim` the filters keep their ends. `report` gets the finished share.
    """
    overhead = _DUAL_TILE_OVERHEAD if dual else _TILE_OVERHEAD
    low, high = filters.supports(tolerance) if trim else (filters.starts, filters.stops)
    rows = -(-int(high.max() - low.min()) // hop)
    # Round up to whole rows on the side where that adds no latency.
    start = int(low.min()) if dual else int(high.max()) - rows * hop
    filters, low, high = filters.moved(-start), low - start, high - start
    edges = _strip_edges(filters.centres, high - low, hop, tolerance) if project else []
    *candidates, top = np.split(np.arange(len(low)), edges)

    def subspace(channels: Array) -> Array | None:
        return _subspace(filters, channels, low, high, hop, tolerance, overhead)

    bases = []
    for found in each(subspace, candidates):
        bases.append(found)
        report(0.5 * len(bases) / len(candidates))
    pairs = list(zip(candidates, bases, strict=True))
    plain = np.concatenate([*(channels for channels, basis in pairs if basis is None), top])
    strips: list[Strip] = []
    order: list[int] = []
    projected = [pair for pair in pairs if pair[1] is not None]
    for channels, basis in [*projected, (plain, None)] if len(plain) else projected:
        piece, rank = (1, 1) if basis is None else basis.shape
        # Positions in the strip's own stream: samples, or whole projected pieces.
        width, begin, end = hop // piece * rank, low // piece * rank, -(-high // piece) * rank
        first = int(begin[channels].min()) // width
        tiles = []
        for group in sorted(map(np.sort, _groups(channels, begin, end, overhead)[1]), key=min):
            a, b = int(begin[group].min()), int(end[group].max())
            taps = filters.dense(group, a // rank * piece, b // rank * piece)
            if basis is not None:
                taps = taps.reshape(-1, piece) @ basis
            tiles.append(Tile(a - first * width, len(order), _cast(taps.reshape(2 * len(group), -1).T, dtype, dual)))
            order += group.tolist()
            report(0.5 + 0.5 * len(order) / len(low))
        span = -(-int(end[channels].max()) // width) - first
        strips.append(Strip(first, span, None if basis is None else _cast(basis, dtype, dual), tuple(tiles)))
    return Tiling(hop, start, rows, np.array(order), tuple(strips))


def _cast(matrix: Array, dtype: type, dual: bool) -> Array:
    """Duals are multiplied transposed, and BLAS is fastest when that is their order in memory."""
    # Tiny taps would make denormal products, which are very slow.
    return np.where(np.abs(matrix) < np.finfo(dtype).eps ** 2, 0, matrix).astype(dtype, order="F" if dual else "C")


def _groups(channels: Array, begin: Array, end: Array, overhead: int) -> tuple[int, list[Array]]:
    """The cost and the members of the tiles, from halving by length or by position while that pays."""

    def cost(group: Array) -> int:
        return int(end[group].max() - begin[group].min()) * (len(group) + overhead) + _CALL_OVERHEAD

    if len(channels) < 16:
        return cost(channels), [channels]
    splits = []
    for key in (end - begin, end + begin):
        ranked = channels[np.argsort(key[channels], kind="stable")]
        # Multiples of 8 channels fill whole vector registers.
        splits += [np.split(ranked, [max(8, int(len(ranked) * part) // 8 * 8)]) for part in (0.5, 0.8)]
    halves = min(splits, key=lambda pair: cost(pair[0]) + cost(pair[1]))
    (left_cost, left), (right_cost, right) = (_groups(half, begin, end, overhead) for half in halves)
    if left_cost + right_cost < cost(channels):
        return left_cost + right_cost, left + right
    return cost(channels), [channels]


def _strip_edges(centres: Array, lengths: Array, hop: int, tolerance: float) -> list[int]:
    """Where the strips end that promise the fewest products. Channels above the last are filtered directly."""
    cheapest: dict[int, tuple[float, list[int]]] = {0: (0, [])}  # for the channels below each possible edge

    def with_strip(first: int, stop: int) -> tuple[float, list[int]]:
        cost = _piece(centres[[first, stop - 1]], lengths[first:stop], hop, tolerance)[2]
        return cheapest[first][0] + _USUAL_RANK * cost + _BAND_OVERHEAD * hop, [*cheapest[first][1], stop]

    def direct(first: int) -> float:
        return 2 * (lengths[first:].sum() + _TILE_OVERHEAD * lengths[first:].max(initial=0))

    possible = centres.searchsorted(_POSSIBLE_EDGES, "right")
    possible -= (possible < len(centres)) * possible % (_LANES // 2)  # whole registers of real and imaginary parts
    for stop in sorted(set(possible.tolist()) - {0}):
        cheapest[stop] = min(with_strip(first, stop) for first in cheapest)
    return min((cost + direct(stop), edges) for stop, (cost, edges) in cheapest.items())[1]


def _subspace(
    filters: Filters, channels: Array, low: Array, high: Array, hop: int, tolerance: float, overhead: int
) -> Array | None:
    """An orthonormal basis for the pieces of `channels`, or None if filtering them directly is cheaper."""
    direct, band = _groups(channels, low, high, overhead)[0], filters.centres[channels[[0, -1]]]
    piece, likely_rank, _ = _piece(band, (high - low)[channels], hop, tolerance)
    first, last = low // piece, -(-high // piece)

    def pays(rank: int) -> bool:
        return _groups(channels, first * rank, last * rank, overhead)[0] + hop * rank // 2 < direct

    if not pays(int(_LUCKY_RANK * likely_rank)):
        return None
    pieces = np.concatenate(
        [filters.dense(np.array([j]), first[j] * piece, last[j] * piece).reshape(-1, piece) for j in channels]
    )
    lowest, highest = 2 * piece * band
    pieces = pieces[np.any(pieces, axis=1)]
    allowed = max(tolerance / 2, _SVD_NOISE) ** 2 * np.vdot(pieces, pieces)
    for size in (1.4 * highest - 0.7 * lowest + 32, 2 * highest + 64):  # enough for most wavelets, and for the rest
        directions, left_out = _directions(pieces, min(int(size), piece, len(pieces)))
        if (rank := int(np.count_nonzero(left_out > allowed))) + _SPARE_DIRECTIONS <= size:
            break
    if -rank % _LANES < _LANES // 2:
        rank = min(rank + -rank % _LANES, directions.shape[1])
    return directions[:, :rank] if left_out[-1] <= allowed and pays(rank) else None


def _piece(band: Array, lengths: Array, hop: int, tolerance: float) -> tuple[int, float, float]:
    """The divisor of the hop that suits filters of these `lengths`, its likely rank, and the products for a frame.

    Short pieces are cheap to project and fit the filters closely, but the two cuts of each add dimensions.
    """
    pieces = divisors(hop)
    # A band of frequencies spans two dimensions for each cycle per piece that it is wide. Filters widen it.
    ranks = 2 * pieces * (1.2 * band[1] - 0.8 * band[0]) + _CUT_DIMENSIONS * math.log(1 / tolerance)
    products = ranks * (hop + 2 * lengths.sum() / pieces + 3 * len(lengths))
    best = products.argmin()
    return int(pieces[best]), float(ranks[best]), float(products[best])


def _directions(pieces: Array, size: int) -> tuple[Array, Array]:
    """`size` orthonormal columns, and the energy of the `pieces` that the first 0, 1, ... of them leave out."""
    # A random mixture of the pieces spans their subspace, and is far cheaper to decompose.
    mixture = np.random.default_rng(0).standard_normal((size, len(pieces))) @ pieces
    directions = np.linalg.svd(mixture.T, full_matrices=False)[0]
    weights = pieces @ directions
    rest = weights @ directions.T
    rest -= pieces
    energies = np.append(np.sum(weights**2, axis=0), np.vdot(rest, rest))
    return directions, np.cumsum(energies[::-1])[::-1]
