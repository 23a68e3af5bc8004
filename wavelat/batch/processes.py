"""Tasks in local processes."""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wavelat.base.memory import tune_for_command
from wavelat.base.progress import no_progress
from wavelat.batch.attempt import Results, Watch, attempt, failure
from wavelat.batch.signals import INTERRUPTS, end_on_signals
from wavelat.batch.tasks import Outcome, Task, Work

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


def in_processes(work: Work, tasks: Sequence[Task], count: int, debug: bool, watch: Watch | None) -> Results:
    """Outcomes in order. If a worker dies, the task then due is tried alone, so only the culprit fails."""
    waiting = deque(tasks)
    while waiting:
        for task, outcome in _pool_run(work, list(waiting), count, debug, watch):
            waiting.popleft()
            yield task, outcome
        if waiting:
            task = waiting.popleft()
            died = (task, failure("the worker process died, perhaps for lack of memory: lower --jobs"))
            yield [*_pool_run(work, [task], 1, debug, watch), died][0]


def _pool_run(work: Work, tasks: Sequence[Task], count: int, debug: bool, watch: Watch | None) -> Results:
    """Ends early if a worker dies."""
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
            (group, pool.submit(_attempt_in_worker, work, tasks[group], group.start, debug))
            for group in _groups(tasks, count)
        )
        # Workers inherit this, so Ctrl-C cannot make them print a traceback, even while they start.
        with _sigint_held_back():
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


def _groups(tasks: Sequence[Task], workers: int) -> Iterator[slice]:
    """Small inputs go to a worker together, as passing one on costs about as much as working on it."""
    start, size = 0, 0.0
    for stop, task in enumerate(tasks, 1):
        try:
            size += max(Path(task.input).stat().st_size, _GROUP_BYTES / _MOST_IN_GROUP)
        except (OSError, ValueError):
            size = _GROUP_BYTES
        if size >= _GROUP_BYTES or (stop - start) * workers * _GROUPS_AHEAD >= len(tasks) - stop:
            yield slice(start, stop)
            start, size = stop, 0


@contextmanager
def _sigint_held_back() -> Iterator[None]:
    """Where it can be blocked, a Ctrl-C in this block is only delayed. On Windows it is lost."""
    if hasattr(signal, "pthread_sigmask"):
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        restore: Callable[[], object] = partial(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
    else:
        restore = partial(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, signal.SIG_IGN))
    try:
        yield
    finally:
        restore()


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
        if hasattr(signal, "pthread_kill"):  # which also breaks off a wait of the main thread
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        else:
            signal.raise_signal(signal.SIGTERM)

    global _reports
    _reports = reports
    tune_for_command()
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, str(threads)))  # for the libraries that load from now on
    threadpool_limits(threads)
    for number in INTERRUPTS:
        signal.signal(number, signal.SIG_IGN)  # the parent gets it too, and stops its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # even if the parent ignores it
    end_on_signals(grace=_STOP_SECONDS / 5)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _attempt_in_worker(work: Work, tasks: Sequence[Task], first: int, debug: bool) -> list[Outcome]:
    return [_reported_attempt(work, task, number, debug) for number, task in enumerate(tasks, first)]


def _reported_attempt(work: Work, task: Task, number: int, debug: bool) -> Outcome:
    last_stage, last_time = "", 0.0

    def progress(stage: str, share: float) -> None:
        nonlocal last_stage, last_time
        if stage != last_stage or time.monotonic() > last_time + _REPORT_SECONDS:
            last_stage, last_time = stage, time.monotonic()
            _reports.send((number, stage, float(share)))

    try:
        outcome = attempt(work, task, debug, progress if _reports else no_progress)
        if _reports:
            _reports.send((number, None, 1.0))
    except SystemExit:  # the unfinished output is gone by now, and the pool would carry on
        os._exit(1)
    return outcome
