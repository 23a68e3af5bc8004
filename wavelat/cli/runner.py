"""Do a command's work on every task and report each outcome."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

from wavelat.base.progress import no_progress
from wavelat.batch.attempt import Work
from wavelat.batch.dispatch import outcomes
from wavelat.batch.tasks import Batch, Outcome, Task
from wavelat.cli import report
from wavelat.cli.bank_check import check_bank
from wavelat.sources.transform_request import TransformRequest


def check_request(request: TransformRequest, tasks: Sequence[Task], sr: int | None) -> None:
    """Report wrong bank settings once and up front, not once per input."""
    if not all(task.input.lower().endswith(".npz") for task in tasks):
        check_bank(request, sr)


def run_tasks(
    work: Work,
    tasks: Sequence[Task],
    batch: Batch,
    *,
    observe: Callable[[Outcome], None] | None = None,
    bar: bool = True,
) -> int:
    """Return the exit status. `observe` sees each outcome of a task that succeeded."""
    failed = skipped = 0
    if tasks[0].alone:
        with report.progress_bar(wanted=bar) as progress:
            ((task, outcome),) = outcomes(work, tasks, batch, progress, report.note)
        _show(task, outcome, observe)
        return outcome.status
    with report.progress_bar() as progress, closing(outcomes(work, tasks, batch, no_progress, report.note)) as results:
        progress(f"0 of {len(tasks)}", 0)
        for done, (task, outcome) in enumerate(results, 1):
            _show(task, outcome, observe)
            failed += bool(outcome.status)
            skipped += "skipped" in outcome.record
            progress(f"{done} of {len(tasks)}", done / len(tasks))
    if failed or tasks[0].output:
        report.note(f"{len(tasks) - failed - skipped} done, {skipped} skipped, {failed} failed")
    return int(failed > 0)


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
