"""The one function that runs the workloads of every command, and reports each outcome."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from wavelat.base.memory import tune_for_command
from wavelat.batch.assignment import Assignment, assignments, new_run
from wavelat.batch.attempt import Watch
from wavelat.batch.dispatch import outcomes
from wavelat.batch.doubts import Doubt, Reason, kept_line, refused_line
from wavelat.batch.tasks import Outcome, Task, failure
from wavelat.batch.workload import Workload
from wavelat.cli import report
from wavelat.cli.experiment import Trial, draw_summary, summary_text, typed, write_table
from wavelat.cli.outputs import check_workloads
from wavelat.config.sweep import Combination, label
from wavelat.errors import Note, WavelatError


def run(plans: Sequence[tuple[Combination, Workload | WavelatError]]) -> int:
    """Do the workload of each combination that has one, and return the exit status. Without a sweep there is one."""
    tune_for_command()
    trials = [Trial(typed(values), plan if isinstance(plan, Workload) else None) for values, plan in plans]
    built = [(trial, trial.workload) for trial in trials if trial.workload]
    first, clashes = built[0][1], check_workloads([workload for _, workload in built])
    batch, alone = first.batch, first.tasks[0].alone
    for remark in batch.inputs.remarks:
        report.note(remark)
    planned: list[Assignment] = []
    for number, (trial, workload) in enumerate(built):
        trial.settings = (its_run := new_run(workload)).settings
        planned += assignments(workload, its_run, number)
    failed = skipped = refused = 0
    kept: list[Doubt] = []

    def show(assignment: Assignment, outcome: Outcome) -> None:
        trial, workload = built[assignment.place[0]]
        _show(assignment.task, outcome, workload, trial.combination)
        if batch.is_experiment:
            trial.add(assignment.place[1], assignment.task, outcome)

    with (
        _display(len(planned), alone, first.bar or not alone) as (watch, count),
        closing(outcomes(planned, clashes, batch, watch, report.note)) as results,
    ):
        for assignment, outcome in results:
            failed += bool(outcome.status)
            skipped += outcome.is_skipped
            refused += bool(outcome.status and outcome.doubts)
            kept += [] if outcome.status else outcome.doubts
            if not alone:
                show(assignment, outcome)
                count(assignment, outcome)
    if alone:  # only now is the bar gone
        show(assignment, outcome)
    elif failed or skipped or first.tasks[0].output or batch.is_experiment or first.tasks[0].file_set:
        report.note(f"{len(planned) - failed - skipped} done, {skipped} skipped, {failed} failed")
    if kept and not alone:
        report.warning(kept_line(kept))
    if refused and not alone:
        report.error(refused_line(refused))
    for trial, (_, plan) in zip(trials, plans, strict=True):
        for place, task in enumerate(first.tasks if isinstance(plan, WavelatError) else ()):
            trial.add(place, task, failure(str(plan)))
    _conclude(trials, first)
    return outcome.status if alone else int(failed > 0 or len(built) < len(trials))


def _conclude(trials: Sequence[Trial], workload: Workload) -> None:
    batch = workload.batch
    if batch.table:
        write_table(batch.table, trials)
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
        draw_summary(batch.summary, summaries, measures, f"{batch.command}{inputs}")


@contextmanager
def _display(
    total: int, alone: bool, wanted: bool
) -> Iterator[tuple[Watch | None, Callable[[Assignment, Outcome], None]]]:
    """Callbacks for the progress of each task, and for its end. A batch has a count, and below it the running tasks."""
    if not (wanted and report.shows_progress()):
        yield None, lambda ended, outcome: None
        return
    from wavelat.cli.bar import bars

    done = 0

    def watch(running: Assignment, stage: str | None, share: float) -> None:
        if stage is None:
            lines.remove(running)
        elif alone:
            lines.show(None, stage, share)
        else:
            lines.show(running, stage, share, f"{stage}: {report.one_line(running.task.title)}")

    def count(ended: Assignment, outcome: Outcome) -> None:
        nonlocal done
        done += 1
        lines.remove(ended)
        if outcome.is_skipped:  # it took no time, so the estimate begins anew
            lines.show(None, "skipping", 0)
        lines.show(None, "batch", done / total, f"{done} of {total}")

    with bars() as lines:
        if not alone:
            lines.show(None, "batch", 0, f"0 of {total}")
        yield watch, count


def _show(task: Task, outcome: Outcome, workload: Workload, combination: dict[str, Any]) -> None:
    subject = " with ".join(filter(None, [task.input, label(combination.items()) if combination else None]))
    kept = [] if outcome.status else outcome.doubts
    # A batch counts what it kept in one closing line. Only two inputs that share an output are named at once.
    shown = [doubt.warning for doubt in kept if task.alone or doubt.reason is Reason.OTHER_INPUT]
    for message in ([] if outcome.is_skipped else outcome.warnings) + shown:
        (report.note if isinstance(message, Note) else report.warning)(f"{subject}: {message}")
    outcome.warnings += [doubt.warning for doubt in kept]
    if outcome.status:
        remedy = ": choose another output, or replace it with --force" if outcome.doubts else ""
        report.error(f"{subject}: {outcome.record['error']}{remedy * task.alone}")  # a batch closes with the remedy
        outcome.record["error"] += remedy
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
