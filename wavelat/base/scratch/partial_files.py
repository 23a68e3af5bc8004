"""The hidden files and folders in which outputs grow, and the removal of those that a killed process left behind."""

import os
import platform
import re
import secrets
import shutil
import sys
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

from wavelat.base import leftovers

_NAME = re.compile(r"\.wavelat-(?:(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{12}\.part")
_DRAFT = re.compile(r"\.wavelat-draft-(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-\w+")
_CLAIM = ".in-use"  # the file in a draft that its writer keeps locked
_ABANDONED_SECONDS = 7 * 24 * 3600  # longer than any writer pauses, and than clocks differ
_CROWD = 1000  # entries: listing a larger folder for every output of a batch would take quadratic time
_crowded_folders: set[Path] = set()


def new_name(folder: Path) -> Path:
    """The name tells who writes the file."""
    return folder / f".wavelat-{_host()}-{os.getpid()}-{secrets.token_hex(6)}.part"


@contextmanager
def new_draft(folder: Path) -> Iterator[Path]:
    """A hidden folder in `folder`, which goes when the block ends. Like a file, it tells who writes it."""
    _remove_stale_drafts(folder)
    draft = Path(tempfile.mkdtemp(prefix=f".wavelat-draft-{_host()}-{os.getpid()}-", dir=folder))
    remove = partial(shutil.rmtree, draft, ignore_errors=True)
    with leftovers.if_cut_short(remove):
        try:
            with (draft / _CLAIM).open("xb") as claim:
                lock(claim)
                claim.truncate(1)  # its size says that the lock has been taken
                yield draft
        finally:
            remove()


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


def _remove_stale_drafts(folder: Path) -> None:
    for match in filter(None, (_DRAFT.fullmatch(path.name) for path in folder.glob(".wavelat-draft-*"))):
        draft = folder / match[0]
        claim = draft / _CLAIM
        with suppress(OSError):
            if claim.exists() and claim.stat().st_size:
                stale = _writer_is_gone(draft, match) and not _is_locked(claim)
            else:  # it is being made this moment, or by a release that took no lock
                stale = _is_old(draft)
            if stale:
                shutil.rmtree(draft, ignore_errors=True)


def _is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def _writer_is_gone(path: Path, name: re.Match[str]) -> bool:
    if name["host"] != _host():  # on a shared disk, neither its process nor its lock need be visible here
        return _is_old(path)
    import psutil

    return not psutil.pid_exists(int(name["process"]))


def _is_locked(path: Path) -> bool:
    """A writer in another container may share the host's name and yet be missing from the list of processes."""
    with path.open("r+b") as file:
        return not lock(file)


def _host() -> str:
    return f"{zlib.crc32(os.fsencode(platform.node())):08x}"
