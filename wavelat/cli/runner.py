"""Run a job on every task and report each outcome."""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

from wavelat.choice import Choice
from wavelat.cli import report, workers
from wavelat.cli.options import Batch
from wavelat.cli.tasks import Outcome, Task
from wavelat.errors import ParameterError
from wavelat.io.atomic import STANDARD_STREAM, is_special
from wavelat.transform.arrays import Progress, no_progress


def check_choice(choice: Choice, tasks: Sequence[Task], sr: int | None) -> None:
    """Report wrong bank settings once and up front, not once per input."""
    if not all(task.input.lower().endswith(".npz") for task in tasks):
        choice.build(sr or 44100)


def run_tasks(
    job: workers.Job,
    tasks: Sequence[Task],
    batch: Batch,
    *,
    observe: Callable[[Outcome], None] | None = None,
    bar: bool = True,
) -> int:
    """Return the exit status. `observe` sees each outcome of a task that succeeded."""
    if batch.scheduler and any(STANDARD_STREAM in (task.input, task.output, task.plot) for task in tasks):
        raise ParameterError("a cluster cannot reach standard input or output: use files")
    failed = skipped = 0
    if tasks[0].alone:
        with report.progress_bar(wanted=bar) as progress:
            ((task, outcome),) = _outcomes(job, tasks, batch, progress)
        _show(task, outcome, observe)
        return outcome.status
    with report.progress_bar() as progress, closing(_outcomes(job, tasks, batch, no_progress)) as results:
        progress(f"0 of {len(tasks)}", 0)
        for done, (task, outcome) in enumerate(results, 1):
            _show(task, outcome, observe)
            failed += bool(outcome.status)
            skipped += "skipped" in outcome.record
            progress(f"{done} of {len(tasks)}", done / len(tasks))
    if failed or tasks[0].output:
        report.note(f"{len(tasks) - failed - skipped} done, {skipped} skipped, {failed} failed")
    return int(failed > 0)


def _outcomes(job: workers.Job, tasks: Sequence[Task], batch: Batch, progress: Progress) -> workers.Results:
    verdicts = [_without_work(task, batch) for task in tasks]
    due = [task for task, verdict in zip(tasks, verdicts, strict=True) if verdict is None]
    yield from ((task, verdict) for task, verdict in zip(tasks, verdicts, strict=True) if verdict)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(batch.jobs, len(due), cores)
    if batch.scheduler and due:
        yield from workers.on_cluster(job, due, batch.scheduler)
    elif count > 1 and not any(_is_stream(task.input) for task in due):
        yield from workers.in_processes(job, due, count)
    else:
        for task in due:
            yield task, workers.attempt(job, task, report.mode.debug, progress)


def _is_stream(name: str) -> bool:
    """Whether only this process can read it."""
    return name == STANDARD_STREAM or is_special(name)


def _without_work(task: Task, batch: Batch) -> Outcome | None:
    names = [name for name in (task.output, task.plot) if name and name != STANDARD_STREAM]
    present = [name for name in names if os.path.isfile(name)]  # noqa: PTH113  (it never raises)
    if batch.skip_existing and names and present == names:
        return Outcome({"skipped": True}, summary=f"skipped, as {names[0]} exists")
    if task.output in present and batch.output is None and not batch.force:
        return workers.failure(f"{task.output} exists: replace it with --force, or name the output with -o")
    return None


def _show(task: Task, outcome: Outcome, observe: Callable[[Outcome], None] | None) -> None:
    for message in outcome.warnings:
        report.warning(f"{task.input}: {message}")
    if outcome.status:
        report.error(f"{task.input}: {outcome.record['error']}")
        task = replace(task, output=None, plot=None)
    elif observe:
        observe(outcome)
    if report.mode.json:
        extras = {"output": task.output, "plot": task.plot, "warnings": outcome.warnings}
        report.record({"input": task.input} | {key: value for key, value in extras.items() if value} | outcome.record)
    elif outcome.text:
        report.result(outcome.text)
    if task.alone and outcome.summary and not report.mode.json:
        report.note(f"{task.input}: {outcome.summary}")
