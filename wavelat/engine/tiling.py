"""Arrange filters into the few dense matrices that the engine multiplies.

The signal is read as rows of one hop. Two things keep the matrices small:

- Low channels are long but narrow-band, so all their hops lie close to a subspace of few dimensions.
  A *band* of them projects each row onto that subspace once, and filters the short rows.
- High channels are far shorter than a hop. A *tile* holds those of like length and delay, and covers
  only the samples that they touch.
"""

import math
from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.filters import Filters
from wavelat.engine.threads import each

_BAND_EDGES = (1 / 64, 1 / 20, 1 / 10, 1 / 6)  # cycles per sample
_SVD_NOISE = 4e-15
_TILE_OVERHEAD = 10  # what a tile costs beside its own channels, counted in channels


@dataclass(frozen=True)
class Tile:
    offset: int  # where its samples begin in the band's window
    column: int  # where its channels begin in the tiling's order
    taps: Array  # (samples, 2·channels), real and imaginary parts in turn


@dataclass(frozen=True)
class Band:
    first: int  # the first row of its window, counted from the tiling's
    rows: int
    basis: Array | None  # (hop, rank), or None to filter the rows as they are
    tiles: tuple[Tile, ...]


@dataclass(frozen=True)
class Tiling:
    hop: int
    start: int  # the first sample that a frame touches, counted from the frame's time
    rows: int  # and how many hops it touches from there
    order: Array  # the channels as the tiles hold them
    bands: tuple[Band, ...]

    @property
    def stop(self) -> int:
        return self.start + self.rows * self.hop

    @property
    def dtype(self) -> np.dtype:
        return self.bands[0].tiles[0].taps.dtype

    @property
    def products(self) -> int:
        """Real multiplications per frame."""
        bases = sum(band.basis.size for band in self.bands if band.basis is not None)
        return bases + sum(tile.taps.size for band in self.bands for tile in band.tiles)


def make_tiling(
    filters: Filters, hop: int, tolerance: float, dtype: type, *, dual: bool = False, project: bool = True
) -> Tiling:
    """A tiling that keeps `tolerance`. Without `project` it is quicker to make and slower to run."""
    low, high = filters.supports(tolerance)
    rows = -(-int(high.max() - low.min()) // hop)
    # Round up to whole rows on the side where that adds no latency.
    start = int(low.min()) if dual else int(high.max()) - rows * hop
    filters, low, high = filters.moved(-start), low - start, high - start
    edges = filters.centres[1:].searchsorted(_BAND_EDGES if project else (), "right")
    *candidates, top = np.split(np.arange(len(low)), edges)
    candidates = [channels for channels in candidates if len(channels)]

    def subspace(channels: Array) -> Array | None:
        return _subspace(filters, channels, low, high, hop, tolerance)

    bases = list(each(subspace, candidates))
    pairs = list(zip(candidates, bases, strict=True))
    plain = np.concatenate([*(channels for channels, basis in pairs if basis is None), top])
    bands: list[Band] = []
    order: list[int] = []
    for channels, basis in [*(pair for pair in pairs if pair[1] is not None), (plain, None)]:
        width = hop if basis is None else basis.shape[1]
        # Positions in the band's own stream: samples, or whole projected rows.
        begin, end = (low, high) if basis is None else (low // hop * width, -(-high // hop) * width)
        first = int(begin[channels].min()) // width
        tiles = []
        for group in _groups(channels, begin, end)[1]:
            a, b = int(begin[group].min()), int(end[group].max())
            if basis is None:
                taps = filters.dense(group, a, b)
            else:
                taps = filters.dense(group, a // width * hop, b // width * hop).reshape(-1, hop) @ basis
            tiles.append(Tile(a - first * width, len(order), _cast(taps.reshape(2 * len(group), -1).T, dtype)))
            order += group.tolist()
        span = -(-int(end[channels].max()) // width) - first
        bands.append(Band(first, span, None if basis is None else _cast(basis, dtype), tuple(tiles)))
    return Tiling(hop, start, rows, np.array(order), tuple(bands))


def _cast(matrix: Array, dtype: type) -> Array:
    # Tiny taps would make denormal products, which are very slow.
    return np.ascontiguousarray(np.where(np.abs(matrix) < np.finfo(dtype).eps ** 2, 0, matrix), dtype)


def _groups(channels: Array, begin: Array, end: Array) -> tuple[int, list[Array]]:
    """The cost and the members of the tiles, from halving by length or by position while that pays."""

    def cost(group: Array) -> int:
        return int(end[group].max() - begin[group].min()) * (len(group) + _TILE_OVERHEAD)

    if len(channels) < 16:
        return cost(channels), [channels]
    splits = []
    for key in (end - begin, end + begin):
        ranked = channels[np.argsort(key[channels], kind="stable")]
        # Multiples of 8 channels fill whole vector registers.
        splits += [np.split(ranked, [max(8, int(len(ranked) * part) // 8 * 8)]) for part in (0.5, 0.8)]
    halves = min(splits, key=lambda pair: cost(pair[0]) + cost(pair[1]))
    (left_cost, left), (right_cost, right) = (_groups(half, begin, end) for half in halves)
    if left_cost + right_cost < cost(channels):
        return left_cost + right_cost, left + right
    return cost(channels), [channels]


def _subspace(filters: Filters, channels: Array, low: Array, high: Array, hop: int, tolerance: float) -> Array | None:
    """An orthonormal basis for the hops of `channels`, or None if filtering them directly is cheaper."""
    first, last = low[channels] // hop, -(-high[channels] // hop)
    pieces = np.concatenate(
        [
            filters.dense(channels[i : i + 1], first[i] * hop, last[i] * hop).reshape(-1, hop)
            for i in range(len(channels))
        ]
    )
    pieces = pieces[np.any(pieces, axis=1)]
    # A random mixture of the pieces spans their subspace, and is far cheaper to decompose.
    size = min(math.ceil(4 * hop * filters.centres[channels[-1]]) + 63, hop, len(pieces))
    mixture = np.random.default_rng(0).standard_normal((size, len(pieces))) @ pieces
    directions = np.linalg.svd(mixture.T, full_matrices=False)[0]
    weights = pieces @ directions
    missed = np.sum((pieces - weights @ directions.T) ** 2)
    left_out = missed + np.cumsum(np.sum(weights**2, axis=0)[::-1])[::-1]
    allowed = max(tolerance / 2, _SVD_NOISE) ** 2 * np.sum(pieces**2)
    rank = int(np.count_nonzero(left_out > allowed))
    direct = _groups(channels, low, high)[0]
    projected = _groups(channels, low // hop * rank, -(-high // hop) * rank)[0] + hop * rank // 2
    return directions[:, :rank] if missed <= allowed and projected < direct else None
