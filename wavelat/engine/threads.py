"""Run independent blocks of work on as many threads as the BLAS library may use.

One single-threaded product per thread beats BLAS's own threading on matrices as small as ours, and it
also spreads the copying between the products.
"""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from itertools import islice
from typing import Any, TypeVar

import numpy  # noqa: F401  (loads the BLAS library that the controller looks for)
from threadpoolctl import ThreadpoolController

from wavelat.base.forks import Lock, in_each_child

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = Lock()
_limits: list[Any] = []  # that on BLAS, while it is in force


def _lift_limits() -> None:
    """Give BLAS its threads back in a forked child. The thread that would do so does not exist in a forked child."""
    while _limits:
        _limits.pop().restore_original_limits()


in_each_child(_lift_limits)


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread and yield how many it had.

    The setting may be global, and threadpoolctl lets only the thread that changed it change it back. So
    callers on several threads take turns, unless there is nothing to change.
    """
    with _lock():
        if (threads := available()) > 1:
            with _blas().limit(limits=1) as limit:
                _limits[:] = [limit]
                try:
                    yield threads
                finally:
                    _limits.clear()
            return
    yield 1


def _limit_this_thread() -> None:
    """Hold BLAS to one thread in a new thread of the pool.

    MKL and the OpenMP builds keep a limit per thread, and a new thread does not inherit it.
    """
    for library in _blas().lib_controllers:
        library.set_num_threads(1)


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, in order, with only a few results waiting at any time. `function` must not call `each`."""
    with _serial_blas() as threads:
        if min(threads, len(items)) < 2:
            yield from map(function, items)
            return
        waiting: deque[Future[Result]] = deque()
        pool = ThreadPoolExecutor(threads, initializer=_limit_this_thread)
        try:
            for item in items:
                waiting.append(pool.submit(copy_context().run, function, item))  # with NumPy's error state
                if len(waiting) > 3 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)  # after an error or Ctrl-C, wait only for what has begun


def ahead(items: Iterator[Item]) -> Generator[Item, None, None]:
    """Yield the `items`, while another thread already makes the next. So reading or writing overlaps with computing."""
    if available() < 2:
        yield from items
        return
    context = copy_context()  # with NumPy's error state, and the collector of warnings

    def next_if_any() -> list[Item]:
        return context.run(lambda: [*islice(items, 1)])

    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next_if_any)
        while made := coming.result():
            coming = pool.submit(next_if_any)
            yield made.pop()


def cores() -> int:
    """Return how many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def available() -> int:
    """The threads that BLAS may use now: the cores, unless OMP_NUM_THREADS or the like says less."""
    if libraries := _blas().lib_controllers:
        return int(min(library.num_threads or 1 for library in libraries))
    return _allowed_by_environment()


@cache
def _allowed_by_environment() -> int:
    """Return the threads that the environment allows a BLAS that cannot be asked, such as Apple's Accelerate."""
    for name in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(name, "").partition(",")[0].strip()
        if outermost.isdecimal() and int(outermost):
            return min(int(outermost), cores())
    return cores()
