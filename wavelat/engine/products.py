"""The matrix products for one block of frames."""

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.tiling import Strip, Tiling

BATCH = 64  # frames. BLAS has kernels for products this small, which read their operands without copying them


def analyze(tiling: Tiling, samples: Array, out: Array | None = None) -> Array:
    """(signals, samples) to the frames that they hold whole, (signals, frames, channels in the tiles' order).

    The frames of `out`, if that is given, must lie evenly in memory, also from signal to signal.
    """
    rows = samples.reshape(len(samples), -1, tiling.hop)
    count = rows.shape[1] - tiling.rows + 1
    batch = len(rows) * count if count % BATCH else BATCH
    if out is None:
        out = np.empty((len(rows), count, len(tiling.order)), np.result_type(tiling.dtype, np.complex64))
    tiled = out.view(tiling.dtype).reshape(len(rows) * count // batch, batch, -1)
    for strip in tiling.strips:
        if strip.basis is None:
            windows = _windows(rows, strip.first, strip.rows, count)
        else:
            stream = _by_piece(rows[:, strip.first : strip.first + count + strip.rows - 1], strip.basis)
            windows = _windows(stream, 0, strip.rows, count)
        # BLAS reads the frames in place unless they overlap, or come from several signals.
        if len(rows) > 1 or strip.overlaps(tiling.hop):
            windows = windows.copy()
        windows = windows.reshape(len(tiled), batch, -1)
        for tile in strip.tiles:
            np.matmul(windows[..., tile.samples], tile.taps, out=tiled[..., tile.columns])
    return out


def synthesize(tiling: Tiling, c: Array) -> Array:
    """The transpose of `analyze`."""
    signals, count, _ = c.shape
    tiled = c.reshape(signals * count, -1).view(tiling.dtype)
    rows = np.zeros((signals, count + tiling.rows - 1, tiling.hop), tiling.dtype)
    for strip in tiling.strips:
        if strip.basis is None:
            _add_tiles(strip, tiled, _windows(rows, strip.first, strip.rows, count))
        else:
            stream = np.zeros((signals, count + strip.rows - 1, strip.width(tiling.hop)), tiling.dtype)
            _add_tiles(strip, tiled, _windows(stream, 0, strip.rows, count))
            rows[:, strip.first : strip.first + stream.shape[1]] += _by_piece(stream, strip.basis.T)
    return rows.reshape(signals, -1)


def _by_piece(rows: Array, matrix: Array) -> Array:
    """(signals, rows, width), with each piece of a row multiplied by `matrix`."""
    pieces = rows.reshape(len(rows), -1, len(matrix))
    result = np.empty((*pieces.shape[:2], matrix.shape[1]), matrix.dtype)
    whole = pieces.shape[1] // BATCH * BATCH
    if whole:
        batches = (len(rows), whole // BATCH, BATCH, -1)
        np.matmul(pieces[:, :whole].reshape(batches), matrix, out=result[:, :whole].reshape(batches))
    np.matmul(pieces[:, whole:], matrix, out=result[:, whole:])
    return result.reshape(*rows.shape[:2], -1)


def _windows(stream: Array, first: int, rows: int, count: int) -> Array:
    """A view of (signals, rows, width) as `count` overlapping windows of `rows` rows each, from the row `first` on."""
    shape = (len(stream), count, rows * stream.shape[2])
    strides = (stream[0].nbytes, stream[0, 0].nbytes, stream.itemsize)
    return np.ndarray(shape, stream.dtype, stream, first * strides[1], strides)


def _add_tiles(strip: Strip, tiled: Array, windows: Array) -> None:
    signals, count, size = windows.shape
    for tile in strip.tiles:
        parts = (tiled[:, tile.columns] @ tile.taps.T).reshape(signals, count, -1)
        # Frames this far apart do not overlap, so one addition can take them all.
        apart = -(-len(tile.taps) * strip.rows // size)
        for first in range(min(apart, count)):
            target = windows[:, first::apart, tile.samples]
            np.add(target, parts[:, first::apart], out=target)
