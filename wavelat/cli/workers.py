"""Where tasks run: here, in local processes, or on a Dask cluster. Each way yields (task, outcome)."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from wavelat.cli import report
from wavelat.cli.tasks import Outcome, Task
from wavelat.errors import ParameterError, WavelatError, collect_warnings
from wavelat.transform.arrays import Progress, no_progress

Job = Callable[[Task, Progress], Outcome]
Results = Generator[tuple[Task, Outcome], None, None]
_CONNECT_SECONDS = 10


def failure(message: str, status: int = 1) -> Outcome:
    return Outcome({"error": message}, status=status)


def attempt(job: Job, task: Task, debug: bool, progress: Progress = no_progress) -> Outcome:
    """Run one task. A failure becomes its outcome, so that the others go on."""
    with collect_warnings() as warnings:
        try:
            outcome = job(task, progress)
        except BrokenPipeError:
            raise
        except Exception as error:
            if debug:
                raise
            outcome = failure(*report.describe(error, task.path(task.input)))
    outcome.warnings = warnings
    return outcome


def in_processes(job: Job, tasks: Sequence[Task], count: int) -> Results:
    """Outcomes in order. If a worker dies, the task then due is tried alone, so only the culprit fails."""
    waiting = deque(tasks)
    while waiting:
        for task, outcome in _pool_run(job, list(waiting), count):
            waiting.popleft()
            yield task, outcome
        if waiting:
            task = waiting.popleft()
            died = (task, failure("the worker process died, perhaps for lack of memory: lower --jobs"))
            yield [*_pool_run(job, [task], 1), died][0]


def _pool_run(job: Job, tasks: Sequence[Task], count: int) -> Results:
    """Ends early if a worker dies."""
    import multiprocessing
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    from wavelat.transform.threads import available

    threads = max(1, available() // count)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker, (threads,))
    try:
        futures = ((task, pool.submit(_work, job, task, report.mode.debug)) for task in tasks)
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


def _work(job: Job, task: Task, debug: bool) -> Outcome:
    signal.signal(signal.SIGTERM, report.stop)
    try:
        return attempt(job, task, debug)
    except SystemExit:  # the unfinished output is gone by now, and the pool would carry on
        os._exit(1)
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def on_cluster(job: Job, tasks: Sequence[Task], address: str) -> Results:
    """Outcomes as they come. Dask runs the tasks of a lost worker again, which atomic outputs make safe."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise ParameterError('--scheduler needs Dask: install wavelat with the extra "cluster"') from None
    import logging

    if not report.mode.debug:
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = "check the address, and that `dask scheduler` runs there" if isinstance(error, OSError) else error
        raise WavelatError(f"cannot reach the scheduler at {address}: {cause}") from None
    with client:
        if not client.nthreads():
            report.note(f"the scheduler at {address} has no workers yet: waiting for one")
        remote = [replace(task, folder=str(Path.cwd())) for task in tasks]
        futures = client.map(_remote_attempt, [_Opaque((job, task)) for task in remote], pure=False)
        owners = dict(zip(futures, tasks, strict=True))
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failure(f"the cluster could not run it: {type(error).__name__}: {str(error)[:200]}")
            yield owners.pop(future), outcome


class _Opaque:
    """Keeps Dask from looking into an argument for keys and tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _remote_attempt(work: _Opaque) -> Outcome:
    job, task = work.content
    return attempt(job, task, False)
