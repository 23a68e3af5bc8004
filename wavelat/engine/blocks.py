"""The block engine. Whole signals, streams and periodic signals all go through it.

Signals are (signals, samples) and coefficients (signals, frames, channels). Work is cut into blocks
that fit the processor's cache, and the blocks are shared among threads.
"""

from collections.abc import Callable

import numpy as np

from wavelat.base.arrays import Array, require_finite
from wavelat.engine.framing import Framing
from wavelat.engine.plan import Band, Plan
from wavelat.engine.threads import each

_BLOCK_VALUES = 200_000  # coefficients in a block

Block = tuple[slice, slice]  # signals and frames
Report = Callable[[float], None] | None


def analyze_whole(plan: Plan, framing: Framing, x: Array, report: Report = None) -> Array:
    frames = framing.frames(x.shape[1])
    period = frames * plan.hop if framing.periodic else None
    return analyze(plan, x, -framing.pad * plan.hop, frames, period=period, report=report)


def synthesize_whole(plan: Plan, framing: Framing, c: Array, length: int, report: Report = None) -> Array:
    y = require_finite(synthesize(plan, c, report=report))
    y = wrap(y, plan.start, c.shape[1] * plan.hop) if framing.periodic else y[:, framing.pad * plan.hop - plan.start :]
    return np.ascontiguousarray(y[:, :length])


def analyze(plan: Plan, x: Array, time: int, frames: int, *, period: int | None = None, report: Report = None) -> Array:
    """`frames` frames of `x`, the first at sample `time`. Outside, `x` is zero or repeats with `period`."""
    c = np.empty((len(x), frames, len(plan.order)), np.result_type(plan.dtype, np.complex64))
    position = np.argsort(plan.order)

    def run(block: Block) -> None:
        signals, span = block
        count = span.stop - span.start
        first = time + plan.start + span.start * plan.hop
        samples = _segment(x[signals], first, first + (count + plan.rows - 1) * plan.hop, period)
        rows = samples.reshape(len(samples), -1, plan.hop)
        tiled = np.empty((len(rows) * count, 2 * len(position)), plan.dtype)
        for band in plan.bands:
            _analyze_band(band, rows[:, band.first : band.first + count + band.rows - 1], tiled)
        np.take(tiled.view(c.dtype).reshape(len(rows), count, -1), position, 2, c[block], "clip")

    blocks = _blocks(plan, len(x), frames)
    for done, _ in enumerate(each(run, blocks), 1):
        if report:
            report(done / len(blocks))
    return c


def synthesize(plan: Plan, c: Array, *, report: Report = None) -> Array:
    """The transpose of `analyze`. The result begins `plan.start` samples from the first frame."""
    frames = c.shape[1]
    y = np.zeros((len(c), frames + plan.rows - 1, plan.hop), plan.dtype)

    def run(block: Block) -> Array:
        part = np.ascontiguousarray(c[block], np.result_type(plan.dtype, np.complex64))
        signals, count, _ = part.shape
        tiled = np.take(part, plan.order, 2, mode="clip").reshape(signals * count, -1).view(plan.dtype)
        rows = np.zeros((plan.hop, signals, count + plan.rows - 1), plan.dtype)
        with np.errstate(invalid="ignore", over="ignore"):  # callers check the result
            for band in plan.bands:
                _synthesize_band(band, tiled, rows[..., band.first : band.first + count + band.rows - 1])
        return np.ascontiguousarray(rows.transpose(1, 2, 0))

    blocks = _blocks(plan, len(c), frames)
    for done, (rows, (signals, span)) in enumerate(zip(each(run, blocks), blocks, strict=True), 1):
        with np.errstate(invalid="ignore", over="ignore"):
            y[signals, span.start : span.start + rows.shape[1]] += rows
        if report:
            report(done / len(blocks))
    return y.reshape(len(y), y.shape[1] * plan.hop)


def wrap(y: Array, start: int, period: int) -> Array:
    """Fold `y`, which begins at sample `start`, onto one period."""
    before = start % period
    padded = np.pad(y, ((0, 0), (before, -(before + y.shape[1]) % period)))
    return padded.reshape(len(y), padded.shape[1] // period, period).sum(axis=1)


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


def _blocks(plan: Plan, signals: int, frames: int) -> list[Block]:
    if not frames:
        return []
    size = max(32, _BLOCK_VALUES // len(plan.order))
    parts, together = -(-frames // size), max(1, size // frames)
    return [
        (slice(signal, signal + together), slice(frames * part // parts, frames * (part + 1) // parts))
        for signal in range(0, signals, together)
        for part in range(parts)
    ]


def _segment(x: Array, start: int, stop: int, period: int | None) -> Array:
    if start >= 0 and stop <= x.shape[1]:
        return np.ascontiguousarray(x[:, start:stop])
    segment = np.zeros((len(x), stop - start), x.dtype)
    for origin in range(start // period * period, stop, period) if period else [0]:
        part = x[:, max(start - origin, 0) : max(stop - origin, 0)]
        first = max(origin - start, 0)
        segment[:, first : first + part.shape[1]] = part
    return segment
