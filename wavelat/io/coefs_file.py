"""The coefficient file: a plain .npz, written and read block by block.

`coefs` is stored in Fortran order, which puts frame after frame. Users' edits may come back in C order
or compressed, and are read too.
"""

import json
import math
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.lib import format as npy

from wavelat.base.arrays import COMPLEX, REAL, Array, precision_of, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.memory import require_memory
from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank, shared
from wavelat.io.audio.reader import MAX_CHANNELS
from wavelat.io.npz import Archive, new_member, write_npz

FORMAT_VERSION = 1
MAX_LENGTH = 2**40
_BLOCK_BYTES = 2**24
_BANK_KEYS = ("wavelet", "M", "M_C", "hop", "delays", "boundary")


@dataclass(frozen=True)
class Header:
    bank: FilterBank
    sample_rate: int
    length: int
    subtype: str
    channels: int
    dtype: np.dtype

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = self.bank.grid.shape(self.length)
        return matrix if self.channels == 1 else (self.channels, *matrix)

    @property
    def magnitude(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def precision(self) -> str:
        return precision_of(self.dtype)

    @property
    def block_frames(self) -> int:
        return max(16, _BLOCK_BYTES // (math.prod(self.shape[:-1]) * self.dtype.itemsize))


def write_coefs(path: PathLike, header: Header, blocks: Iterable[Array]) -> None:
    """Write blocks of (audio channels, M+1, frames), which together must have the header's shape."""
    bank, rate = header.bank, header.sample_rate
    if bank.wavelet == "custom":
        raise WavelatError("a file cannot name a custom wavelet: store the matrix with numpy.save instead")
    if header.channels > MAX_CHANNELS:
        raise WavelatError(f"{header.channels} audio channels are above the limit of {MAX_CHANNELS}")
    small = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(bank.settings() | {"subtype": header.subtype}),
        "sample_rate": rate,
        "length": header.length,
        "frequencies": bank.frequencies(rate),
        "times": bank.times(header.length, rate),
        "delays": bank.delays,
    }
    layout = {"descr": npy.dtype_to_descr(header.dtype), "fortran_order": True, "shape": header.shape}
    with atomic_output(path) as file, write_npz(file, small) as archive, new_member(archive, "coefs") as member:
        npy.write_array_header_1_0(member, layout)
        for block in blocks:
            member.write(_frame_major(block, header.dtype).reshape(-1).view(np.uint8).data)


def _frame_major(block: Array, dtype: np.dtype) -> Array:
    if len(block) == 1:
        return np.ascontiguousarray(block.T, dtype)
    # Channel by channel spares NumPy a copy with a very short inner loop.
    return np.stack([channel.T for channel in block], axis=-1, out=np.empty(block.shape[::-1], dtype))


class CoefsReader:
    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = Archive(file, "coefficient", FORMAT_VERSION)
        self.version = archive.version
        with archive.member("coefs") as (_, shape, _, dtype):
            if dtype.kind not in "fc":
                raise WavelatError(f"coefs must hold complex or floating-point numbers, not {dtype}")
        config = archive.table("config")
        try:
            if missing := [key for key in _BANK_KEYS if config.get(key) is None]:
                raise WavelatError(f"its config lacks {missing[0]}")
            bank = shared(FilterBank(**{key: config[key] for key in _BANK_KEYS}))
        except WavelatError as error:  # the input is at fault, not the call
            raise WavelatError(f"the coefficient file is invalid: {error}") from None
        rate, length = archive.integer("sample_rate", 2**31 - 1), archive.integer("length", MAX_LENGTH)
        self.header = Header(bank, rate, length, str(config.get("subtype", "FLOAT")), math.prod(shape[:-2]), dtype)
        if shape[-2:] != self.header.shape[-2:] or len(shape) > 3 or not 1 <= self.header.channels <= MAX_CHANNELS:
            raise WavelatError(
                f"coefs has the shape {shape}, but its bank and length need {self.header.shape[-2:]}, "
                f"after an optional axis of up to {MAX_CHANNELS} audio channels"
            )

    def blocks(self) -> Iterator[Array]:
        """Arrays of (audio channels, M+1, frames). The checksum is verified by the end."""
        header = self.header
        dtype = (REAL if header.magnitude else COMPLEX)[header.precision]
        with self._archive.member("coefs") as (member, _, fortran, _):
            for block in (_by_frames if fortran else _by_rows)(member, header):
                yield require_finite(block.astype(dtype, copy=False))

    def read(self) -> Array:
        header = self.header
        *_, rows, frames = header.shape
        require_memory(
            math.prod(header.shape) * header.dtype.itemsize, "loading these coefficients", "use a shorter excerpt"
        )
        coefs = np.empty((header.channels, frames, rows), (REAL if header.magnitude else COMPLEX)[header.precision])
        position = 0
        for block in self.blocks():
            coefs[:, position : position + block.shape[2]] = block.swapaxes(1, 2)
            position += block.shape[2]
        return coefs.swapaxes(1, 2)


def _by_frames(member: IO[bytes], header: Header) -> Iterator[Array]:
    *_, rows, frames = header.shape
    for start in range(0, frames, header.block_frames):
        count = min(header.block_frames, frames - start)
        data = member.read(count * rows * header.channels * header.dtype.itemsize)
        yield np.frombuffer(data, header.dtype).reshape(count, rows, header.channels).T


def _by_rows(member: IO[bytes], header: Header) -> Iterator[Array]:
    """A block needs a piece of every row, and a zip member cannot seek, so it is copied out first."""
    *_, rows, frames = header.shape
    with tempfile.SpooledTemporaryFile(4 * _BLOCK_BYTES) as copy:
        shutil.copyfileobj(member, copy, 2**20)
        if copy.tell() != math.prod(header.shape) * header.dtype.itemsize:
            raise EOFError("coefs ends early")
        for start in range(0, frames, header.block_frames):
            block = np.empty((header.channels * rows, min(header.block_frames, frames - start)), header.dtype)
            for index, row in enumerate(block):
                copy.seek((index * frames + start) * header.dtype.itemsize)
                copy.readinto(row.view(np.uint8).data)
            yield block.reshape(header.channels, rows, -1)
