"""Do a command's work on every task and report each outcome."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from wavelat.base.memory import reuse_freed_memory
from wavelat.batch.attempt import Watch, Work
from wavelat.batch.dispatch import outcomes
from wavelat.batch.doubts import Doubt, Reason, closing_line
from wavelat.batch.fingerprint import of_companions
from wavelat.batch.record import new_run
from wavelat.batch.tasks import Batch, Outcome, Task
from wavelat.cli import options, report
from wavelat.cli.bank_check import check_bank
from wavelat.cli.bank_options import as_recorded
from wavelat.errors import Note
from wavelat.sources.transform_request import TransformRequest


def check_request(request: TransformRequest, tasks: Sequence[Task], sr: int | None) -> None:
    """Report wrong bank settings once and up front, not once per input."""
    if reads_audio(tasks):
        check_bank(request, sr)


def reads_audio(tasks: Sequence[Task]) -> bool:
    """Return whether any input is audio. An .npz file brings its own settings."""
    return not all(task.input.lower().endswith(".npz") for task in tasks)


def run_tasks(
    work: Work,
    tasks: Sequence[Task],
    batch: Batch,
    *,
    settings: dict[str, Any] | None = None,
    observe: Callable[[Task, Outcome], None] | None = None,
    bar: bool = True,
    files: dict[str, str] | None = None,
) -> int:
    """Return the exit status. `observe` sees each task that succeeded or was skipped, and may add to its outcome.

    `settings` go into the record of the outputs, and those that --skip-existing keeps are checked against them.
    `files` has the settings that name a file, which is then compared by its contents.
    """
    reuse_freed_memory()
    for remark in batch.remarks:
        report.note(remark)
    checksums = {key: str(of_companions([name])) for key, name in (files or {}).items() if Path(name).is_file()}
    run = new_run(str(click.get_current_context().command.name), as_recorded(settings or {}), checksums)
    alone, failed, skipped = tasks[0].alone, 0, 0
    doubts: list[Doubt] = []
    with (
        _display(tasks, bar or not alone) as (watch, count),
        closing(outcomes(work, run, tasks, batch, watch, report.note)) as results,
    ):
        for task, outcome in results:
            failed += bool(outcome.status)
            skipped += "skipped" in outcome.record
            doubts += outcome.doubts
            outcome.warnings += [] if outcome.status or "skipped" in outcome.record else options.misnamed()
            if not alone:
                _show(task, outcome, observe)
                count(task, outcome)
    if alone:
        _show(task, outcome, observe)
    elif failed or tasks[0].output:
        report.note(f"{len(tasks) - failed - skipped} done, {skipped} skipped, {failed} failed")
    if doubts and not alone:
        report.warning(closing_line(doubts))
    return outcome.status if alone else int(failed > 0)


@contextmanager
def _display(tasks: Sequence[Task], wanted: bool) -> Iterator[tuple[Watch | None, Callable[[Task, Outcome], None]]]:
    """Callbacks for the progress of each task, and for its end. A batch has a count, and below it the running tasks."""
    if not (wanted and report.shows_progress()):
        yield None, lambda task, outcome: None
        return
    from wavelat.cli.bar import bars

    done = 0

    def watch(task: Task, stage: str | None, share: float) -> None:
        if stage is None:
            lines.remove(task)
        elif task.alone:
            lines.show(None, stage, share)
        else:
            lines.show(task, stage, share, f"{stage}: {report.one_line(task.title)}")

    def count(task: Task, outcome: Outcome) -> None:
        nonlocal done
        done += 1
        lines.remove(task)
        if "skipped" in outcome.record:  # it took no time, so the estimate begins anew
            lines.show(None, "skipping", 0)
        lines.show(None, "batch", done / len(tasks), f"{done} of {len(tasks)}")

    with bars() as lines:
        if not tasks[0].alone:
            lines.show(None, "batch", 0, f"0 of {len(tasks)}")
        yield watch, count


def _show(task: Task, outcome: Outcome, observe: Callable[[Task, Outcome], None] | None) -> None:
    # A batch counts its doubts in one closing line. Only two inputs that share an output are named at once.
    shown = [doubt.warning for doubt in outcome.doubts if task.alone or doubt.reason is Reason.OTHER_INPUT]
    for message in outcome.warnings + shown:
        (report.note if isinstance(message, Note) else report.warning)(f"{task.input}: {message}")
    outcome.warnings += [doubt.warning for doubt in outcome.doubts]
    if outcome.status:
        report.error(f"{task.input}: {outcome.record['error']}")
        task = replace(task, output=None, plot=None, residual=None)
    elif observe:
        observe(task, outcome)
    if report.mode.json:
        extras = {"output": task.output, "plot": task.plot, "residual": task.residual, "warnings": outcome.warnings}
        report.record({"input": task.input} | {key: value for key, value in extras.items() if value} | outcome.record)
    elif outcome.text:
        report.result(outcome.text)
    if task.alone and outcome.summary and not report.mode.json:
        report.note(f"{task.input}: {outcome.summary}")
