"""The one rule about the files that lie in the place of outputs, and which tasks a resumed run can leave out.

Without --force, a file is replaced only if the user typed its very name as an output, or if the record shows that this
command wrote it from the same input and that it is unchanged. Any other file makes its task fail. With
--skip-existing such a file is kept and counted instead, and so is an output of other settings.
"""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.batch.assignment import SET, Assignment
from wavelat.batch.doubts import Doubt, Reason
from wavelat.batch.fingerprint import of_companions, stamp_of
from wavelat.batch.record import Entry, History, KeptResult, Line, RecordFile, Run
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task, failure, refusal
from wavelat.batch.workload import result_settings_of
from wavelat.config.compare import differences
from wavelat.errors import brief, explain
from wavelat.io.kinds import is_cut_short


class _Finding(NamedTuple):
    """What lies in the place of one output."""

    name: str
    entry: Entry | None = None  # the line of the record that describes the file as it is
    doubt: Doubt | None = None  # why the file must stay
    is_current: bool = False  # whether it is what this run would make


class Judge:
    """Applies the rule to the tasks of one `batch`, or of all combinations of its sweep."""

    def __init__(self, batch: Batch) -> None:
        self._batch, self._history = batch, History()
        self._differences: dict[tuple[Run, Run, bool], list[str]] = {}
        self._renewed: dict[RecordFile, list[Line]] = defaultdict(list)

    def verdict(self, assignment: Assignment) -> Assignment | Outcome:
        """Return the assignment if it needs work, or else its outcome."""
        try:
            if self._batch.skip_existing and (outcome := self._skipped(assignment)):
                return outcome
            return self._cleared(assignment)
        except OSError as error:
            return failure(*explain(error))

    def renew_stamps(self) -> None:
        """Record the new dates of the files that were found unchanged, so that the next run need not read them."""
        for record, lines in self._renewed.items():
            with suppress(OSError):
                record.append(lines)

    def _skipped(self, assignment: Assignment) -> Outcome | None:
        """Return the outcome of a task that needs no work, as each of its outputs is current or must stay."""
        task, batch = assignment.task, self._batch
        by_role, _ = self._survey(assignment, trusts_dates=True)
        doubts = _first_doubts(by_role)
        current = [finding for role in by_role.keys() - doubts.keys() for finding in by_role[role]]
        if not all(finding.is_current for finding in current) or STANDARD_STREAM in (task.output, task.plot):
            return None
        if any(batch.force or doubt.reason is Reason.OTHER_COMMAND for doubt in doubts.values()):
            return None
        first = next((findings[0] for findings in by_role.values()), None)
        result = None
        if (batch.is_experiment or batch.json) and all(item.reason is Reason.OTHER_VERSION for item in doubts.values()):
            result = self._result(assignment, first and first.entry)
        if not (result or doubts) and (batch.is_experiment or not first):
            return None
        self._renew(task, current)
        reason = f"{first.name} exists" if first else "its result is known"
        outcome = Outcome({"skipped": True}, summary=f"skipped, as {reason}", doubts=[*doubts.values()])
        if result:
            outcome.record |= result.values
            outcome.seconds, outcome.warnings = result.seconds, result.warnings
        return outcome

    def _cleared(self, assignment: Assignment) -> Assignment | Outcome:
        """Return the assignment with what it must leave alone, or its refusal.

        A file that is about to be replaced is read, since a tag editor may keep its size and its date.
        """
        by_role, strays = self._survey(assignment, trusts_dates=False)
        doubts = {} if self._batch.force else _first_doubts(by_role)
        for doubt in doubts.values():
            if not self._batch.skip_existing or doubt.reason is Reason.OTHER_COMMAND:
                return refusal(doubt)
        if doubts:
            task = replace(assignment.task, file_set=None) if SET in doubts else assignment.task
            assignment = replace(assignment, task=task, kept=(*doubts.values(),))
        if not (assignment.task.file_set and assignment.task.file_set.prefix):
            return assignment
        # Only the work will show which numbered files it replaces, and which it leaves over.
        members = [*by_role[SET], *strays]
        removable = {item.name for item in members if item.entry and (self._batch.force or not item.doubt)}
        return replace(
            assignment,
            removable=frozenset(map(os.path.basename, removable)),
            strays=tuple(item.doubt for item in members if item.doubt and item.name not in removable),
            force=self._batch.force,
        )

    def _survey(
        self, assignment: Assignment, *, trusts_dates: bool
    ) -> tuple[dict[str, list[_Finding]], list[_Finding]]:
        """Return the findings for the outputs in each role, and for numbered files that belong to no whole set."""
        task, batch = assignment.task, self._batch

        def examine(name: str) -> _Finding:
            return self._examine(name, assignment, trusts_dates)

        typed = (batch.output, batch.plot, batch.residual)
        by_role = {
            role: [examine(name)]
            for role, name in task.files.items()
            if batch.skip_existing or not (batch.force or name in typed)
        }
        if (files := task.file_set) is None:
            return by_role, []
        found = {name: examine(files.path(name)) for name in files.names or files.numbered()}
        names = files.names or _last_set(found) or ([*found] if batch.skip_existing else [])
        by_role[SET] = [found.pop(name, _Finding(files.path(name))) for name in names] or [_Finding(files.label)]
        return by_role, [*found.values()]

    def _examine(self, name: str, assignment: Assignment, trusts_dates: bool) -> _Finding:
        if not os.path.isfile(name):
            return _Finding(name)
        if mention := self._history.true_mention(name, trusts_dates=trusts_dates):
            doubt, is_current = self._compare(name, mention.entry, assignment)
            return _Finding(name, mention.entry, doubt, is_current)
        if not (mentions := self._history.mentions(name)):
            return _Finding(name, doubt=Doubt(Reason.UNCHECKED, name, "is in no record of wavelat's outputs"))
        if os.path.getsize(name) < mentions[0].fingerprint.size and is_cut_short(name):  # as a power cut leaves it
            return _Finding(name, doubt=_other_origin(name, mentions[0].entry, assignment))
        return _Finding(name, doubt=Doubt(Reason.CHANGED, name, "was changed after wavelat wrote it"))

    def _compare(self, name: str, entry: Entry, assignment: Assignment) -> tuple[Doubt | None, bool]:
        """Return why the unchanged output `name` must stay, if it must, and whether it is current."""
        task = assignment.task
        if (doubt := _other_origin(name, entry, assignment)) or not self._batch.skip_existing:
            return doubt, False
        if not os.path.isfile(task.input):
            return Doubt(Reason.UNCHECKED, name, "was made from a file that is gone"), False
        status = os.stat(task.input)
        if entry.source and not entry.source.describes(task.input, status):
            return None, False
        if found := self._other_settings(entry.run, assignment, of_result=False):
            return Doubt(Reason.OTHER_SETTINGS, name, f"was made with {'; '.join(found)}"), False
        if entry.companions not in (None, of_companions(task.companions)):
            return None, False
        if found := _phrases(entry.run.described, {"version": assignment.run.described["version"]}):
            return Doubt(Reason.OTHER_VERSION, name, f"was made with {found[0]}"), False
        if not entry.source and status.st_mtime_ns > os.stat(name).st_mtime_ns:
            clause = "is older than its input, and has an old record that does not say what that input held"
            return Doubt(Reason.UNCHECKED, name, clause), False
        return None, True

    def _other_settings(self, earlier: Run, assignment: Assignment, *, of_result: bool) -> list[str]:
        """Say how the `earlier` run differs in what shapes the outputs, or with `of_result` in anything."""
        if (key := (earlier, assignment.run, of_result)) not in self._differences:
            left_out = frozenset() if of_result else result_settings_of(assignment.work)
            self._differences[key] = _phrases_between(earlier, assignment.run, left_out)
        return self._differences[key]

    def _result(self, assignment: Assignment, entry: Entry | None) -> KeptResult | None:
        """Return the task's latest result, unless a file that it was found from has changed since."""
        if (place := assignment.place_of_result()) is None:
            return None
        task, (record, name) = assignment.task, place
        result = self._history.result(record, assignment.run, name)
        if not result and entry and not self._other_settings(entry.run, assignment, of_result=True):
            result = self._history.result(record, entry.run, name)
        if not result or result.companions != of_companions(task.companions):
            return None
        if result.source is None or (entry and entry.source and entry.source[:2] == result.source[:2]):
            return result  # it has no input, or the input has just been compared for the output
        return result if result.source.describes(task.input, os.stat(task.input)) else None

    def _renew(self, task: Task, current: list[_Finding]) -> None:
        by_entry: dict[int, list[_Finding]] = defaultdict(list)
        for finding in current:
            by_entry[id(finding.entry)].append(finding)
        for findings in by_entry.values():
            if (entry := findings[0].entry) is None or entry.source is None or len(findings) != len(entry.files):
                continue
            stamps = {entry.record.relative(item.name): stamp_of(os.stat(item.name))[:1] for item in findings}
            files = {key: item._replace(stamp=stamps.get(key, ())) for key, item in entry.files.items()}
            source = entry.source._replace(stamp=stamp_of(os.stat(task.input)))
            if (files, source) != (entry.files, entry.source):
                place = entry.record.relative(task.input)
                renewed = entry._replace(files=files, input=task.input, place=place, source=source)
                self._renewed[entry.record].append(renewed.line())


def _first_doubts(by_role: dict[str, list[_Finding]]) -> dict[str, Doubt]:
    """Return one doubt for each role that has any: a set stays or goes as a whole."""
    return {role: item.doubt for role, findings in by_role.items() for item in reversed(findings) if item.doubt}


def _last_set(found: dict[str, _Finding]) -> list[str]:
    """Return the names in the set that the unchanged ones of these numbered files were written with."""
    entry = next((finding.entry for finding in found.values() if finding.entry), None)
    return [name.rpartition("/")[2] for name in entry.files] if entry else []


def _other_origin(name: str, entry: Entry, assignment: Assignment) -> Doubt | None:
    """Return the doubt unless the `entry` is of this command, and of the task's input or a copy of it."""
    given = assignment.task.input
    if entry.run.command != assignment.run.command:
        return Doubt(Reason.OTHER_COMMAND, name, f"is an output of {entry.run.command}")
    if entry.place is None:  # release 0.4 kept only the name as it was typed
        is_same = given != STANDARD_STREAM and _plain(entry.input) == _plain(given)
    elif entry.source is None:
        return Doubt(Reason.UNCHECKED, name, "was made from a pipe")
    else:
        is_same = entry.place == entry.record.relative(given) or (
            os.path.isfile(given)
            and (
                (os.path.exists(entry.input_path) and os.path.samefile(entry.input_path, given))
                or entry.source.describes(given, os.stat(given))
            )
        )
    if is_same:
        return None
    earlier = entry.input_path if entry.place and _plain(entry.input) == _plain(given) else entry.input
    return Doubt(Reason.OTHER_INPUT, name, f"was made from {earlier}, not from {given}")


def _plain(name: str) -> str:
    return os.path.normpath(name.replace("\\", "/"))


def _phrases_between(earlier: Run, run: Run, left_out: frozenset[str]) -> list[str]:
    """Say how the `earlier` run differs. Where one difference brings many others with it, only that one is named."""
    by_contents = run.files.keys() & earlier.files.keys()
    # A setting that is switched off is the same as one that an earlier release did not have.
    ours = {key: value for key, value in run.settings.items() if value or key in earlier.settings}
    ours = {key: ours.get(key) for key in earlier.settings | ours if key not in left_out | by_contents}
    other_files = [f"another {key} file" for key in sorted(by_contents) if run.files[key] != earlier.files[key]]
    other_way = _phrases(earlier.settings, {"like": ours["like"]} if "like" in ours else {})
    return other_way or _phrases(earlier.settings, ours) + other_files


def _phrases(has: Line, wanted: Line) -> list[str]:
    return [f"{key} = {_shown(has.get(key))}, not {_shown(wanted[key])}" for key in differences(has, wanted)]


def _shown(value: object) -> str:
    return "none" if value is None else brief(float(f"{value:.6g}") if isinstance(value, float) else value)
