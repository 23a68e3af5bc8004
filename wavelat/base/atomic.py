"""Outputs that appear whole or not at all."""

import errno
import io
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, cast

from wavelat.base import leftovers, partial_files, system, temporary

PathLike = str | os.PathLike[str]
STANDARD_STREAM = "-"
_STANDARD_OUTPUT = (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1")
_IN_USE = (5, 32, 33)  # the errors of Windows: access denied, a sharing violation, a locked region
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 0)  # seconds
_watcher: ContextVar[Callable[[str, IO[bytes]], bool] | None] = ContextVar("watcher", default=None)


@contextmanager
def atomic_output(path: PathLike, *, seekable: bool = False) -> Iterator[IO[bytes]]:
    """A binary file that replaces `path` only if the block ends without an exception.

    "-" is standard output. It, named pipes and devices cannot be replaced, so they are written
    directly, or through a temporary file if the writer needs to seek.
    """
    name = os.fspath(path)
    try:
        if name in _STANDARD_OUTPUT:
            with system.closed_pipe_named(), _through(sys.stdout.buffer, seekable) as file:
                yield file
        elif is_special(name):
            with Path(name).open("wb") as device, _through(device, seekable) as file:
                yield file
        else:
            with suppress(_NotAdmitted), _replacing(os.path.realpath(name) if os.path.islink(name) else name) as file:
                yield file
                if (admit := _watcher.get()) and not admit(name, file):
                    raise _NotAdmitted
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".part") or error.filename2):
            raise type(error)(error.errno, error.strerror, name) from None
        raise


class _NotAdmitted(Exception):
    """Discards a finished output, and leaves the old file."""


@contextmanager
def watched(admit: Callable[[str, IO[bytes]], bool]) -> Iterator[None]:
    """Within the block, `admit` is given each finished output and its name, and says whether it may take its place."""
    token = _watcher.set(admit)
    try:
        yield
    finally:
        _watcher.reset(token)


def replace_file(source: PathLike, target: PathLike, named: PathLike | None = None) -> None:
    """Like `os.replace`. Windows moves no file that is open, so this waits briefly, as for a virus scanner.

    The error is about the file `named`, by default the target.
    """
    for pause in _PAUSES:
        try:
            os.replace(source, target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            time.sleep(pause)
    raise PermissionError(errno.EACCES, "another program has this file open: close it", os.fspath(named or target))


def write_text(path: PathLike, text: str) -> None:
    with atomic_output(path) as file:
        file.write(text.encode(errors="surrogateescape"))


def is_special(path: PathLike) -> bool:
    """Whether `path` exists and is no regular file."""
    return not stat.S_ISREG(_mode(path) or stat.S_IFREG)


def _mode(path: PathLike) -> int | None:
    try:
        return os.stat(path).st_mode
    except (OSError, ValueError):
        return None


def scratch_folder(output: PathLike) -> str | None:
    """Where the temporary data for `output` go: beside it, as the system's folder may be small or in RAM."""
    if os.fspath(output) == STANDARD_STREAM or is_special(output):
        return None
    return os.path.dirname(os.path.realpath(output) if os.path.islink(output) else os.path.abspath(output))


@contextmanager
def _through(target: IO[bytes], seekable: bool) -> Iterator[IO[bytes]]:
    if seekable:
        with temporary.new_file() as file:
            with temporary.room_reported():  # the writer may use the file's descriptor
                yield file
            file.seek(0)
            shutil.copyfileobj(file, target, 2**20)
    else:
        yield target if _can_rewrite(target) else cast(IO[bytes], _ForwardOnly(target))
    target.flush()


def _can_rewrite(file: IO[bytes]) -> bool:
    """`seekable()` is no guide: files opened by `>>` claim it, and so do devices and, on Windows, pipes."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            appends = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_APPEND
            return stat.S_ISREG(os.fstat(file.fileno()).st_mode) and not appends
    return False


class _ForwardOnly(io.BufferedIOBase):
    """Refuses to seek, so that a writer such as zipfile does without."""

    def __init__(self, target: IO[bytes]) -> None:
        self._target = target

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        return self._target.write(data)


@contextmanager
def _replacing(target: str) -> Iterator[IO[bytes]]:
    folder, old_mode = os.path.dirname(target) or os.curdir, _mode(target)
    growing = partial_files.new_name(folder)
    if old_mode is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    partial_files.remove_stale(folder)
    try:
        unnamed = _unnamed_file(folder)
        with unnamed or open(growing, "x+b") as file, leftovers.if_cut_short(partial(_discard, file, growing)):
            partial_files.lock(file)
            yield file
            file.flush()
            if (old_mode := _mode(target)) is not None:
                os.fsync(file.fileno())  # a power cut must not cost the old file as well as the new
            if unnamed:
                # Passing a descriptor makes Python call linkat, which alone follows this link.
                link = partial(os.link, f"/proc/self/fd/{file.fileno()}", src_dir_fd=file.fileno())
                with suppress(FileExistsError):
                    link(target)
                    return
                link(growing)
        if old_mode is not None:
            with suppress(OSError):
                os.chmod(growing, stat.S_IMODE(old_mode))
        replace_file(growing, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(growing)
        raise


def _discard(file: IO[bytes], name: str) -> None:
    if system.WINDOWS:  # which removes no file that is open
        os.close(file.fileno())
    os.unlink(name)


def _unnamed_file(folder: str) -> IO[bytes] | None:
    """On Linux, a file without a name leaves nothing behind even after SIGKILL."""
    if hasattr(os, "O_TMPFILE") and _can_link_descriptors():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return None


@cache
def _can_link_descriptors() -> bool:
    return os.path.isdir("/proc/self/fd")
