"""The hidden files in which outputs grow, and the removal of those that a killed process left behind."""

import os
import platform
import re
import secrets
import sys
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO

_NAME = re.compile(r"\.wavelat-(?:(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{12}\.part")
_ABANDONED_SECONDS = 7 * 24 * 3600  # longer than any writer pauses, and than clocks differ
_CROWD = 1000  # entries: listing a larger folder for every output of a batch would take quadratic time
_crowded_folders: set[Path] = set()


def new_name(folder: Path) -> Path:
    """The name tells who writes the file."""
    return folder / f".wavelat-{_host()}-{os.getpid()}-{secrets.token_hex(6)}.part"


def lock(file: IO[bytes]) -> bool:
    """Mark the file as in use until it is closed. False if another process has done so."""
    if sys.platform != "win32":  # Windows removes no open file anyway
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some file systems have no locks
            return not isinstance(error, BlockingIOError)
    return True


def remove_stale(folder: Path) -> None:
    if folder in _crowded_folders:
        return
    try:
        names = [entry.name for entry in os.scandir(folder)]
    except OSError:
        return
    if len(names) > _CROWD:
        _crowded_folders.add(folder)
    for match in filter(None, map(_NAME.fullmatch, names)):
        path = folder / match[0]
        with suppress(OSError):
            if path.is_file() and _writer_is_gone(path, match) and not _is_locked(path):
                path.unlink()


def _writer_is_gone(path: Path, name: re.Match[str]) -> bool:
    if name["host"] != _host():  # on a shared disk, neither its process nor its lock need be visible here
        return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
    import psutil

    return not psutil.pid_exists(int(name["process"]))


def _is_locked(path: Path) -> bool:
    """A writer in another container may share the host's name and yet be missing from the list of processes."""
    with path.open("r+b") as file:
        return not lock(file)


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(platform.node())):08x}"
