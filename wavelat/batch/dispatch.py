"""Which tasks need work, and where they are done."""

import time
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
from wavelat.batch.workers import Pace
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
    if batch.scheduler and due:
        from wavelat.batch.cluster import on_cluster

        yield from on_cluster(due, batch.scheduler, batch.debug, note)
    else:
        yield from _on_this_machine(due, batch, watch)


def _on_this_machine(due: list[Assignment], batch: Batch, watch: Watch | None) -> Outcomes:
    """Without --jobs, this process begins, and hands the rest to workers once it sees that they pay."""
    limit = min(len(due), cores(), most_workers())
    if limit > 1 and any(is_stream(item.task.input) for item in due):  # only this process can read a pipe
        limit = 1
    count, done, pace = int(min(batch.jobs or 1, limit)), 0, Pace(due)
    while count < 2 and done < len(due):
        start, item = time.perf_counter(), due[done]
        outcome = attempt(item, batch.debug, partial(watch, item) if watch else no_progress)
        done, seconds = done + 1, time.perf_counter() - start
        yield item, outcome
        if not batch.jobs and limit > 1:
            count = int(min(pace.workers_after(seconds), limit))
    if done < len(due):
        from wavelat.batch.processes import in_processes

        yield from in_processes(due[done:], count, batch.debug, watch)
