"""Telling whether a file still has the contents that it had, without reading it if its dates show that."""

import os
from collections.abc import Iterable
from functools import lru_cache
from typing import IO, Any, NamedTuple

from zlib_ng.zlib_ng import crc32  # zlib's checksum, at over five times its speed

_PART_BYTES = 2**16  # of each of the three parts that stand for an archive
_READ_BYTES = 2**18
_UNREAD = "unread"  # in place of a CRC. Such a file counts as changed once its stamp has changed
_ZIP_MAGIC = b"PK\3\4"


class Fingerprint(NamedTuple):
    """What the record keeps of a file's contents."""

    size: int
    crc: str
    stamp: tuple[int, ...] = ()  # the first values of `stamp_of`
    in_parts: bool = False  # whether the CRC is only of the beginning, the middle and the end

    @classmethod
    def from_line(cls, fields: dict[str, Any]) -> "Fingerprint":
        stamp = tuple(fields.get("stamp", ()))
        if "checksum" in fields:  # as releases 0.4 and 0.5 wrote it: the size, and the CRC of three parts
            size, _, of_parts = fields["checksum"].partition("-")
            return cls(int(size), str(fields.get("crc", of_parts)), stamp, "crc" not in fields)
        return cls(int(fields["size"]), str(fields["crc"]), stamp, bool(fields.get("in_parts")))

    def line(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value or key == "size"}

    def has_stamp_of(self, status: os.stat_result) -> bool:
        """Whether the size and dates in `status` show that nothing has written to the file."""
        return bool(self.stamp) and self.stamp == stamp_of(status)[: len(self.stamp)] and self.size == status.st_size

    def has_contents_of(self, path: str) -> bool:
        if self.crc == _UNREAD or os.path.getsize(path) != self.size:
            return False
        with open(path, "rb", buffering=0) as file:
            return _crc(file, self.size, self.in_parts) == self.crc

    def describes(self, path: str, status: os.stat_result) -> bool:
        return self.has_stamp_of(status) or self.has_contents_of(path)


def stamp_of(status: os.stat_result) -> tuple[int, ...]:
    """Return the dates and the number of a file, which change whenever it is written.

    A program can set a file's time of modification back, but not its time of change or its number.
    """
    return status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def of_input(path: str, most_bytes: float = float("inf")) -> Fingerprint:
    """Return the fingerprint of a file. One of more than `most_bytes` is not read."""
    with open(path, "rb", buffering=0) as file:
        status = os.fstat(file.fileno())
        is_archive = file.read(len(_ZIP_MAGIC)) == _ZIP_MAGIC  # whose end lists the CRC of each of its arrays
        crc = _crc(file, status.st_size, is_archive) if is_archive or status.st_size <= most_bytes else _UNREAD
    return Fingerprint(status.st_size, crc, stamp_of(status), is_archive)


def of_draft(path: str) -> Fingerprint:
    """Return the fingerprint of a finished output. Moving it into place will keep only its time of modification."""
    found = of_input(path)
    return found._replace(stamp=found.stamp[:1])


def of_companions(paths: Iterable[str]) -> str | None:
    """Return one checksum of these files, in which a missing file counts too, or None if there are none."""
    stamps = [(path, stamp_of(os.stat(path)) if os.path.isfile(path) else None) for path in paths]
    return " ".join(_contents(path, stamp) if stamp else "missing" for path, stamp in stamps) or None


@lru_cache(maxsize=16)
def _contents(path: str, _stamp: tuple[int, ...]) -> str:
    found = of_input(path)
    return f"{found.size}-{found.crc}"


def _crc(file: IO[bytes], size: int, in_parts: bool) -> str:
    crc = 0
    if in_parts and size > _PART_BYTES:
        for start in (0, size // 2, size - _PART_BYTES):
            file.seek(start)
            crc = crc32(file.read(_PART_BYTES), crc)
    else:
        file.seek(0)
        while data := file.read(_READ_BYTES):
            crc = crc32(data, crc)
    return f"{crc:08x}"
