"""Writing .npz files piecewise, and reading them without trusting what they claim."""

import io
import json
import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, WavelatError

_MAX_SCALAR_BYTES = 2**22
_MAX_COMPRESSION = 1100  # deflate cannot exceed 1032:1
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    tokenize.TokenError,
    EOFError,
    ValueError,
    TypeError,
    SyntaxError,
    RuntimeError,
    OverflowError,
)


@contextmanager
def write_npz(file: IO[bytes], arrays: dict[str, Any]) -> Iterator[zipfile.ZipFile]:
    """Like numpy.savez, but open for more members, and without time stamps, so equal runs give equal files."""
    archive = zipfile.ZipFile(file, "w")
    try:
        for key, value in arrays.items():
            with new_member(archive, key) as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
        yield archive
        archive.close()
    finally:
        archive.fp = None  # after a failure, no directory may make the rest look complete


def new_member(archive: zipfile.ZipFile, key: str) -> IO[bytes]:
    return archive.open(zipfile.ZipInfo(f"{key}.npy"), "w", force_zip64=True)


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except WavelatError:
        raise
    except (*_DAMAGE, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (None, 22):  # 22: a seek to a damaged offset
            raise
        cause = " ".join(str(error).split())[:80] or type(error).__name__
        raise WavelatError(f"the {kind} file is damaged or incomplete ({cause}): make it again") from None


def read_npy_header(file: IO[bytes], key: str, size: int) -> tuple[int, tuple[int, ...], bool, np.dtype]:
    """Where the data of an .npy file of `size` bytes begin, their shape, whether in Fortran order, and their type."""
    start = io.BytesIO(file.read(2**14))  # a header that claims to be longer is refused
    read = npy.read_array_header_1_0 if npy.read_magic(start) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read(start)
    if dtype.hasobject:
        raise WavelatError(f"{key} holds pickled objects: store it as a plain array")
    if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != size - start.tell():
        raise ValueError(f"the size of {key} does not match its shape")
    return start.tell(), shape, fortran, dtype


class Archive:
    """A .npz file whose claimed sizes are checked before anything is allocated."""

    def __init__(self, file: IO[bytes], kind: str, newest: int | None = None) -> None:
        """`newest` is the last format version that can be read. With None, the file need not state one."""
        self._kind = kind
        self._size = file.seek(0, io.SEEK_END)
        with damage_reported(kind):
            self._zip = zipfile.ZipFile(file)
        self.keys = {name.removesuffix(".npy") for name in self._zip.namelist() if name.endswith(".npy")}
        self.version = self.integer("format_version", 2**31) if newest else 0
        if newest and self.version > newest:
            raise WavelatError(
                f"the file has format version {self.version}, newer than this wavelat reads ({newest}): upgrade wavelat"
            )

    @contextmanager
    def member(self, key: str) -> Iterator[tuple[IO[bytes], tuple[int, ...], bool, np.dtype]]:
        """The data of an array, its shape, whether it is in Fortran order, and its type."""
        if key not in self.keys:
            raise WavelatError(f"not a wavelat {self._kind} file: it lacks the key {key!r}")
        info = self._zip.getinfo(f"{key}.npy")
        with damage_reported(self._kind):
            if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            if info.file_size > self._size * (_MAX_COMPRESSION if info.compress_type else 1):
                raise ValueError(f"{key} claims more data than the file holds")
            with self._zip.open(info) as member:
                offset, shape, fortran, dtype = read_npy_header(member, key, info.file_size)
            with self._zip.open(info) as member:
                member.read(offset)
                yield member, shape, fortran, dtype

    def array(self, key: str, limit: int) -> Array:
        with self.member(key) as (member, shape, fortran, dtype):
            if math.prod(shape) * dtype.itemsize > limit:
                raise WavelatError(f"{key} is larger than the limit of {limit} bytes")
            return np.frombuffer(member.read(), dtype).reshape(shape, order="F" if fortran else "C")

    def scalar(self, key: str) -> Any:
        values = self.array(key, _MAX_SCALAR_BYTES)
        if values.size != 1:
            raise WavelatError(f"{key} must be a single value, not an array of shape {values.shape}")
        with damage_reported(self._kind):
            if values.dtype.kind == "U":  # NumPy would pass on code points that do not exist
                return values.astype(values.dtype.newbyteorder("<")).tobytes().decode("utf-32-le").rstrip("\0")
            return values.item()

    def integer(self, key: str, most: int) -> int:
        try:
            return checks.integer(key, self.scalar(key), 1, most)
        except ParameterError as error:  # the input is at fault, not the call
            raise WavelatError(str(error)) from None

    def rate(self) -> float:
        try:
            return checks.sample_rate(checks.number("sample_rate", self.scalar("sample_rate"), 1e-300))
        except ParameterError as error:
            raise WavelatError(str(error)) from None

    def table(self, key: str) -> dict[str, Any]:
        with damage_reported(self._kind):
            table = json.loads(self.scalar(key))
            if not isinstance(table, dict):
                raise ValueError(f"{key} is not a JSON object")
        return table
