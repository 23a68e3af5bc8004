"""Telling whether a file still has the contents that it had, without reading it if its dates show that."""

import os
import zlib
from collections.abc import Iterable
from functools import lru_cache
from typing import IO, NamedTuple

_SAMPLE_BYTES = 2**16  # from the beginning, the middle and the end of a large file
_READ_BYTES = 2**18
_UNREAD = "unread"  # in place of a CRC. Such a file counts as changed once its stamp has changed
_ZIP_MAGIC = b"PK\3\4"


class Fingerprint(NamedTuple):
    """What the record keeps of a file's contents."""

    checksum: str  # the size, and the CRC of three samples
    crc: str | None = None  # of every byte. Without it, `checksum` alone decides
    stamp: tuple[int, ...] = ()  # the first values of `stamp_of`

    @property
    def size(self) -> int:
        return int(self.checksum.partition("-")[0])

    def has_stamp_of(self, status: os.stat_result) -> bool:
        """Whether the size and dates in `status` show that nothing has written to the file."""
        return bool(self.stamp) and self.stamp == stamp_of(status)[: len(self.stamp)] and self.size == status.st_size

    def has_contents_of(self, path: str) -> bool:
        """Compare with the file's bytes. Most files that differ are told apart before they are read whole."""
        with open(path, "rb") as file:
            if self.crc == _UNREAD or _checksum(file) != self.checksum:
                return False
            return self.crc is None or _crc(file) == self.crc


def is_unchanged(source: Fingerprint, path: str, status: os.stat_result) -> bool:
    return source.has_stamp_of(status) or (source.size == status.st_size and source.has_contents_of(path))


def stamp_of(status: os.stat_result) -> tuple[int, ...]:
    """A program can set a file's time of modification back, but not its time of change or its number."""
    return status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def of_input(path: str, most_bytes: float = float("inf")) -> Fingerprint:
    """The fingerprint of a file that is about to be read. A file of more than `most_bytes` is not read whole."""
    with open(path, "rb", buffering=0) as file:
        return _of_open_file(file, stamp_of(os.fstat(file.fileno())), most_bytes)


def of_companions(paths: Iterable[str]) -> str | None:
    """Return one checksum of these files, in which a missing file counts too, or None if there are none."""
    statuses = [(path, stamp_of(os.stat(path)) if os.path.isfile(path) else None) for path in paths]
    return " ".join(_contents(path, stamp) if stamp else "missing" for path, stamp in statuses) or None


@lru_cache(maxsize=16)
def _contents(path: str, _stamp: tuple[int, ...]) -> str:
    found = of_input(path)
    return f"{found.checksum}-{found.crc or ''}"


def of_output(file: IO[bytes]) -> Fingerprint:
    """The fingerprint of a finished output. Moving it into place will keep only its time of modification."""
    file.flush()
    return _of_open_file(file, stamp_of(os.fstat(file.fileno()))[:1], float("inf"))


def _of_open_file(file: IO[bytes], stamp: tuple[int, ...], most_bytes: float) -> Fingerprint:
    sampled = Fingerprint(_checksum(file), None, stamp)
    file.seek(0)
    # The samples cover a small file, and the end of an .npz holds the CRC of each of its arrays.
    if sampled.size <= _SAMPLE_BYTES or file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC:
        return sampled
    return sampled._replace(crc=_crc(file) if sampled.size <= most_bytes else _UNREAD)


def _checksum(file: IO[bytes]) -> str:
    size, checksum = file.seek(0, os.SEEK_END), 0
    for start in [0] if size <= _SAMPLE_BYTES else [0, size // 2, size - _SAMPLE_BYTES]:
        file.seek(start)
        checksum = zlib.crc32(file.read(_SAMPLE_BYTES), checksum)
    return f"{size}-{checksum:08x}"


def _crc(file: IO[bytes]) -> str:
    file.seek(0)
    crc = 0
    while data := file.read(_READ_BYTES):
        crc = zlib.crc32(data, crc)
    return f"{crc:08x}"
