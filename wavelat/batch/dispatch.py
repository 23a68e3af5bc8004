"""Which tasks need work, and where they are done."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from wavelat.base.atomic import is_stream
from wavelat.base.progress import no_progress
from wavelat.base.system import most_workers
from wavelat.batch.assignment import Assignment
from wavelat.batch.attempt import Outcomes, Watch, attempt
from wavelat.batch.request import Batch
from wavelat.batch.rule import Judge
from wavelat.batch.tasks import failure
from wavelat.engine.threads import cores


def outcomes(
    assignments: Iterable[Assignment],
    clashes: Mapping[int, str],
    batch: Batch,
    watch: Watch | None,
    note: Callable[[str], None],
) -> Outcomes:
    """Yield the outcome of every assignment. Those whose index is among the `clashes` fail with that error.

    The `batch` says where the work is done. `watch` follows it on this machine, and `note` takes remarks for the user.
    """
    judge, due = Judge(batch), []
    for index, assignment in enumerate(assignments):
        verdict = failure(clashes[index]) if index in clashes else judge.verdict(assignment)
        if isinstance(verdict, Assignment):
            due.append(verdict)
        else:
            yield assignment, verdict
    judge.renew_stamps()
    del judge  # the records that it has read may be large
    count = int(min(batch.jobs, len(due), cores(), most_workers()))
    if batch.scheduler and due:
        from wavelat.batch.cluster import on_cluster

        yield from on_cluster(due, batch.scheduler, batch.debug, note)
    elif count > 1 and not any(is_stream(item.task.input) for item in due):  # only this process can read a pipe
        from wavelat.batch.processes import in_processes

        yield from in_processes(due, count, batch.debug, watch)
    else:
        for item in due:
            yield item, attempt(item, batch.debug, partial(watch, item) if watch else no_progress)
