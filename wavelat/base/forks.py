"""Locks that a forked child can use. It has only the forking thread, so what another held would stay held for ever."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any


def in_each_child(function: Callable[[], object]) -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=function)


class Lock:
    """Reentrant, and free in a forked child. Make it once, in a module, and take it as `with lock():`."""

    def __init__(self) -> None:
        self._renew()
        in_each_child(self._renew)

    def _renew(self) -> None:
        self._lock = threading.RLock()

    def __call__(self) -> "threading.RLock":
        return self._lock


_undoings: dict[object, tuple[int, Callable[[], object]]] = {}  # each with the thread that it belongs to


@contextmanager
def undone_in_children(undo: Callable[[], object]) -> Iterator[None]:
    """For a block that changes the whole process and then restores it. A child of another thread calls `undo`."""
    key = object()
    _undoings[key] = threading.get_ident(), undo
    try:
        yield
    finally:
        del _undoings[key]


def _undo_other_threads() -> None:
    for key, (thread, undo) in reversed(_undoings.copy().items()):
        if thread != threading.get_ident():
            del _undoings[key]
            undo()


in_each_child(_undo_other_threads)

if TYPE_CHECKING:
    from functools import cached_property
else:

    class cached_property:
        """That of functools has a lock in Python 3.11. With this one, two threads may both compute the value."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self.__doc__ = compute, compute.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self._compute.__name__, self._compute(instance))


__all__ = ["Lock", "cached_property", "in_each_child", "undone_in_children"]
