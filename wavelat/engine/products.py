"""The matrix products for one block of frames."""

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.tiling import Band, Tiling


def analyze(tiling: Tiling, samples: Array) -> Array:
    """(signals, samples) to the frames that they hold whole, (signals, frames, channels in the tiles' order)."""
    rows = samples.reshape(len(samples), -1, tiling.hop)
    count = rows.shape[1] - tiling.rows + 1
    tiled = np.empty((len(rows) * count, 2 * len(tiling.order)), tiling.dtype)
    for band in tiling.bands:
        _analyze_band(band, rows[:, band.first : band.first + count + band.rows - 1], tiled)
    return tiled.view(np.result_type(tiled, np.complex64)).reshape(len(rows), count, -1)


def synthesize(tiling: Tiling, c: Array) -> Array:
    """The transpose of `analyze`."""
    signals, count, _ = c.shape
    tiled = c.reshape(signals * count, -1).view(tiling.dtype)
    rows = np.zeros((tiling.hop, signals, count + tiling.rows - 1), tiling.dtype)
    for band in tiling.bands:
        _synthesize_band(band, tiled, rows[..., band.first : band.first + count + band.rows - 1])
    return np.ascontiguousarray(rows.transpose(1, 2, 0)).reshape(signals, -1)


def _analyze_band(band: Band, rows: Array, tiled: Array) -> None:
    stream = np.ascontiguousarray(rows) if band.basis is None else rows @ band.basis
    signals, length, width = stream.shape
    shape = (signals, length - band.rows + 1, band.rows * width)
    # BLAS cannot read overlapping windows in place.
    windows = np.ndarray(shape, stream.dtype, stream, strides=stream.strides).copy().reshape(len(tiled), -1)
    for tile in band.tiles:
        samples, columns = tile.taps.shape
        out = tiled[:, 2 * tile.column : 2 * tile.column + columns]
        np.matmul(windows[:, tile.offset : tile.offset + samples], tile.taps, out=out)


def _synthesize_band(band: Band, tiled: Array, rows: Array) -> None:
    """`rows` is (hop, signals, rows). With the frames last, each tile adds to one contiguous stretch."""
    hop, signals, length = rows.shape
    width = hop if band.basis is None else band.basis.shape[1]
    windows = np.zeros((band.rows * width, len(tiled)), tiled.dtype)
    for tile in band.tiles:
        samples, columns = tile.taps.shape
        part = tiled[:, 2 * tile.column : 2 * tile.column + columns]
        windows[tile.offset : tile.offset + samples] += tile.taps @ part.T
    stream = rows if band.basis is None else np.zeros((width, signals, length), tiled.dtype)
    for lag, piece in enumerate(windows.reshape(band.rows, width, signals, -1)):
        stream[..., lag : lag + piece.shape[2]] += piece
    if band.basis is not None:
        rows += (band.basis @ stream.reshape(width, -1)).reshape(rows.shape)
