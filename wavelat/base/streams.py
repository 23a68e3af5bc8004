"""Streams of arrays whose last axis is time: reading them in other portions, and using one several times."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from wavelat.base.arrays import Array


class Tape:
    """Reads on through a stream of at least one block, and forgets what lies before the latest start."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self._blocks = iter(blocks)
        self._held, self._position, self._taken = next(self._blocks), 0, 0

    @property
    def start(self) -> int:
        """The earliest position that can still be read."""
        return self._position

    def read(self, start: int, stop: int) -> Array:
        """Return the values from `start` to `stop`, or as many of them as the stream has."""
        while self._position + self._held.shape[-1] <= start and (block := next(self._blocks, None)) is not None:
            self._held, self._position = block, self._position + self._held.shape[-1]
        start = min(start, self._position + self._held.shape[-1])
        parts = [self._held[..., start - self._position :]]
        count = parts[0].shape[-1]
        while count < stop - start and (block := next(self._blocks, None)) is not None:
            parts.append(block)
            count += block.shape[-1]
        self._held, self._position = np.concatenate(parts, axis=-1) if len(parts) > 1 else parts[0], start
        return self._held[..., : stop - start]

    def take(self, count: int) -> Array:
        """Return the `count` values that follow those of the previous `take`."""
        self._taken += count
        return self.read(self._taken - count, self._taken)

    def finish(self) -> int:
        """Read to the end, where a file's checksum is verified, and return the stream's length."""
        return int(self._position + self._held.shape[-1] + sum(block.shape[-1] for block in self._blocks))


def portions(blocks: Iterable[Array], size: int) -> Iterator[Array]:
    """Yield the stream in blocks of `size` values. Only the last may be shorter."""
    tape = Tape(blocks)
    while (block := tape.take(size)).shape[-1]:
        yield block


def forked(blocks: Iterable[Array], count: int = 2) -> list[Iterator[Array]]:
    """Return `count` streams of the same blocks. Unlike `itertools.tee`, they free a block once all have had it."""
    source, queues = iter(blocks), [deque[Array]() for _ in range(count)]

    def fetch() -> bool:
        if (block := next(source, None)) is not None:
            for queue in queues:
                queue.append(block)
        return block is not None

    def branch(queue: deque[Array]) -> Iterator[Array]:
        while queue or fetch():
            yield queue.popleft()

    return [branch(queue) for queue in queues]


def alongside(blocks: Iterable[Array], other: Iterable[Array]) -> Iterator[tuple[Array, Array]]:
    """Yield each of the `blocks` with the same stretch of the `other` stream, which must be at least as long."""
    tape = Tape(other)
    for block in blocks:
        yield block, tape.take(block.shape[-1])


def with_mirror_images(blocks: Iterable[Array], count: int) -> Iterator[Array]:
    """Yield the stream with `count` values of its mirror image before it, and as many after it."""

    def image_after(values: Array) -> Array:
        return np.pad(values, [*[(0, 0)] * (values.ndim - 1), (0, count)], "reflect")[..., -count:]

    stream, opening = iter(blocks), list[Array]()
    while sum(block.shape[-1] for block in opening) <= count and (block := next(stream, None)) is not None:
        opening.append(block)
    last = np.concatenate(opening, axis=-1)
    yield image_after(last[..., count::-1])[..., ::-1]
    yield last
    for block in stream:
        yield block
        last = np.concatenate([last[..., -count - 1 :], block[..., -count - 1 :]], axis=-1)
    yield image_after(last[..., -count - 1 :])
