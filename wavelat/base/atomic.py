"""Outputs that appear whole or not at all."""

import errno
import io
import os
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import IO, Any, cast

from wavelat.base import drafts, leftovers, system, temporary

PathLike = str | os.PathLike[str]
STANDARD_STREAM = "-"
_STANDARD_OUTPUT = (STANDARD_STREAM, "/dev/stdout", "/dev/fd/1")
_IN_USE = (5, 32, 33)  # the errors of Windows: access denied, a sharing violation, a locked region
_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 0)  # seconds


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
            with _replacing(link_target(name)) as file:
                yield file
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".part") or error.filename2):
            raise type(error)(error.errno, error.strerror, name) from None
        raise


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


def move_into_place(new: str, name: str) -> None:
    """Give the finished file `new` its `name`, in the place of any file that has it."""
    prepare_to_replace(new, name)
    replace_file(new, link_target(name), name)


def write_text(path: PathLike, text: str) -> None:
    with atomic_output(path) as file:
        file.write(text.encode(errors="surrogateescape"))


def is_special(path: PathLike) -> bool:
    """Whether `path` exists and is no regular file."""
    return not stat.S_ISREG(_mode(path) or stat.S_IFREG)


def is_stream(path: PathLike) -> bool:
    """Whether `path` is standard input or output, a pipe or a device, which cannot be replaced or read again."""
    return os.fspath(path) in _STANDARD_OUTPUT or is_special(path)


def link_target(path: PathLike) -> str:
    """Return the file that writing to `path` replaces. A link stays, and leads to the new file."""
    return os.path.realpath(path) if os.path.islink(path) else os.fspath(path)


def require_writable(path: PathLike) -> None:
    """Refuse a write-protected file or folder. Moving a new file over an old one would not heed its protection."""
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))


def prepare_to_replace(new: PathLike, old: PathLike) -> None:
    """If the `old` file exists, give the `new` one its permissions, and make sure that the new one is on the disk."""
    if os.path.isfile(old):
        with open(new, "r+b") as file:
            os.fsync(file.fileno())  # a power cut must not cost the old file as well as the new
        with suppress(OSError):
            shutil.copymode(old, new)


def _mode(path: PathLike) -> int | None:
    try:
        return os.stat(path).st_mode
    except (OSError, ValueError):
        return None


def scratch_folder(output: PathLike) -> str | None:
    """Where the temporary data for `output` go: beside it, as the system's folder may be small or in RAM."""
    return None if is_stream(output) else os.path.dirname(os.path.abspath(link_target(output)))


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
    """Return whether a writer may go back in the `file` and overwrite what it has written.

    `seekable()` is no guide: files opened by `>>` claim it, and so do devices and, on Windows, pipes.
    """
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
    folder = os.path.dirname(target) or os.curdir
    growing = drafts.draft_name(folder)
    require_writable(target)
    drafts.remove_abandoned(os.path.abspath(folder))
    try:
        unnamed = _unnamed_file(folder)
        with unnamed or open(growing, "x+b") as file, leftovers.if_cut_short(partial(_discard, file, growing)):
            yield file
            file.flush()
            if unnamed:
                # Passing a descriptor makes Python call linkat, which alone follows this link.
                link = partial(os.link, f"/proc/self/fd/{file.fileno()}", src_dir_fd=file.fileno())
                with suppress(FileExistsError):
                    link(target)
                    return
                link(growing)
        move_into_place(growing, target)
    except BaseException:
        with suppress(OSError):
            os.unlink(growing)
        raise


def _discard(file: IO[bytes], name: str) -> None:
    if system.WINDOWS:  # which removes no file that is open
        os.close(file.fileno())
    os.unlink(name)


def _unnamed_file(folder: str) -> IO[bytes] | None:
    """Return a new file without a name in the `folder`, or None where the system has none.

    On Linux, a file without a name leaves nothing behind even after SIGKILL.
    """
    if hasattr(os, "O_TMPFILE") and _can_link_descriptors():
        with suppress(OSError):
            return os.fdopen(os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666), "r+b")
    return None


@cache
def _can_link_descriptors() -> bool:
    return os.path.isdir("/proc/self/fd")
