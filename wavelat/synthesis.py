"""From blocks of coefficients to blocks of samples, and from sound to sound by a change of its coefficients."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.base.streams import Tape, forked, with_mirror_images
from wavelat.filterbank import FilterBank
from wavelat.transform.interface import stream_frames

Change = Callable[[Iterator[Array]], Iterable[Array]]
"""From blocks of a sound to what must be added to its coefficients, as blocks of (audio channels, rows, frames)."""


def stream_samples(
    bank: FilterBank,
    blocks: Iterable[Array],
    length: int | None = None,
    progress: Progress = no_progress,
    tolerance: float | None = None,
) -> Iterator[Array]:
    """Blocks of (audio channels, rows, frames) to blocks of (audio channels, samples), `length` in all.

    Without a `length`, the samples run on past the signal's end, for as long as the filters ring.
    """
    if bank.grid.periodic:  # its first sample needs the last frame
        yield bank.synthesize(np.concatenate([*blocks], axis=2), length, tolerance=tolerance, progress=progress)
        return
    stream, done = bank.synthesizer(tolerance=tolerance, progress=progress), 0
    for block in blocks:
        samples = stream.push(block)[:, : length and length - done]
        done += samples.shape[1]
        if length:
            progress("synthesis", done / length)
        yield samples
    yield stream.flush()[:, : length and length - done]


def coefficients_of(bank: FilterBank, sound: Iterable[Array], tolerance: float) -> Iterator[Array]:
    """Yield the coefficients of blocks of (audio channels, samples) in single precision. No block is empty."""
    single = (block.astype(np.float32, copy=False) for block in sound)
    return (c for c, _ in stream_frames(bank, single, tolerance) if c.size)


def changed(
    sound: Iterable[Array],
    bank: FilterBank,
    change: Change,
    tolerance: float | None,
    progress: Progress,
    *,
    mirrored: int = 0,
    centred: bool = False,
) -> Iterator[Array]:
    """Yield the blocks of `sound`, (audio channels, samples), with a change made to their coefficients.

    Only the change is synthesized, and then added: y = x + S((g − 1)·Ax). So where every gain g is 1 the samples stay
    bit for bit, and elsewhere the errors of rounding and of the `tolerance` are errors of the change alone.

    The `change` sees the sound with so many `mirrored` samples before and after it, so that its ends are no steps. If
    `centred`, it sees the sound without its offset, beside which the filters' errors could drown a faint signal.
    """
    kept, analyzed = forked(sound)
    analyzed = _centred(analyzed) if centred else analyzed
    analyzed = with_mirror_images(analyzed, mirrored) if mirrored else analyzed
    differences = Tape(stream_samples(bank, change(analyzed), None, progress, tolerance))
    position = mirrored
    for block in kept:
        yield block + differences.read(position, position := position + block.shape[1])


def _centred(sound: Iterator[Array]) -> Iterator[Array]:
    offset = (first := next(sound)).mean(axis=1, keepdims=True)
    return (block - offset for block in chain([first], sound))
