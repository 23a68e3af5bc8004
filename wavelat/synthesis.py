"""From blocks of coefficients to blocks of samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.filterbank import FilterBank


def stream_samples(bank: FilterBank, blocks: Iterable[Array], length: int, progress: Progress) -> Iterator[Array]:
    """Blocks of (audio channels, rows, frames) to blocks of (audio channels, samples), `length` in all."""
    if bank.grid.periodic:  # its first sample needs the last frame
        yield bank.synthesize(np.concatenate([*blocks], axis=2), length, progress=progress)
        return
    stream, done = bank.synthesizer(progress=progress), 0
    for block in blocks:
        samples = stream.push(block)[:, : length - done]
        done += samples.shape[1]
        progress("synthesis", done / length)
        yield samples
    yield stream.flush()[:, : length - done]
