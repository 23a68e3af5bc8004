"""Tasks in local processes."""

import os
import signal
import threading
from collections import deque
from collections.abc import Sequence
from itertools import islice

from wavelat.batch.attempt import Results, Work, attempt, failure, stop
from wavelat.batch.tasks import Outcome, Task


def in_processes(work: Work, tasks: Sequence[Task], count: int, debug: bool) -> Results:
    """Outcomes in order. If a worker dies, the task then due is tried alone, so only the culprit fails."""
    waiting = deque(tasks)
    while waiting:
        for task, outcome in _pool_run(work, list(waiting), count, debug):
            waiting.popleft()
            yield task, outcome
        if waiting:
            task = waiting.popleft()
            died = (task, failure("the worker process died, perhaps for lack of memory: lower --jobs"))
            yield [*_pool_run(work, [task], 1, debug), died][0]


def _pool_run(work: Work, tasks: Sequence[Task], count: int, debug: bool) -> Results:
    """Ends early if a worker dies."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    from wavelat.engine.threads import available

    threads = max(1, available() // count)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker, (threads,))
    try:
        futures = ((task, pool.submit(_attempt_in_worker, work, task, debug)) for task in tasks)
        # Workers inherit this, so Ctrl-C cannot make them print a traceback, even while they start.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            ahead = deque(islice(futures, 64 * count))
        finally:
            signal.signal(signal.SIGINT, handler)
        while ahead:
            task, future = ahead.popleft()
            yield task, future.result()
            ahead.extend(islice(futures, 1))
    except BrokenProcessPool:
        return
    except BaseException:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(threads: int) -> None:
    import multiprocessing

    from threadpoolctl import threadpool_limits

    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os.kill(os.getpid(), signal.SIGTERM)

    threadpool_limits(threads)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _attempt_in_worker(work: Work, task: Task, debug: bool) -> Outcome:
    signal.signal(signal.SIGTERM, stop)
    try:
        return attempt(work, task, debug)
    except SystemExit:  # the unfinished output is gone by now, and the pool would carry on
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
