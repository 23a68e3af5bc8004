"""Tasks in local processes."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

from wavelat.base.progress import no_progress
from wavelat.batch.attempt import Results, Watch, Work, attempt, failure
from wavelat.batch.signals import end_on_signals
from wavelat.batch.tasks import Outcome, Task

if TYPE_CHECKING:
    from concurrent.futures import Future

_REPORT_SECONDS = 0.1  # how often a worker's progress is passed on
_STOP_SECONDS = 0.5  # how long a worker has to remove its unfinished output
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

    def awaited(future: Future[Outcome]) -> Outcome:
        while watch:
            done = wait([future], _REPORT_SECONDS).done
            while reports.poll():
                number, stage, share = reports.recv()
                watch(tasks[number], stage, share)
            if done:
                break
        return future.result()

    context = multiprocessing.get_context("spawn")
    # All workers share one pipe, without a lock that a killed one could keep: a short message arrives whole.
    reports, sender = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _start_worker, (max(1, available() // count), sender if watch else None))
    try:
        futures = ((task, pool.submit(_attempt_in_worker, work, task, n, debug)) for n, task in enumerate(tasks))
        # Workers inherit this, so Ctrl-C cannot make them print a traceback, even while they start.
        with _sigint_held_back():
            ahead = deque(islice(futures, 64 * count))
        while ahead:
            task, future = ahead.popleft()
            yield task, awaited(future)
            ahead.extend(islice(futures, 1))
    except BrokenProcessPool:
        if watch:
            for task in tasks:
                watch(task, None, 0)
    except BaseException:
        _stop_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        reports.close()
        sender.close()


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


def _stop_workers() -> None:
    import multiprocessing

    workers = multiprocessing.active_children()
    for worker in workers:
        worker.terminate()
    deadline = time.monotonic() + _STOP_SECONDS
    for worker in workers:
        worker.join(max(0, deadline - time.monotonic()))
        worker.kill()


def _start_worker(threads: int, reports: Any) -> None:
    import multiprocessing

    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os.kill(os.getpid(), signal.SIGTERM)

    global _reports
    _reports = reports
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, str(threads)))  # for the libraries that load from now on
    threadpool_limits(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent gets it too, and stops its workers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # even if the parent ignores it
    end_on_signals(grace=_STOP_SECONDS / 5)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _attempt_in_worker(work: Work, task: Task, number: int, debug: bool) -> Outcome:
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
