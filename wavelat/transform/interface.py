"""What an application may ask of a transform."""

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from wavelat.transform.arrays import Array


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


@runtime_checkable
class MatrixTransform(Transform, Protocol):
    """A transform whose coefficients are (..., channels, frames), with channels evenly spaced."""

    @property
    def hop(self) -> int: ...

    def frequencies(self, sr: float) -> Array: ...

    def times(self, length: int, sr: float) -> Array: ...

    def analyzer(self, *, precision: str | None = None, tolerance: float | None = None) -> FrameStream: ...
