"""The block engine. Whole signals, streams and periodic signals all go through it.

Signals are (signals, samples) and coefficients (signals, frames, channels). Work is cut into blocks
of bounded size, and the blocks are shared among threads.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, pairwise
from typing import TypeVar

import numpy as np

from wavelat.base.arrays import Array, require_finite
from wavelat.engine import products
from wavelat.engine.framing import Framing, overlaps, segment
from wavelat.engine.narrow import FftBlock, Narrow
from wavelat.engine.plan import Plan
from wavelat.engine.threads import each

_BLOCK_VALUES = 200_000  # coefficients in a block, at least. For fewer, a thread of their own does not pay
# Threads wait for each other between NumPy's calls, so long work has larger blocks, as long as it has enough of them.
_LARGE_BLOCK_VALUES, _ENOUGH_BLOCKS = 700_000, 12
_BLOCK_SAMPLES = 400_000  # at most, where channels are few. Each band reads them anew, so they should stay in the cache
_BUFFER = 256  # NumPy copies operands whose rows are shorter than its buffer, which takes longer than adding them

Block = tuple[slice, slice]  # signals and frames
Report = Callable[[float], None] | None
Item = TypeVar("Item")
Result = TypeVar("Result")


def analyze_whole(plan: Plan, framing: Framing, x: Array, report: Report = None) -> Array:
    frames = framing.frames(x.shape[1])
    period = frames * plan.hop if framing.periodic else None
    return analyze(plan, x, -framing.pad * plan.hop, frames, period=period, report=report)


def synthesize_whole(plan: Plan, framing: Framing, c: Array, length: int, report: Report = None) -> Array:
    period = c.shape[1] * plan.hop if framing.periodic else None
    y = synthesize(plan, c, -framing.pad * plan.hop, period or length, periodic=framing.periodic, report=report)
    return require_finite(np.ascontiguousarray(y[:, :length]))


def analyze(plan: Plan, x: Array, time: int, frames: int, *, period: int | None = None, report: Report = None) -> Array:
    """`frames` frames of `x`, the first at sample `time`. Outside, `x` is zero or repeats with `period`."""
    tiling, hop = plan.tiling, plan.hop
    c = np.empty((len(x), frames, plan.channels), np.result_type(plan.dtype, np.complex64))
    in_reach = range(frames) if period else frames_in_reach(plan, time, frames, x.shape[1])
    c[:, : in_reach.start] = c[:, in_reach.stop :] = 0

    def by_products(block: Block) -> None:
        signals, span = block
        samples = segment(x[signals], *samples_in_reach(plan, time, span), period)
        if tiling.in_order and len(samples) == 1:
            products.analyze(tiling, samples, c[block][..., plan.narrow_count :])
        else:
            np.take(products.analyze(tiling, samples), plan.sources, 2, c[block], "clip")

    def by_fft(work: tuple[Narrow, Block]) -> None:
        narrow, block = work
        signals, span = block
        fft_block = fft_block_for(narrow, span, time, x.shape[1], period)
        first = time + fft_block.origin * hop
        samples = segment(x[signals], first, first + fft_block.hops * hop, period)
        for rows, values in narrow.analyze(samples, fft_block.size):
            for ours, theirs in wrapped_slices(span.start - fft_block.origin, span.stop - span.start, fft_block.size):
                c[block][:, ours, rows] = values[:, theirs]

    runs = _ends_apart(plan, time, in_reach, x.shape[1])
    for _ in _run(by_products, [block for run in runs for block in _product_blocks(plan, len(x), run)], report):
        pass
    for _ in _run(by_fft, _fft_blocks(plan, len(x), frames), None):
        pass
    return c


def synthesize(plan: Plan, c: Array, time: int, length: int, *, periodic: bool = False, report: Report = None) -> Array:
    """The transpose of `analyze`: `length` samples, which are one period if `periodic`. Callers check for NaN."""
    tiling, hop = plan.tiling, plan.hop
    frames, period = c.shape[1], length if periodic else None
    complex_type = np.result_type(plan.dtype, np.complex64)
    in_reach = range(frames) if periodic else frames_in_reach(plan, time, frames, length)
    order = tiling.order + plan.narrow_count

    @np.errstate(invalid="ignore", over="ignore")
    def by_products(block: Block) -> tuple[slice, int, Array]:
        part = np.take(np.ascontiguousarray(c[block], complex_type), order, 2, mode="clip")
        return block[0], samples_in_reach(plan, time, block[1])[0], products.synthesize(tiling, part)

    @np.errstate(invalid="ignore", over="ignore")
    def by_fft(work: tuple[Narrow, Block]) -> tuple[slice, int, Array]:
        narrow, block = work
        signals, span = block
        fft_block, part = fft_block_for(narrow, span, time, length, period), c[block][..., narrow.rows]
        values = np.zeros((len(part), narrow.count, fft_block.size), complex_type)
        for ours, theirs in wrapped_slices(span.start - fft_block.origin, span.stop - span.start, fft_block.size):
            values[..., theirs] += part[:, ours].swapaxes(1, 2)
        return signals, time + fft_block.origin * hop, narrow.synthesize(values, fft_block.hops)

    y = np.zeros((len(c), length), plan.dtype)
    products_done = _run(by_products, _product_blocks(plan, len(c), in_reach), report)
    for signals, start, samples in chain(products_done, _run(by_fft, _fft_blocks(plan, len(c), frames), None)):
        with np.errstate(invalid="ignore", over="ignore"):
            for ours, theirs in overlaps(start, samples.shape[1], length, period):
                y[signals, theirs] += samples[:, ours]
    return y


def frames_in_reach(plan: Plan, time: int, frames: int, length: int) -> range:
    """The frames whose tiles touch a signal of `length` samples. Long rows can make the boundary far wider."""
    first = min(max((-time - plan.tiling.stop) // plan.hop + 1, 0), frames)
    return range(first, min(max(-((time + plan.tiling.start - length) // plan.hop), first), frames))


def samples_in_reach(plan: Plan, time: int, span: slice) -> tuple[int, int]:
    """The start and the stop of the samples that the tiles of these frames touch."""
    return time + span.start * plan.hop + plan.tiling.start, time + (span.stop - 1) * plan.hop + plan.tiling.stop


def fft_block_for(narrow: Narrow, span: slice, time: int, length: int, period: int | None) -> FftBlock:
    """The block in which the FFT path joins these frames with a signal of `length` samples."""
    if period is None:
        return narrow.fft_block(span, range(-time // narrow.hop, -((time - length) // narrow.hop)))
    fft_block, hops = narrow.fft_block(span, None), period // narrow.hop
    return fft_block if fft_block.size < hops else FftBlock(0, hops, hops)  # a short period is its own block


def _run(work: Callable[[Item], Result], blocks: Sequence[Item], report: Report) -> Iterator[Result]:
    @np.errstate()  # it restores the buffer's size
    def unbuffered(block: Item) -> Result:
        np.setbufsize(_BUFFER)
        return work(block)

    for done, result in enumerate(each(unbuffered, blocks) if blocks else (), 1):
        yield result
        if report:
            report(done / len(blocks))


def _ends_apart(plan: Plan, time: int, frames: range, length: int) -> list[range]:
    """A block that reaches beyond the signal needs a padded copy of its samples, so such blocks are kept short."""
    first = max(-((time + plan.tiling.start) // plan.hop), frames.start)
    stop = min((length - time - plan.tiling.stop) // plan.hop + 1, frames.stop)
    if (stop - first) * plan.hop < _BLOCK_SAMPLES:
        return [frames]
    stop -= (stop - first) % products.BATCH
    return [range(frames.start, first), range(first, stop), range(stop, frames.stop)]


def _product_blocks(plan: Plan, signals: int, frames: range) -> list[Block]:
    if not frames:
        return []
    values = min(max(signals * len(frames) * plan.channels // _ENOUGH_BLOCKS, _BLOCK_VALUES), _LARGE_BLOCK_VALUES)
    size = max(products.BATCH, min(values // plan.channels, _BLOCK_SAMPLES // plan.hop))
    parts, together = max(1, len(frames) // size), max(1, size // len(frames))
    batches = len(frames) / products.BATCH
    edges = [*(frames.start + int(batches * part / parts) * products.BATCH for part in range(parts)), frames.stop]
    return [
        (slice(signal, signal + together), slice(start, stop))
        for signal in range(0, signals, together)
        for start, stop in pairwise(edges)
    ]


def _fft_blocks(plan: Plan, signals: int, frames: int) -> list[tuple[Narrow, Block]]:
    blocks = []
    for narrow in plan.narrow:
        together = max(1, _BLOCK_VALUES // (narrow.count * (frames + narrow.stop - narrow.first)))
        for signal in range(0, signals, together):
            blocks += [(narrow, (slice(signal, signal + together), span)) for span in narrow.spans(frames)]
    return blocks


def wrapped_slices(start: int, count: int, size: int) -> Iterator[tuple[slice, slice]]:
    """Where `count` values from `start` on fall in a period of `size`: as slices of them, and of the period."""
    return overlaps(start, count, size, size)
