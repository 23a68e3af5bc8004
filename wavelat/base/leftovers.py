"""What must not outlast the process, even if a signal ends it with no time to unwind."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

uninterrupted = threading.RLock()
"""Held during a short step that a signal must not cut in two."""

_cleanups: dict[object, Callable[[], object]] = {}


@contextmanager
def if_cut_short(cleanup: Callable[[], object]) -> Iterator[None]:
    """Have `cleanup` called, on another thread, if the process must end within this block."""
    key = object()
    with uninterrupted:
        _cleanups[key] = cleanup
    try:
        yield
    finally:
        del _cleanups[key]


def clean_up() -> None:
    """The process must end right after this: no other thread gets to begin anything new."""
    uninterrupted.acquire()
    for cleanup in reversed(_cleanups.copy().values()):
        with suppress(Exception):
            cleanup()
