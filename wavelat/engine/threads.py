"""Run independent blocks of work on as many threads as the BLAS library may use.

One single-threaded product per thread beats BLAS's own threading on matrices as small as ours, and it
also spreads the copying between the products.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy  # noqa: F401  (loads the BLAS library that the controller looks for)
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock = threading.RLock()


@cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread and yield how many it had.

    The setting is global, and threadpoolctl lets only the thread that changed it change it back. So
    callers on several threads take turns, unless there is nothing to change.
    """
    with _lock:
        if (threads := available()) > 1:
            with _blas().limit(limits=1):
                yield threads
            return
    yield 1


def each(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """`map`, in order, with only a few results waiting at any time. `function` must not call `each`."""
    with _serial_blas() as threads:
        if min(threads, len(items)) < 2:
            yield from map(function, items)
            return
        waiting: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(threads) as pool:
            for item in items:
                waiting.append(pool.submit(function, item))
                if len(waiting) > 3 * threads:
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()


def available() -> int:
    """The threads that BLAS may use now: the cores, unless OMP_NUM_THREADS or the like says less."""
    return int(min((library.num_threads for library in _blas().lib_controllers), default=1))
