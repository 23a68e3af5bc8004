"""Do a command's work on every task and report each outcome."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.memory import tune_for_command
from wavelat.batch.attempt import Watch, failure
from wavelat.batch.dispatch import is_stream, outcomes
from wavelat.batch.doubts import Doubt, Reason, closing_line
from wavelat.batch.fingerprint import of_companions
from wavelat.batch.record import new_run
from wavelat.batch.recorder import Recorded
from wavelat.batch.results import brief_values
from wavelat.batch.tasks import Outcome, Task, check_outputs, require_folder
from wavelat.batch.workload import Workload
from wavelat.cli import options, report
from wavelat.cli.bank_options import as_recorded
from wavelat.cli.experiment import Trial, draw_summary, summary_text, typed, write_table
from wavelat.config.sweep import Combination, label
from wavelat.errors import Note, ParameterError, WavelatError
from wavelat.io import tables
from wavelat.io.kinds import format_for


def run(plans: Sequence[tuple[Combination, Workload | WavelatError]]) -> int:
    """Do the workload of each combination that has one, and return the exit status. Without a sweep there is one."""
    tune_for_command()
    trials = [Trial(typed(values), plan if isinstance(plan, Workload) else None) for values, plan in plans]
    built = [(trial, trial.workload) for trial in trials if trial.workload]
    batch, tasks = built[0][1].batch, [task for _, workload in built for task in workload.tasks]
    table_format = _prepare([workload for _, workload in built], tasks)
    runs = [(_recorded(workload), workload.tasks) for _, workload in built]
    for (trial, _), (recorded, _) in zip(built, runs, strict=True):
        trial.settings = brief_values(recorded.run["settings"])
    alone, failed, skipped = tasks[0].alone, 0, 0
    doubts: list[Doubt] = []

    def show(task: Task, outcome: Outcome) -> None:
        trial, workload = built[task.place[0]]
        _show(task, outcome, workload, trial.combination)
        if batch.is_experiment:
            trial.add(task.place[1], task, outcome)

    with (
        _display(tasks, built[0][1].bar or not alone) as (watch, count),
        closing(outcomes(runs, batch, watch, report.note)) as results,
    ):
        for task, outcome in results:
            failed += bool(outcome.status)
            skipped += "skipped" in outcome.record
            doubts += outcome.doubts
            outcome.warnings += [] if outcome.status or "skipped" in outcome.record else options.misnamed()
            if not alone:
                show(task, outcome)
                count(task, outcome)
    if alone:
        show(task, outcome)
    elif failed or skipped or tasks[0].output or batch.is_experiment or tasks[0].file_set:
        report.note(f"{len(tasks) - failed - skipped} done, {skipped} skipped, {failed} failed")
    if doubts and not alone:
        report.warning(closing_line(doubts))
    for trial, (_, plan) in zip(trials, plans, strict=True):
        for place, task in enumerate(built[0][1].tasks if isinstance(plan, WavelatError) else ()):
            trial.add(place, task, failure(str(plan)))
    _conclude(trials, built[0][1], table_format)
    return outcome.status if alone else int(failed > 0 or len(built) < len(trials))


def _prepare(workloads: Sequence[Workload], tasks: Sequence[Task]) -> str:
    """Check what no single workload could, make the folders, and return the format of the table."""
    batch = workloads[0].batch
    if batch.combination and any(is_stream(task.input) for task in workloads[0].tasks):
        raise ParameterError("a sweep reads each input several times, so it cannot take a pipe: save it to a file")
    if batch.combination and (first := tasks[0].input) and not any(os.path.exists(task.input) for task in tasks):
        raise WavelatError(f"{first}: no such file or folder")
    if batch.is_experiment:
        read = {name for task in tasks for name in (task.input, *task.companions)}
        read |= {name for workload in workloads for name in workload.files.values()} | {batch.files_from or ""}
        written = [(task.input, name) for task in tasks if os.path.exists(task.input) for name in task.files.values()]
        check_outputs(filter(None, read), [*written, ("the table", batch.table), ("the summary", batch.summary)])
    for workload in workloads:
        workload.batch.make_folders(has_outputs=bool(workload.tasks[0].output))
    for name in (batch.table, batch.summary):
        if name and name != STANDARD_STREAM:
            require_folder(name)
    for remark in batch.remarks:
        (report.note if isinstance(remark, Note) else report.warning)(remark)
    form, doubt = format_for(batch.table, tables.FORMATS)
    if doubt:
        report.warning(doubt)
    return form


def _recorded(workload: Workload) -> Recorded:
    checksums = {key: str(of_companions([name])) for key, name in workload.files.items() if Path(name).is_file()}
    run = new_run(str(click.get_current_context().command.name), as_recorded(workload.settings), checksums)
    return Recorded.of(workload.work, run, workload.batch)


def _conclude(trials: Sequence[Trial], workload: Workload, table_format: str) -> None:
    batch = workload.batch
    if batch.table:
        write_table(batch.table, table_format, trials)
    if not batch.combination:
        if workload.conclude:
            workload.conclude()
        return
    summaries = [trial.summary(workload.measures) for trial in trials]
    measures = [key for key in workload.measures if any(summary.values[key] for summary in summaries)]
    text = summary_text(summaries, measures)
    if batch.has_stdout:
        report.result(text)
    for line in () if batch.has_stdout else text.splitlines():
        report.note(line)
    if batch.summary and (summaries := [summary for summary in summaries if summary.done]):
        count = max(summary.done for summary in summaries)
        inputs = f", over {count} input{'s' * (count > 1)}" if workload.tasks[0].input else ""
        draw_summary(batch.summary, summaries, measures, f"{click.get_current_context().command.name}{inputs}")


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


def _show(task: Task, outcome: Outcome, workload: Workload, combination: dict[str, Any]) -> None:
    subject = " with ".join(filter(None, [task.input, label(combination.items()) if combination else None]))
    # A batch counts its doubts in one closing line. Only two inputs that share an output are named at once.
    shown = [doubt.warning for doubt in outcome.doubts if task.alone or doubt.reason is Reason.OTHER_INPUT]
    for message in ([] if "skipped" in outcome.record else outcome.warnings) + shown:
        (report.note if isinstance(message, Note) else report.warning)(f"{subject}: {message}")
    outcome.warnings += [doubt.warning for doubt in outcome.doubts]
    if outcome.status:
        report.error(f"{subject}: {outcome.record['error']}")
        task = replace(task, output=None, plot=None, residual=None)
    elif workload.observe:
        workload.observe(task, outcome)
    if report.mode.json:
        names = {"input": task.input, "output": task.output, "plot": task.plot, "residual": task.residual}
        extras = names | {"sweep": combination, "warnings": outcome.warnings}
        report.record({key: value for key, value in extras.items() if value} | outcome.record)
    elif outcome.text and workload.batch.has_stdout and not combination:
        report.result(outcome.text)
    if task.alone and outcome.summary and not report.mode.json:
        report.note(f"{task.input}: {outcome.summary}")
