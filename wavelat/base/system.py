"""What differs between Windows, macOS and Linux: names, programs, consoles and pipes."""

import errno
import os
import re
import stat
import sys
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

WINDOWS = sys.platform == "win32"
NAMES_FOLD = sys.platform != "linux"  # whether a file system usually ignores case, or how an accent is encoded
_RESERVED = re.compile(r"(?i)(con|prn|aux|nul|(com|lpt)[0-9¹²³]) *(\..*)?")
_MOST_NAME = 255  # bytes, or on Windows characters
_SHOWS_COLOUR_CODES = 0x4  # ENABLE_VIRTUAL_TERMINAL_PROCESSING in a console's mode


def most_workers() -> float:
    return 61 if WINDOWS else float("inf")  # Windows waits on at most 63 handles, two of which the pool needs


def identity(name: str, real_folder: Callable[[str], str] = os.path.realpath) -> object:
    """What two names of one file share, whether it exists or not. None for a pipe, a device or a folder."""
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        pass
    else:
        if not stat.S_ISREG(status.st_mode):
            return None
        if status.st_ino:  # some network and cloud drives give every file the number 0
            return status.st_dev, status.st_ino
    folder, last = os.path.split(name)
    real = os.path.realpath(name) if os.path.islink(name) else os.path.join(real_folder(folder), last)
    return unicodedata.normalize("NFD", real.casefold()) if NAMES_FOLD else real


def can_store(name: str) -> bool:
    """Whether a file in a folder can have this `name`."""
    if re.search(r"[/\\\x00-\x1f]", name) or len(name if WINDOWS else os.fsencode(name)) > _MOST_NAME:
        return False
    return not (WINDOWS and (re.search(r'[<>:"|?*]|[. ]$', name) or _RESERVED.fullmatch(name)))


def is_terminal(stream: IO[Any] | None) -> bool:
    """Return whether the `stream` is a terminal. On Windows, `isatty` is also true of NUL."""
    return stream is not None and stream.isatty() and (not WINDOWS or _console_mode(stream) is not None)


def shows_colours(stream: IO[Any] | None) -> bool:
    """Return whether the `stream` is a terminal that understands the codes for colours.

    An older console of Windows would print the codes.
    """
    return is_terminal(stream) and (not WINDOWS or bool((_console_mode(stream) or 0) & _SHOWS_COLOUR_CODES))


def _console_mode(stream: Any) -> int | None:
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        mode, handle = ctypes.c_ulong(), ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno()))
        if ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)):
            return mode.value
    return None


@contextmanager
def closed_pipe_named() -> Iterator[None]:
    """Turn the error of writing to a closed pipe into BrokenPipeError. Windows calls it an invalid argument."""
    try:
        yield
    except OSError as error:
        if WINDOWS and error.errno == errno.EINVAL and error.filename is None:
            raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from None
        raise
