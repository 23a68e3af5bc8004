"""What must not outlast the process, even if a signal ends it with no time to unwind."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from wavelat.base.forks import Lock, in_each_child

uninterrupted = Lock()
"""Held during a short step that a signal must not cut in two."""

_cleanups: dict[object, Callable[[], object]] = {}
in_each_child(_cleanups.clear)  # they are the parent's


@contextmanager
def if_cut_short(cleanup: Callable[[], object]) -> Iterator[None]:
    """Have `cleanup` called, on another thread, if the process must end within this block."""
    key = object()
    with uninterrupted():
        _cleanups[key] = cleanup
    try:
        yield
    finally:
        _cleanups.pop(key, None)


def clean_up() -> None:
    """The process must end right after this: no other thread gets to begin anything new."""
    uninterrupted().acquire()
    for cleanup in reversed(_cleanups.copy().values()):
        with suppress(Exception):
            cleanup()
