"""The hidden files and folders in which outputs grow, and the removal of those that a killed process left behind."""

import os
import platform
import re
import shutil
import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import IO

from wavelat.base import leftovers

_NAME = re.compile(r"\.wavelat-(?:(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-)?[0-9a-f]{12}\.part")
_DRAFT = re.compile(r"\.wavelat-draft-(?P<host>[0-9a-f]{8})-(?P<process>\d{1,9})-\w+")
_CLAIM = ".in-use"  # the file in a draft that its writer keeps locked
_ABANDONED_SECONDS = 7 * 24 * 3600  # longer than any writer pauses, and than clocks differ
_FAR_BYTE = 2**31 - 2  # Windows keeps readers from a locked byte, so the lock lies beyond the file's end
_LOCK_SECONDS, _LOCK_PAUSE_SECONDS = 10, 0.001  # on Windows: the longest wait for a lock, and between two tries
_CROWD = 20  # entries. A smaller folder is searched for stale files at every output
_swept: dict[str, float] = {}  # the time until which each larger folder is left alone
_SWEEP_SHARE = 0.01  # of the time. Listing a folder for every output of a batch would take quadratic time


def new_name(folder: str) -> str:
    """The name tells who writes the file."""
    return os.path.join(folder, f".wavelat-{_host()}-{os.getpid()}-{os.urandom(6).hex()}.part")  # noqa: PTH118


@contextmanager
def new_draft(folder: Path) -> Iterator[Path]:
    """A hidden folder in `folder`, which goes when the block ends. Like a file, it tells who writes it."""
    remove_stale_drafts(folder)
    draft = folder / f".wavelat-draft-{_host()}-{os.getpid()}-{os.urandom(6).hex()}"
    draft.mkdir()  # on Windows, files would take the private permissions of `mkdtemp` with them when they leave
    remove = partial(_remove_draft, draft)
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


@contextmanager
def locked(file: IO[bytes]) -> Iterator[None]:
    """Wait until no other process has the `file` in such a block, where the file system has locks."""
    if sys.platform == "win32":
        import msvcrt

        def change(mode: int) -> bool:
            """Return False if another process holds the lock."""
            try:
                file.seek(_FAR_BYTE)
                msvcrt.locking(file.fileno(), mode, 1)
            except OSError as error:
                return not isinstance(error, PermissionError)
            return True

        deadline = time.monotonic() + _LOCK_SECONDS
        while not change(msvcrt.LK_NBLCK) and time.monotonic() < deadline:  # LK_LOCK would try only once a second
            time.sleep(_LOCK_PAUSE_SECONDS)
        try:
            yield
        finally:
            change(msvcrt.LK_UNLCK)
    else:
        import fcntl

        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)  # closing the file releases it
        yield


def remove_stale(folder: str) -> None:
    if (start := time.monotonic()) < _swept.get(folder, 0):
        return
    try:
        names = os.listdir(folder)  # noqa: PTH208
    except OSError:
        return
    if len(names) > _CROWD:
        _swept[folder] = start + (time.monotonic() - start) / _SWEEP_SHARE
    for match in filter(None, map(_NAME.fullmatch, names)):
        path = Path(folder, match[0])
        with suppress(OSError):
            if path.is_file() and _writer_is_gone(path, match) and not _is_locked(path):
                path.unlink()


def remove_stale_drafts(folder: Path) -> None:
    for match in filter(None, (_DRAFT.fullmatch(path.name) for path in folder.glob(".wavelat-draft-*"))):
        draft = folder / match[0]
        claim = draft / _CLAIM
        with suppress(OSError):
            if claim.exists() and claim.stat().st_size:
                stale = _writer_is_gone(draft, match) and not _is_locked(claim)
            else:  # it is being made this moment
                stale = _is_old(draft)
            if stale:
                _remove_draft(draft)


def _remove_draft(draft: Path) -> None:
    """The claim goes last, so that what a kill leaves of the draft is still known to be stale."""
    with suppress(OSError):
        for path in draft.iterdir():
            if path.name != _CLAIM:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
    shutil.rmtree(draft, ignore_errors=True)


def _is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def _writer_is_gone(path: Path, name: re.Match[str]) -> bool:
    if name["host"] != _host():  # on a shared disk, neither its process nor its lock need be visible here
        return _is_old(path)
    import psutil

    try:  # in a container, nothing may ever collect a killed worker
        number = int(name["process"])
        return not psutil.pid_exists(number) or psutil.Process(number).status() == psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_locked(path: Path) -> bool:
    """A writer in another container may share the host's name and yet be missing from the list of processes."""
    with path.open("r+b") as file:
        return not lock(file)


@cache
def _host() -> str:
    return f"{zlib.crc32(os.fsencode(platform.node())):08x}"
