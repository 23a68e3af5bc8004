"""Where the tasks that need work are done."""

from collections.abc import Callable, Sequence
from functools import partial

from wavelat.base.atomic import STANDARD_STREAM, is_special
from wavelat.base.progress import no_progress
from wavelat.base.system import most_workers
from wavelat.batch.attempt import Results, Watch, Work, attempt
from wavelat.batch.cluster import on_cluster
from wavelat.batch.kept import KeptOutputs
from wavelat.batch.processes import in_processes
from wavelat.batch.record import Run
from wavelat.batch.recorder import Recorded
from wavelat.batch.tasks import Batch, Task
from wavelat.engine.threads import cores
from wavelat.errors import ParameterError


def outcomes(
    work: Work, run: Run, tasks: Sequence[Task], batch: Batch, watch: Watch | None, note: Callable[[str], None]
) -> Results:
    """Yield the outcome of every task. `watch` follows work on this machine, and `note` takes remarks for the user."""
    if batch.scheduler and any(STANDARD_STREAM in (task.input, task.output, task.plot) for task in tasks):
        raise ParameterError("a cluster cannot reach standard input or output: use files")
    kept, due = KeptOutputs(run, batch), []
    for task in tasks:
        if isinstance(verdict := kept.verdict(task), Task):
            due.append(verdict)
        else:
            yield task, verdict
    kept.renew_stamps()
    del kept  # the records that it has read may be large
    work = Recorded.of(work, run, batch)
    count = int(min(batch.jobs, len(due), cores(), most_workers()))
    if batch.scheduler and due:
        yield from on_cluster(work, due, batch.scheduler, batch.debug, note)
    elif count > 1 and not any(_is_stream(task.input) for task in due):
        yield from in_processes(work, due, count, batch.debug, watch)
    else:
        for task in due:
            yield task, attempt(work, task, batch.debug, partial(watch, task) if watch else no_progress)


def _is_stream(name: str) -> bool:
    """Return whether only this process can read the input."""
    return name == STANDARD_STREAM or is_special(name)
