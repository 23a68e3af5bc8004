"""Temporary files and folders. When they run out of room, the error names their folder, not an input or output."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from wavelat.base import leftovers
from wavelat.errors import WavelatError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class NoRoomError(WavelatError, OSError):
    """An OSError too, for callers that expect a full disk to be one."""


@contextmanager
def room_reported(folder: str | None = None) -> Iterator[None]:
    """Name the place if temporary data fill the disk: `folder`, beside an output, or else the system's folder."""
    place = f"the temporary folder {_system_folder()}" if folder is None else f"the output's folder {folder}"
    other = "set TMPDIR to another folder" if folder is None else "write the output elsewhere"
    try:
        yield
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        raise NoRoomError(
            f"{place} has no room for our working data ({error.strerror}): free some space there, or {other}"
        ) from None


@contextmanager
def new_file(in_memory: int = 1, folder: str | None = None) -> Iterator[IO[bytes]]:
    """A file without a name, which stays in memory up to so many bytes."""
    file = _File(in_memory, folder)
    try:
        yield cast(IO[bytes], file)
    finally:
        with suppress(OSError):  # closing tries a failed write once more
            file.close()


@contextmanager
def new_folder() -> Iterator[Path]:
    """Write into it under `room_reported`."""
    with room_reported():
        folder = tempfile.TemporaryDirectory(prefix="wavelat-")
    with folder as name, leftovers.if_cut_short(partial(shutil.rmtree, name)):
        yield Path(name)


class _File(tempfile.SpooledTemporaryFile[bytes]):
    def __init__(self, in_memory: int, folder: str | None) -> None:
        super().__init__(in_memory, dir=folder)
        self._in_memory, self._folder = in_memory, folder

    def write(self, data: Any) -> int:
        if self.tell() + memoryview(data).nbytes <= self._in_memory:  # this needs no usable folder
            return super().write(data)
        with room_reported(self._folder):
            count = super().write(data)
            self.flush()  # or a later seek would be the one to fail
        return count


def _system_folder() -> str:
    try:
        return tempfile.gettempdir()
    except FileNotFoundError:  # Python has tried to write a few bytes into each of the usual ones
        first = os.environ.get("TMPDIR", "/tmp")
        raise NoRoomError(
            f"the temporary folder {first} is full or cannot be written: free some space there, "
            "or set TMPDIR to another folder"
        ) from None
