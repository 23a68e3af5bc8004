"""What an application may ask of a transform."""

from collections.abc import Iterable, Iterator
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.transform.grid import Grid

_BLOCK_VALUES = 2**21


@runtime_checkable
class Transform(Protocol):
    """A linear analysis and its least-squares inverse. `tolerance` permits a faster, coarser result."""

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array: ...

    def synthesize(self, c: ArrayLike, length: int, *, tolerance: float | None = None) -> Array: ...


class FrameStream(Protocol):
    @property
    def latency(self) -> int: ...

    def push(self, block: ArrayLike) -> Array: ...

    def flush(self) -> Array: ...


class Analysis(Protocol):
    """Gives (..., channels, frames), which may be mere magnitudes."""

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array: ...

    @property
    def hop(self) -> int: ...

    @property
    def grid(self) -> Grid: ...

    def frequencies(self, sr: float) -> Array: ...

    def times(self, length: int, sr: float) -> Array: ...


@runtime_checkable
class MatrixTransform(Transform, Analysis, Protocol):
    """A transform whose coefficients are (..., channels, frames)."""

    def analyzer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> FrameStream: ...


Frames = Iterator[tuple[Array, int | None]]
"""Blocks of (audio channels, channels, frames), each with the signal's length once that is known."""


def stream_frames(
    transform: MatrixTransform,
    blocks: Iterable[Array],
    tolerance: float | None = None,
    progress: Progress = no_progress,
) -> Frames:
    """Analyze blocks of (audio channels, samples) as they come."""
    if transform.grid.periodic:  # its first frame needs the last sample
        signal = np.concatenate(list(blocks), axis=-1)
        yield transform.analyze(signal, tolerance=tolerance), signal.shape[-1]
        return
    yield from pushed(transform.analyzer(tolerance=tolerance, progress=progress), transform.grid, blocks)


def pushed(stream: FrameStream, grid: Grid, blocks: Iterable[Array]) -> Frames:
    length = 0
    for block in blocks:
        # A small hop makes many coefficients of few samples, so the frames are what is rationed.
        step = grid.hop * max(32, _BLOCK_VALUES // (len(block) * len(grid.rows)))
        for start in range(0, block.shape[-1], step):
            yield stream.push(block[:, start : start + step]), None
        length += block.shape[-1]
    yield stream.flush(), length


def power(c: Array) -> Array:
    """The mean of |c|² over the audio channels, as (frames, channels)."""
    total = np.square(np.abs(c[0].T))
    for channel in c[1:]:
        total += np.square(np.abs(channel.T))
    return total / len(c) if len(c) > 1 else total
