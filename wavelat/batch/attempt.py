"""Doing one task, wherever that runs: its work writes drafts, which are recorded and then take their places."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Generator
from functools import partial
from pathlib import Path

from wavelat.base import atomic, drafts, leftovers
from wavelat.base.file_set import check_replaceable, replace_set
from wavelat.base.progress import Progress, no_progress
from wavelat.batch import fingerprint
from wavelat.batch.assignment import SET, Assignment
from wavelat.batch.fingerprint import Fingerprint
from wavelat.batch.record import Entry, KeptResult, Line, RecordFile, brief_values
from wavelat.batch.tasks import Outcome, Task, failure, refusal
from wavelat.errors import collect_warnings, explain, some_of, warn

Watch = Callable[[Assignment, str | None, float], None]
"""Follows the progress of each task. The stage None says that it has ended."""
Outcomes = Generator[tuple[Assignment, Outcome], None, None]

_MOST_READ_FOR_AN_EXCERPT = 2**28  # bytes. Reading a larger input whole could take far longer than the work
_announced: set[tuple[str, str]] = set()  # the records in which this process has written the line of a run, and the run


def attempt(assignment: Assignment, debug: bool, progress: Progress = no_progress) -> Outcome:
    """Do one task. A failure becomes its outcome, so that the others go on."""
    import numpy as np

    task, start = assignment.task, time.perf_counter()
    named = _drafts_of(task)
    # An overflow would end in NaN, or in a result that only looks right.
    with collect_warnings() as warnings, np.errstate(over="raise"), leftovers.if_cut_short(partial(_discard, named)):
        try:
            origin = _prepare(assignment)
            outcome = assignment.work(task, progress)
            outcome.warnings, outcome.seconds = warnings, round(time.perf_counter() - start, 4)
            outcome = _publish(assignment, outcome, *origin)
        except BrokenPipeError:
            raise
        except Exception as error:
            if debug:
                raise
            message, status = explain(error, task.path(task.input))
            for draft, name in named.items():
                message = message.replace(draft, name)
            outcome = failure(message, status)
        finally:
            _discard(named)
    outcome.warnings = warnings
    return outcome


def _drafts_of(task: Task) -> dict[str, str]:
    """Return the name that each draft of the task stands for."""
    named = {task.draft(name): name for name in task.files.values() if task.draft(name) != task.path(name)}
    return named | ({str(task.set_draft): task.file_set.folder} if task.file_set else {})


def _discard(named: dict[str, str]) -> None:
    for draft in named:
        drafts.remove(draft)


def _prepare(assignment: Assignment) -> tuple[Fingerprint | None, str | None]:
    """Make room for the outputs. Return the fingerprint of the input, and the checksum of the task's companions.

    They are taken before the work, so that a file which changes meanwhile counts as changed.
    """
    task = assignment.task
    for path in map(task.path, task.files.values()):
        atomic.require_writable(path)
        if not os.path.isdir(folder := os.path.dirname(path) or os.curdir):
            os.makedirs(folder, exist_ok=True)
    if task.file_set:
        check_replaceable(Path(task.path(task.file_set.folder)), task.file_set.names)
        drafts.remove_abandoned(os.path.abspath(task.path(task.file_set.folder)))
        drafts.remove(str(task.set_draft))  # which a killed run may have left
    source, path = None, task.path(task.input)
    is_recorded = task.files or task.file_set or assignment.place_of_result()
    if is_recorded and task.input != atomic.STANDARD_STREAM and os.path.isfile(path):
        most = _MOST_READ_FOR_AN_EXCERPT if assignment.run.settings.get("duration") else float("inf")
        source = fingerprint.of_input(path, most)
    return source, fingerprint.of_companions(map(task.path, task.companions))


def _publish(assignment: Assignment, outcome: Outcome, source: Fingerprint | None, companions: str | None) -> Outcome:
    """Record the drafts and the result, and then move the drafts into their places."""
    task, file_set = assignment.task, assignment.task.file_set
    kept = {doubt.output for doubt in assignment.kept}
    # For each role, the drafts by the names of their outputs.
    made = {
        role: {name: draft}
        for role, name in task.files.items()
        if name not in kept and (draft := task.draft(name)) != task.path(name) and os.path.exists(draft)
    }
    moves = [(draft, task.path(name)) for files in made.values() for name, draft in files.items()]
    if file_set:
        members = file_set.names or sorted(os.listdir(task.set_draft))
        made[SET] = {file_set.path(name): str(task.set_draft / name) for name in members}
        if not assignment.force and (in_the_way := [item for item in assignment.strays if item.output in made[SET]]):
            return refusal(in_the_way[0])
        if strays := [Path(item.output).name for item in assignment.strays if item.output not in made[SET]]:
            warn(
                f"{file_set.folder} still holds {some_of(strays)}, which this run did not write and no record shows "
                "to be unchanged outputs: remove what is stale"
            )
    lines: dict[RecordFile, list[Line]] = defaultdict(list)
    for role, files in made.items():
        if record := assignment.records[role]:
            outputs = {record.relative(task.path(name)): fingerprint.of_draft(draft) for name, draft in files.items()}
            place = record.relative(task.path(task.input)) if source else task.input
            lines[record].append(Entry(record, assignment.run, outputs, task.input, place, source, companions).line())
    if assignment.kept:
        outcome.doubts, outcome.summary = [*assignment.kept], ""  # the summary says that everything was written
    elif (source or not task.input) and (found := assignment.place_of_result()):
        result = KeptResult(brief_values(outcome.record), outcome.seconds or 0, outcome.warnings, source, companions)
        lines[found[0]].append(result.line(assignment.run, found[1]))
    for record, new_lines in lines.items():
        _append(record, assignment, new_lines)
    if file_set:
        replace_set(task.set_draft, task.set_draft.parent, members, sorted(assignment.removable - {*members}))
        drafts.remove(str(task.set_draft))
    for draft, path in moves:
        atomic.move_into_place(draft, path)
    return outcome


def _append(record: RecordFile, assignment: Assignment, lines: list[Line]) -> None:
    run = assignment.run
    opening = [] if (record.path, run.name) in _announced else [{"run": run.name} | run.described]
    try:
        record.append(opening + lines)
    except OSError as error:
        if not record.is_cached:
            warn(f"its settings could not be recorded: {explain(error)[0]}")
    else:
        _announced.add((record.path, run.name))
