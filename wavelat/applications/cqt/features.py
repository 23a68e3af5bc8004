"""From the magnitudes of a view, or from chroma, to the features that a model takes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.base.forks import cached_property
from wavelat.config.compare import Settings
from wavelat.errors import warn
from wavelat.io.features_file import write_csv, write_features, write_npy
from wavelat.io.spool import Spool

LEAST_MAGNITUDE = 1e-5  # the least magnitude that has its own level, as in librosa.amplitude_to_db
_NOISE = 1e-6  # of the peak. Smaller values are the rounding errors of float32, and no loss in float16
_HALF = np.finfo(np.float16)


@dataclass(frozen=True)
class Features:
    """The steps, in their order, and the file's format."""

    db: float | str | None = None  # the magnitude that is 0 dB, or "max"
    top_db: float | None = None
    average: int = 1
    time_major: bool = False
    dtype: str = "float32"
    format: str = "npz"

    @cached_property
    def is_plain(self) -> bool:
        """Whether they are the command's own file, with the matrix as it was measured."""
        return self == Features()

    def settings(self) -> Settings:
        return {} if self.is_plain else {item.name: getattr(self, item.name) for item in fields(self)}

    def spool(self, blocks: Iterable[Array], path: PathLike) -> Spool:
        """Gather blocks of (audio channels, rows, frames) in the order in which the file `path` will need them."""
        return Spool(blocks, path, by_rows=not (self.is_plain or self.time_major or self.format == "csv"))

    def write(
        self, path: PathLike, matrix: Spool, settings: Settings, axes: dict[str, Array], names: Iterable[str]
    ) -> tuple[int, ...]:
        """Write the features of a `matrix` from `spool`, and return their shape.

        An .npz records the `settings` and the `axes`, which include the "times". CSV takes one channel, and the
        `names` of its rows.
        """
        needs_peak = self.db is not None or self.dtype == "float16"
        peak = max(float(block.max()) for block in matrix) if needs_peak else 0.0
        if self.average > 1 and axes:
            axes = axes | {"times": np.concatenate([*_averaged([axes["times"]], self.average)])}
        if self.format == "csv":
            return write_csv(path, self._stepped(matrix, peak), axes["times"], list(names))
        channels, rows, frames = matrix.shape
        frames = -(-frames // self.average)
        shape = (*[channels] * (channels > 1), *((frames, rows) if self.time_major else (rows, frames)))
        if self.time_major:
            runs = (self._stepped((block[channel] for block in matrix), peak) for channel in range(channels))
            pieces = (piece.T for run in runs for piece in run)
        else:
            pieces = (piece for run in matrix.rows() for piece in _side_by_side(self._stepped(run, peak)))
        if self.format == "npy":
            write_npy(path, shape, pieces)
        else:
            write_features(path, shape, pieces, settings | self.settings(), axes)
        return shape

    def _stepped(self, blocks: Iterable[Array], peak: float) -> Iterable[Array]:
        """Apply the steps to `blocks` that follow each other on their last axis."""
        if self.db is not None:
            blocks = (self._in_decibels(block, peak) for block in blocks)
        if self.average > 1:
            blocks = _averaged(blocks, self.average)
        if self.dtype == "float16":
            blocks = (_in_half_precision(block, _NOISE * peak if self.db is None else np.inf) for block in blocks)
        return blocks

    def _in_decibels(self, block: Array, peak: float) -> Array:
        reference = max(peak if isinstance(self.db, str) else self.db or 0, LEAST_MAGNITUDE)
        lowest = LEAST_MAGNITUDE if self.top_db is None else max(LEAST_MAGNITUDE, peak * 10 ** (-self.top_db / 20))
        levels = np.maximum(block, lowest)
        levels /= reference
        np.log10(levels, out=levels)
        levels *= 20
        if self.db == "max" and self.top_db is not None:  # exactly the floor, which people test for
            levels[levels < -self.top_db + 1e-4] = -self.top_db
        return levels


def _side_by_side(blocks: Iterable[Array]) -> Iterator[Array]:
    """Yield the `blocks` of one row as they are. Those of several rows must be joined to be in C order."""
    several = []
    for block in blocks:
        if block.ndim > 1:
            several.append(block)
        else:
            yield block
    if several:
        yield several[0] if len(several) == 1 else np.concatenate(several, axis=-1)


def _averaged(blocks: Iterable[Array], count: int) -> Iterator[Array]:
    """The mean of each `count` frames, which lie on the last axis. The last group may be shorter."""
    open_sum, open_count = np.zeros(()), 0  # of the group that the blocks so far have not filled
    for block in blocks:
        frames, dtype = block.shape[-1], block.dtype
        starts = np.maximum(np.arange(-open_count, frames, count), 0)
        sums = np.add.reduceat(block, starts, axis=-1, dtype=np.float64)
        sums[..., :1] += open_sum
        full, open_count = divmod(open_count + frames, count)
        open_sum = sums[..., full:] if open_count else np.zeros(())
        if full:
            yield (sums[..., :full] / count).astype(dtype)
    if open_count:
        yield (open_sum / open_count).astype(dtype)


def _in_half_precision(block: Array, least_wanted: float) -> Array:
    if max(block.max(), -block.min()) > _HALF.max:
        warn(f"values overflow float16, and are cut to its greatest, {_HALF.max:.0f}: add --db, or use float32")
        block = np.clip(block, -_HALF.max, _HALF.max)
    half = block.astype(np.float16)
    if least_wanted < _HALF.smallest_subnormal and ((half == 0) & (block > least_wanted)).any():
        warn("values vanish in float16, as the sound is very quiet: add --db, or use float32")
    return half
