"""The same filters in few and large tiles, for a device that pays for each operation, and little for zeros."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.tiling import Strip, Tile, Tiling

_MOST_PRODUCTS = 2.4  # times those of the given tiling


def with_few_tiles(tiling: Tiling) -> Tiling:
    """Each new tile holds a run of neighbouring channels.

    It begins with one tile for each strip, and cuts the most wasteful one in two while there are too many products.
    """
    runs = [run for index, strip in enumerate(tiling.strips) for run in _runs(index, strip, tiling)]
    bases = sum(tiling.hop * strip.basis.shape[1] for strip in tiling.strips if strip.basis is not None)
    while bases + sum(run.products for run in runs) > _MOST_PRODUCTS * tiling.products:
        cuts = [(run.best_cut(), index) for index, run in enumerate(runs)]
        (saved, place), index = max(cuts)
        if saved < tiling.products / 10:  # not worth the further operations
            break
        runs[index : index + 1] = runs[index][:place], runs[index][place:]
    strips, order = [], list[int]()
    for index, strip in enumerate(tiling.strips):
        tiles = []
        for run in (run for run in runs if run.strip == index):
            tiles.append(run.tile(len(order)))
            order += run.channels.tolist()
        strips.append(replace(strip, tiles=tuple(tiles)))
    return replace(tiling, order=np.array(order), strips=tuple(strips))


class _Run:
    """Neighbouring channels of a strip, each with its taps, (samples, 2), and the offset at which those begin."""

    def __init__(self, strip: int, channels: Array, offsets: Array, taps: list[Array]) -> None:
        self.strip, self.channels, self._offsets, self._taps = strip, channels, offsets, taps
        self._stops = offsets + np.array([*map(len, taps)])

    def __getitem__(self, part: slice) -> "_Run":
        return _Run(self.strip, self.channels[part], self._offsets[part], self._taps[part])

    @property
    def products(self) -> int:
        return int(self._rising_products(1)[-1])

    def _rising_products(self, step: int) -> Array:
        """Return a tile's multiplications for its first 1, 2, ... channels, or with a `step` of −1 for its last."""
        sizes = np.maximum.accumulate(self._stops[::step]) - np.minimum.accumulate(self._offsets[::step])
        return sizes * 2 * np.arange(1, len(sizes) + 1)

    def best_cut(self) -> tuple[int, int]:
        """The most products that two tiles save, and the channels of the first."""
        both = self._rising_products(1) + np.append(self._rising_products(-1)[-2::-1], 0)[-len(self.channels) :]
        return self.products - int(both.min()), int(both.argmin()) + 1

    def tile(self, column: int) -> Tile:
        start, stop = int(self._offsets.min()), int(self._stops.max())
        merged = np.zeros((stop - start, len(self._taps), 2), self._taps[0].dtype)
        for place, (offset, taps) in enumerate(zip(self._offsets - start, self._taps, strict=True)):
            merged[offset : offset + len(taps), place] = taps
        return Tile(start, column, merged.reshape(stop - start, -1))


def _runs(index: int, strip: Strip, tiling: Tiling) -> list[_Run]:
    by_channel = {
        int(tiling.order[tile.column + place]): (tile.offset, tile.taps[:, 2 * place : 2 * place + 2])
        for tile in strip.tiles
        for place in range(tile.taps.shape[1] // 2)
    }
    channels = np.array(sorted(by_channel))
    offsets, taps = zip(*(by_channel[channel] for channel in channels), strict=True)
    whole = _Run(index, channels, np.array(offsets), [*taps])
    edges = [0, *(np.flatnonzero(np.diff(channels) > 1) + 1), len(channels)]
    return [whole[first:stop] for first, stop in pairwise(edges)]
