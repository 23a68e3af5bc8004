"""Arrays of (audio channels, rows, frames) in the .npy format, written and read some frames at a time.

Fortran order puts frame after frame, so it can stream. Users' files may be in C order or compressed, and are read too.
"""

import math
import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.lib import format as npy

from wavelat.base import temporary
from wavelat.base.arrays import Array, finite_result
from wavelat.io.npz import Archive, new_member

_BLOCK_BYTES = 2**24


def block_frames(shape: tuple[int, ...], dtype: np.dtype) -> int:
    return max(16, _BLOCK_BYTES // (math.prod(shape[:-1]) * dtype.itemsize))


def write_matrix(
    archive: zipfile.ZipFile, key: str, shape: tuple[int, ...], dtype: np.dtype, blocks: Iterable[Array]
) -> None:
    """Write blocks of (audio channels, rows, frames), which together must have this `shape`."""
    with new_member(archive, key) as member:
        npy.write_array_header_1_0(member, {"descr": npy.dtype_to_descr(dtype), "fortran_order": True, "shape": shape})
        for block in blocks:
            member.write(finite_result(_frame_major(block, dtype)).reshape(-1).view(np.uint8).data)


def _frame_major(block: Array, dtype: np.dtype) -> Array:
    if len(block) == 1:
        return np.ascontiguousarray(block.T, dtype)
    # Channel by channel spares NumPy a copy with a very short inner loop.
    return np.stack([channel.T for channel in block], axis=-1, out=np.empty(block.shape[::-1], dtype))


@dataclass(frozen=True)
class StoredMatrix:
    """The data of an array in a file that can seek."""

    file: IO[bytes]
    offset: int
    shape: tuple[int, ...]
    fortran: bool
    dtype: np.dtype

    def frames(self, start: int, stop: int) -> Array:
        *lead, rows, frames = self.shape
        if self.fortran:
            self.file.seek(self.offset + start * math.prod(lead) * rows * self.dtype.itemsize)
            return _next_frames(self.file, self.shape, self.dtype, stop - start)
        block = np.empty((math.prod(lead) * rows, stop - start), self.dtype)
        for index, row in enumerate(block):
            self.file.seek(self.offset + (index * frames + start) * self.dtype.itemsize)
            row[:] = np.frombuffer(self.file.read(row.nbytes), self.dtype)
        return block.reshape(math.prod(lead), rows, -1)

    def blocks(self) -> Iterator[Array]:
        return (self.frames(start, stop) for start, stop in _spans(self.shape, self.dtype))


@contextmanager
def seekable_matrix(archive: Archive, key: str) -> Iterator[StoredMatrix]:
    """A zip member cannot seek, so it is copied out first."""
    with temporary.new_file(4 * _BLOCK_BYTES) as copy:
        with archive.member(key) as (member, shape, fortran, dtype):
            shutil.copyfileobj(member, copy, 2**20)
            if copy.tell() != math.prod(shape) * dtype.itemsize:
                raise EOFError(f"{key} ends early")
        yield StoredMatrix(copy, 0, shape, fortran, dtype)


def read_blocks(archive: Archive, key: str) -> Iterator[Array]:
    """Arrays of (audio channels, rows, frames). The checksum is verified by the end."""
    with archive.member(key) as (member, shape, fortran, dtype):
        if fortran:
            yield from (_next_frames(member, shape, dtype, stop - start) for start, stop in _spans(shape, dtype))
            return
    with seekable_matrix(archive, key) as matrix:  # a block needs a piece of every row
        yield from matrix.blocks()


def joined(blocks: Iterable[Array], shape: tuple[int, int, int], dtype: np.dtype | type) -> Array:
    """The `blocks` side by side, without ever holding them twice."""
    channels, rows, frames = shape
    result, position = np.empty((channels, frames, rows), dtype).swapaxes(1, 2), 0
    for block in blocks:
        result[..., position : position + block.shape[2]] = block
        position += block.shape[2]
    return result


def _spans(shape: tuple[int, ...], dtype: np.dtype) -> Iterator[tuple[int, int]]:
    size = block_frames(shape, dtype)
    return ((start, min(start + size, shape[-1])) for start in range(0, shape[-1], size))


def _next_frames(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, count: int) -> Array:
    data = file.read(count * math.prod(shape[:-1]) * dtype.itemsize)
    return np.frombuffer(data, dtype).reshape(count, shape[-2], math.prod(shape[:-2])).T
