"""Tasks in local processes."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavelat.base.memory import tune_for_command
from wavelat.base.progress import no_progress
from wavelat.batch.assignment import Assignment
from wavelat.batch.attempt import Outcomes, Watch, attempt
from wavelat.batch.signals import INTERRUPTS, end_on_signals, signals_held_back
from wavelat.batch.tasks import Outcome, failure

if TYPE_CHECKING:
    from concurrent.futures import Future

_REPORT_SECONDS = 0.1  # how often a worker's progress is passed on
_STOP_SECONDS = 0.5  # how long a worker has to remove its unfinished output
_GROUP_BYTES, _MOST_IN_GROUP = 2**19, 16  # of the inputs that a worker is given at once
_GROUPS_AHEAD = 16  # for each worker, at least, so that all end at about the same time
_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_reports: Any = None  # in a worker, the pipe to its parent, if that shows progress


def in_processes(due: Sequence[Assignment], count: int, debug: bool, watch: Watch | None) -> Outcomes:
    """Yield the outcomes in order. If a worker dies, the task then due is tried alone, so only the culprit fails."""
    waiting = deque(due)
    while waiting:
        for done in _pool_run(list(waiting), count, debug, watch):
            waiting.popleft()
            yield done
        if waiting:
            suspect = waiting.popleft()
            died = (suspect, failure("the worker process died, perhaps for lack of memory: lower --jobs"))
            yield [*_pool_run([suspect], 1, debug, watch), died][0]


def _pool_run(tasks: Sequence[Assignment], count: int, debug: bool, watch: Watch | None) -> Outcomes:
    """Yield the outcomes in order, and end early if a worker dies."""
    import multiprocessing
    from concurrent.futures import wait
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    from wavelat.engine.threads import available

    def awaited(future: Future[list[Outcome]]) -> list[Outcome]:
        while True:  # on Windows, no signal ends a wait
            done = wait([future], _REPORT_SECONDS).done
            while watch and reports.poll():
                number, stage, share = reports.recv()
                watch(tasks[number], stage, share)
            if done:
                break
        return future.result()

    # A fork spares each worker the imports, which take as long as ten songs. Only on Linux is it safe.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    # All workers share one pipe, without a lock that a killed one could keep: a short message arrives whole.
    reports, sender = context.Pipe(duplex=False)
    stop, stopper = context.Pipe(duplex=False)
    start = (max(1, available() // count), sender if watch else None, stop)
    pool = ProcessPoolExecutor(count, context, _start_worker, start)
    try:
        futures = (
            (group, pool.submit(_attempt_in_worker, tasks[group], group.start, debug))
            for group in _groups(tasks, count)
        )
        with signals_held_back():  # the workers start with the first tasks
            ahead = deque(islice(futures, 64 * count))
        while ahead:
            group, future = ahead.popleft()
            yield from zip(tasks[group], awaited(future), strict=True)
            ahead.extend(islice(futures, 1))
    except BrokenProcessPool:
        if watch:
            for task in tasks:
                watch(task, None, 0)
    except BaseException:
        stopper.send(None)  # on Windows, `terminate` would leave a worker no time to remove its unfinished output
        _await_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        for end in (reports, sender, stop, stopper):
            end.close()


def _groups(tasks: Sequence[Assignment], workers: int) -> Iterator[slice]:
    """Yield the slices of the `tasks` that go to a worker at once.

    Small inputs go to a worker together, as passing one on costs about as much as working on it.
    """
    start, size = 0, 0.0
    for stop, item in enumerate(tasks, 1):
        try:
            size += max(Path(item.task.input).stat().st_size, _GROUP_BYTES / _MOST_IN_GROUP)
        except (OSError, ValueError):
            size = _GROUP_BYTES
        if size >= _GROUP_BYTES or (stop - start) * workers * _GROUPS_AHEAD >= len(tasks) - stop:
            yield slice(start, stop)
            start, size = stop, 0


def _await_workers() -> None:
    import multiprocessing

    workers = multiprocessing.active_children()
    deadline = time.monotonic() + _STOP_SECONDS
    for worker in workers:
        worker.join(max(0, deadline - time.monotonic()))
        worker.kill()


def _start_worker(threads: int, reports: Any, stop: Any) -> None:
    import multiprocessing.connection

    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        with suppress(OSError):
            multiprocessing.connection.wait([stop, multiprocessing.parent_process().sentinel])  # type: ignore[union-attr]
        signal.raise_signal(signal.SIGTERM)

    global _reports
    _reports = reports
    for number in INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)  # the parent gets it too, and stops its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # even if the parent ignores it
    end_on_signals(grace=0, unwinds=False)  # the pool would print the traceback of a worker that unwinds
    threading.Thread(target=end_with_parent, daemon=True).start()
    tune_for_command()
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, str(threads)))  # for the libraries that load from now on
    threadpool_limits(threads)


def _attempt_in_worker(tasks: Sequence[Assignment], first: int, debug: bool) -> list[Outcome]:
    return [_reported_attempt(task, number, debug) for number, task in enumerate(tasks, first)]


def _reported_attempt(task: Assignment, number: int, debug: bool) -> Outcome:
    last_stage, last_time = "", 0.0

    def progress(stage: str, share: float) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() > last_time + _REPORT_SECONDS:
            last_stage, last_time = stage, time.monotonic()
            _reports.send((number, stage, float(share)))

    outcome = attempt(task, debug, progress if _reports else no_progress)
    if _reports:
        _reports.send((number, None, 1.0))
    return outcome
