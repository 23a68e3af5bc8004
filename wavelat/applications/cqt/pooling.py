"""The view of a source, block by block."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.engine.framing import Framing
from wavelat.engine.streaming import Analyzer
from wavelat.frames.kernels import Kernels
from wavelat.io.audio.reader import Audio
from wavelat.sources.source import Source
from wavelat.transform.bins import Bins
from wavelat.transform.interface import pushed


def view_frames(source: Source, bins: Bins, progress: Progress) -> Iterator[Array]:
    """Blocks of magnitudes, (audio channels, bins, frames), without the frames of the boundary."""
    if source.bins:
        return (block for block, _ in source.tracked("reading", progress))
    if source.audio and not source.grid.periodic:
        return _from_audio(source, source.audio, bins, progress)
    return _from_all_coefficients(source, bins, progress)


def _from_audio(source: Source, audio: Audio, bins: Bins, progress: Progress) -> Iterator[Array]:
    """Only the rows and the frames that the view needs are computed."""
    rows = bins.used_rows
    plan_for = partial(Kernels.of(source.bank.settings()).analysis, tolerance=None, progress=progress, rows=rows)
    stream = Analyzer(Framing(source.grid.hop, 0, False), len(rows), plan_for, source.precision)
    # With one more sample, a signal of whole hops gets the frame at its very end too.
    blocks = chain(audio.blocks, [np.zeros((audio.channels, 1), np.float32)])
    for block, _ in source.reported(pushed(stream, source.grid, blocks), "analysis", progress):
        if block.size:
            yield bins.pool(block, rows.start)


def _from_all_coefficients(source: Source, bins: Bins, progress: Progress) -> Iterator[Array]:
    frame, opening = -bins.bank.pad, None
    for block, length in source.tracked("analysis", progress):
        stop = block.shape[2] if length is None else max(bins.frames(length) - frame, 0)
        if (inside := block[..., max(-frame, 0) : stop]).size:
            yield (pooled := bins.pool(inside))
            opening = pooled[..., :1] if opening is None else opening
        frame += block.shape[2]
    if opening is not None and frame < bins.frames(length or 0):  # a period of whole hops ends on its first frame
        yield opening
