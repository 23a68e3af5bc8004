"""Where the tasks that need work are done."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from wavelat.base.atomic import STANDARD_STREAM, is_special
from wavelat.base.progress import Progress, no_progress
from wavelat.base.system import most_workers
from wavelat.batch.attempt import Results, Watch, attempt
from wavelat.batch.cluster import on_cluster
from wavelat.batch.kept import KeptOutputs
from wavelat.batch.processes import in_processes
from wavelat.batch.recorder import Recorded
from wavelat.batch.tasks import Batch, Outcome, Task
from wavelat.engine.threads import cores
from wavelat.errors import ParameterError


def outcomes(
    runs: Sequence[tuple[Recorded, Sequence[Task]]], batch: Batch, watch: Watch | None, note: Callable[[str], None]
) -> Results:
    """Yield the outcome of every task of every run, with the task's `place` in `runs`.

    The `batch` says where the work is done. `watch` follows it on this machine, and `note` takes remarks for the user.
    """
    names = (name for _, tasks in runs for task in tasks for name in (task.input, task.output, task.plot))
    if batch.scheduler and STANDARD_STREAM in names:
        raise ParameterError("a cluster cannot reach standard input or output: use files")
    kept, due = KeptOutputs(), []
    for run_number, (recorded, tasks) in enumerate(runs):
        for number, planned in enumerate(tasks):
            task = replace(planned, work=recorded, place=(run_number, number))
            if isinstance(verdict := kept.verdict(task, recorded), Task):
                due.append(verdict)
            else:
                yield task, verdict
    kept.renew_stamps()
    del kept  # the records that it has read may be large
    count = int(min(batch.jobs, len(due), cores(), most_workers()))
    if batch.scheduler and due:
        yield from on_cluster(_own_work, due, batch.scheduler, batch.debug, note)
    elif count > 1 and not any(is_stream(task.input) for task in due):
        yield from in_processes(_own_work, due, count, batch.debug, watch)
    else:
        for task in due:
            yield task, attempt(_own_work, task, batch.debug, partial(watch, task) if watch else no_progress)


def _own_work(task: Task, progress: Progress) -> Outcome:
    assert task.work
    return task.work(task, progress)


def is_stream(name: str) -> bool:
    """Return whether only this process can read the input, and only once."""
    return name == STANDARD_STREAM or is_special(name)
