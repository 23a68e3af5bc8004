"""A matrix that waits, block by block, until its length or its maximum is known."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import IO

import numpy as np

from wavelat.base import temporary
from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike, scratch_folder

_MEMORY_BYTES = 2**23


class Spool(ExitStack):
    """A store that takes all `blocks` of (signals, rows, frames) at once, and gives them again at each iteration.

    What exceeds a few megabytes goes into a file beside the `output`, which lasts until the `with` block ends.
    """

    def __init__(self, blocks: Iterable[Array], output: PathLike, *, by_rows: bool = False) -> None:
        """With `by_rows`, the file is laid out for `rows`, and iterating is a little slower."""
        super().__init__()
        self._file: IO[bytes] | None = None
        self._filed: list[int] = []  # the frames of each piece in the file
        self._held: list[Array] = []
        self._by_rows, self.frames = by_rows, 0
        with ExitStack() as stack:
            for block in blocks:
                if sum(held.nbytes for held in self._held) > _MEMORY_BYTES:
                    self._file = self._file or stack.enter_context(temporary.new_file(folder=scratch_folder(output)))
                    piece = self._take_held()
                    self._file.write(np.ascontiguousarray(piece if by_rows else piece.swapaxes(1, 2)).data)
                    self._filed.append(piece.shape[2])
                self._held.append(block)
                self.frames += block.shape[2]
            self.push(stack.pop_all())
        self._last = self._take_held()
        self.dtype, self.shape = self._last.dtype, (*self._last.shape[:2], self.frames)

    def _take_held(self) -> Array:
        held, self._held = self._held, []
        return held[0] if len(held) == 1 else np.concatenate(held, axis=2)

    def __iter__(self) -> Iterator[Array]:
        signals, rows, _ = self.shape
        for start, frames in self._pieces():
            piece = self._read(start, signals * rows * frames)
            yield piece.reshape(signals, rows, frames) if self._by_rows else piece.reshape(signals, frames, rows).mT
        yield self._last

    def rows(self) -> Iterator[Iterable[Array]]:
        """Yield the matrix in C order: for some rows at a time, the pieces that follow each other in time."""
        if not self._filed:
            yield [self._last]
            return
        assert self._by_rows
        for index, last in enumerate(self._last.reshape(-1, self._last.shape[2])):
            yield chain((self._read(start + index * frames, frames) for start, frames in self._pieces()), [last])

    def _pieces(self) -> Iterator[tuple[int, int]]:
        """For each piece in the file, the number of its first value, and its frames."""
        start = 0
        for frames in self._filed:
            yield start, frames
            start += self.shape[0] * self.shape[1] * frames

    def _read(self, start: int, count: int) -> Array:
        assert self._file
        self._file.seek(start * self.dtype.itemsize)
        return np.frombuffer(self._file.read(count * self.dtype.itemsize), self.dtype)
