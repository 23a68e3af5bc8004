"""Which tasks need work, judged by the outputs that exist and by what the records say of them."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.partial_files import remove_stale_drafts
from wavelat.batch.attempt import failure
from wavelat.batch.doubts import Doubt, Reason, changed, refusal, unrecorded
from wavelat.batch.fingerprint import Fingerprint, is_unchanged, of_companions, stamp_of
from wavelat.batch.record import Entry, Record, Records, Run, true_mention
from wavelat.batch.recorder import Recorded
from wavelat.batch.results import Result, Results
from wavelat.batch.tasks import Batch, FileSet, Guard, Outcome, Task
from wavelat.config.compare import Settings, differences
from wavelat.errors import brief, explain
from wavelat.io.kinds import is_cut_short, may_be_cut_short, what_else

_WITHOUT_EFFECT = ("cut",)  # settings that say where outputs go, and not what they hold
_NOT_ALWAYS_RECORDED = {"chroma"}  # the earliest records lack these settings, whatever they were


@dataclass
class _Finding:
    """What was found in the place of one output, or of one set of outputs."""

    name: str  # for messages
    is_whole: bool = False  # whether every file is there, and none cut short
    entry: Entry | None = None  # what made it
    doubt: Doubt | None = None  # why it must stay
    is_numbered: bool = False  # a set of such files replaces that of another input only with --force
    ours: dict[str, Fingerprint] = field(default_factory=dict)  # what each of its files held when wavelat wrote it


class KeptOutputs:
    """Compares the outputs that exist with what a run would make."""

    _run: Run
    _batch: Batch

    def __init__(self) -> None:
        self._records, self._results = Records(with_cache=True), Results()
        self._differences: dict[tuple[int, int], list[str]] = {}  # between an earlier run and a present one
        self._renewed: dict[Record, list[dict[str, Any]]] = defaultdict(list)

    def verdict(self, task: Task, recorded: Recorded) -> Task | Outcome:
        """Return the task with its `guard` if it needs work, or else its outcome."""
        self._run, self._batch = recorded.run, recorded.batch
        try:
            findings = {role: self._of_file(name) for role, name in task.files.items() if self._must_look_at(name)}
            if error := self._in_the_way(task, findings.get("output")):
                return failure(error)
            if task.file_set:
                findings["file_set"] = self._of_set(task.file_set)
            for finding in findings.values():
                if finding.entry and not finding.doubt and (self._batch.skip_existing or finding.is_numbered):
                    self._compare(finding, finding.entry, task)
        except OSError as error:
            return failure(*explain(error))
        if not self._batch.skip_existing:
            return self._repeated(task, findings)
        result = None
        if (self._batch.is_experiment or self._batch.json) and (record := recorded.record_of_result(task)):
            source = next((finding.entry.source for finding in findings.values() if finding.entry), None)
            result = self._results.of(recorded.digest, record, task, source)
        return self._resumed(task, findings, result)

    def renew_stamps(self) -> None:
        """Record the new dates of the files that were found unchanged, so that the next run need not read them."""
        for record, lines in self._renewed.items():
            with suppress(OSError):
                record.append(lines)

    def _must_look_at(self, name: str) -> bool:
        """A run that does not resume replaces the files that its options name, and with --force all others too."""
        batch = self._batch
        return batch.skip_existing or not (batch.force or name in (batch.output, batch.plot, batch.residual))

    def _resumed(self, task: Task, findings: dict[str, _Finding], result: Result | None) -> Task | Outcome:
        doubtful = {role: finding.doubt for role, finding in findings.items() if finding.doubt}
        lacks_result = result is None and not doubtful and (self._batch.is_experiment or not findings)
        is_due = lacks_result or STANDARD_STREAM in (task.output, task.plot) or (self._batch.force and doubtful)
        if not is_due and all(finding.is_whole or finding.doubt for finding in findings.values()):
            reason = f"{next(iter(findings.values())).name} exists" if findings else "its result is known"
            outcome = Outcome({"skipped": True}, summary=f"skipped, as {reason}", doubts=[*doubtful.values()])
            if result and not doubtful:
                outcome.record |= result.values
                outcome.seconds, outcome.warnings = result.seconds, result.warnings
            return outcome
        if self._batch.force:
            doubtful = {}
        elif "file_set" in doubtful and findings["file_set"].entry is None:
            del doubtful["file_set"]  # only the new set will show whether those files are in its way
        spared = frozenset(findings[role].name for role in doubtful)
        file_set = None if "file_set" in doubtful else task.file_set
        return replace(task, file_set=file_set, guard=Guard(_ours(findings), spared, tuple(doubtful.values())))

    def _repeated(self, task: Task, findings: dict[str, _Finding]) -> Task | Outcome:
        for finding in findings.values():
            doubt = None if self._batch.force else finding.doubt
            if doubt and doubt.reason in (Reason.CHANGED, Reason.OTHER_INPUT):
                return failure(refusal(doubt))
        return replace(task, guard=Guard(ours)) if (ours := _ours(findings)) else task

    def _in_the_way(self, task: Task, finding: _Finding | None) -> str | None:
        """Return the error if the output's name, which the user did not type, is taken by some other file."""
        batch = self._batch
        if finding is None or batch.force or task.output == batch.output or not os.path.isfile(finding.name):
            return None
        if finding.entry:
            command = finding.entry.run["command"]
            other = task.kind and command != self._run["command"] and f"an output of {command}"
        else:
            other = task.kind and what_else(finding.name, task.kind)
        if other:
            return f"{task.output} exists and is {other}: choose another output with -o, or replace it with --force"
        if batch.output is None and not batch.skip_existing:
            return f"{task.output} exists: replace it with --force, or name the output with -o"
        return None

    def _of_file(self, name: str) -> _Finding:
        if not os.path.isfile(name):
            return _Finding(name)
        mentions = self._records.mentions(name)
        if mention := true_mention(mentions, name):
            return _Finding(name, True, mention.entry, ours={name: mention.fingerprint})
        if not mentions:
            return _Finding(name, doubt=None if is_cut_short(name) else unrecorded(name))
        # Whether a shorter file is only the beginning of the output shows when the output has been made again.
        newest = mentions[0]
        may_be_short = is_cut_short(name) or (
            os.path.getsize(name) < newest.fingerprint.size and may_be_cut_short(name)
        )
        return _Finding(
            name, False, newest.entry, None if may_be_short else changed(name), ours={name: newest.fingerprint}
        )

    def _of_set(self, files: FileSet) -> _Finding:
        remove_stale_drafts(Path(files.folder))  # a kill may have come just after the set took its place
        members = [self._of_file(files.path(name)) for name in files.present(files.folder)]
        recorded = [(member, member.entry) for member in members if member.entry]
        if not recorded:
            return _Finding(files.label, doubt=unrecorded(files.label) if members else None)
        # A file that was edited may have outlasted its own set, so the unchanged files tell which set this is.
        entry = max(recorded, key=lambda pair: pair[0].is_whole)[1]
        ours = {name: fingerprint for member in members for name, fingerprint in member.ours.items()}
        own = [member for member, _ in recorded if entry.record.relative(member.name) in entry.files]
        unchanged = [member for member in members if member.is_whole]
        is_whole = len(unchanged) == len(entry.files) and all(member.entry is entry for member in unchanged)
        doubt = next((member.doubt for member in own if member.doubt), None)
        return _Finding(files.label, is_whole, entry, doubt, files.is_numbered, ours)

    def _compare(self, finding: _Finding, entry: Entry, task: Task) -> None:
        """Complete the `finding` by what has become of the input and the settings since the `entry` was written."""
        name, status = finding.name, None
        if task.input != STANDARD_STREAM and os.path.isfile(task.input):
            status = os.stat(task.input)
        is_same = bool(status and entry.source and is_unchanged(entry.source, task.input, status))
        if not is_same and not _names_the_input(entry, task):
            if finding.is_whole or finding.is_numbered:
                finding.doubt = Doubt(Reason.OTHER_INPUT, name, f"was made from {entry.input}, not from {task.input}")
        elif not finding.is_whole or (status and entry.source and not is_same):
            finding.is_whole = False
        elif found := self._other_settings(entry.run):
            finding.doubt = Doubt(Reason.OTHER_SETTINGS, name, f"was made with {'; '.join(found)}")
        elif entry.companions not in (None, of_companions(task.companions)):
            finding.is_whole = False
        elif status and entry.source:
            self._renew(entry, finding, task, status)
        elif not status or entry.place:
            finding.doubt = Doubt(Reason.UNCHECKED, name, "was made from a pipe, or from a file that is gone")
        elif status.st_mtime_ns > os.stat(next(iter(finding.ours))).st_mtime_ns:
            clause = "is older than its input, and has an old record that does not say what that input held"
            finding.doubt = Doubt(Reason.UNCHECKED, name, clause)

    def _other_settings(self, earlier: Run) -> list[str]:
        if (pair := (id(earlier), id(self._run))) not in self._differences:
            self._differences[pair] = _phrases_between(earlier, self._run)
        return self._differences[pair]

    def _renew(self, entry: Entry, finding: _Finding, task: Task, status: os.stat_result) -> None:
        assert entry.source
        files = {
            key: entry.files[key]._replace(stamp=stamp_of(os.stat(name))[:1])
            for name in finding.ours
            if (key := entry.record.relative(name)) in entry.files
        }
        if len(files) == len(entry.files) and (files != entry.files or not entry.source.has_stamp_of(status)):
            source, place = entry.source._replace(stamp=stamp_of(status)), entry.record.relative(task.input)
            renewed = entry._replace(files=files, input=task.input, place=place, source=source)
            self._renewed[entry.record].append(renewed.line())


def _ours(findings: dict[str, _Finding]) -> dict[str, Fingerprint]:
    return {name: fingerprint for finding in findings.values() for name, fingerprint in finding.ours.items()}


def _names_the_input(entry: Entry, task: Task) -> bool:
    """Return whether the task's input is the file that the `entry` was made from, whatever that holds by now."""
    if entry.place is None:
        return Path(entry.input.replace("\\", "/")).name == Path(task.input).name
    if entry.place == entry.record.relative(task.input):
        return True
    if os.path.exists(earlier := os.path.join(entry.record.folder, entry.place)):
        return os.path.exists(task.input) and os.path.samefile(earlier, task.input)
    return os.path.normpath(entry.input) == os.path.normpath(task.input)  # the outputs have moved


def _phrases_between(earlier: Run, run: Run) -> list[str]:
    """Say how the `earlier` run differs. Where one difference brings many others with it, only that one is named."""
    had_files, files = earlier.get("files", {}), run.get("files", {})
    ours = dict.fromkeys(earlier["settings"]) | run["settings"]
    by_contents = files.keys() & had_files.keys()
    left_out = {*_WITHOUT_EFFECT, *by_contents, *(_NOT_ALWAYS_RECORDED - earlier["settings"].keys())}
    ours = {key: value for key, value in ours.items() if key not in left_out}
    other_files = [f"another {key} file" for key in sorted(by_contents) if files[key] != had_files[key]]
    return (
        _phrases(earlier, {"command": run["command"]})
        or _phrases(earlier["settings"], {"like": ours["like"]} if "like" in ours else {})
        or _phrases(earlier["settings"], ours) + other_files
        or _phrases(earlier, {"version": run["version"]})
    )


def _phrases(has: Settings, wanted: Settings) -> list[str]:
    return [f"{key} = {_shown(has.get(key))}, not {_shown(wanted[key])}" for key in differences(has, wanted)]


def _shown(value: object) -> str:
    return "none" if value is None else brief(float(f"{value:.6g}") if isinstance(value, float) else value)
