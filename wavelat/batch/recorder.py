"""Just before an output takes its place, the old file is checked once more, and the new one is recorded."""

import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO

from wavelat.base import atomic
from wavelat.base.file_set import file_set
from wavelat.base.progress import Progress
from wavelat.batch import fingerprint
from wavelat.batch.doubts import Doubt, changed, refusal, unrecorded
from wavelat.batch.fingerprint import Fingerprint
from wavelat.batch.record import NAME, Entry, Record, Run
from wavelat.batch.results import Result, brief_values, result_key, run_digest
from wavelat.batch.tasks import Batch, Outcome, Task, Work
from wavelat.errors import WavelatError, explain, warn, warnings_so_far
from wavelat.io.kinds import is_cut_short

_MOST_READ_FOR_AN_EXCERPT = 2**28  # bytes. Reading a larger input whole could take far longer than the work
_MOST_NAMED = 5  # files in one warning
_COMPARED_BYTES = 2**20
_announced: set[tuple[str, str]] = set()  # the records in which this process has written the line of a run, and the run
_current: ContextVar["_Recorder"] = ContextVar("recorder")


@dataclass(frozen=True)
class Recorded:
    """A command's work, with each of its outputs guarded and entered into a record."""

    work: Work
    run: Run
    batch: Batch  # without its inputs, of which there may be too many to send to each worker
    records: dict[str, Record | None]  # for a task's `files`, by their roles, for its "file_set", and for the "table"
    digest: str  # of the run
    name: str = field(default_factory=lambda: os.urandom(6).hex())

    @classmethod
    def of(cls, work: Work, run: Run, batch: Batch) -> "Recorded":
        def record(option: str | None) -> Record | None:
            is_folder = option is not None and batch.names_folder(option)
            folder = os.path.abspath((option or "") if is_folder else os.path.dirname(option or ""))
            is_visible = is_folder or batch.is_several or batch.skip_existing or os.path.isfile(Path(folder, NAME))
            return Record.inside(folder) if is_visible else Record.in_cache(folder)

        if batch.set_folder is None:
            of_sets = Record.in_cache(os.path.abspath(batch.output or ""))
        else:
            of_sets = Record.inside(os.path.abspath(batch.set_folder))
        options = {"output": batch.output, "plot": batch.plot, "residual": batch.residual}
        records = {role: record(option) for role, option in options.items()} | {"file_set": of_sets}
        if batch.is_experiment:
            beside = next(
                (name for name in (batch.table, batch.summary) if name and name != atomic.STANDARD_STREAM), ""
            )
            is_named = beside or batch.skip_existing
            records["table"] = Record.inside(os.path.abspath(os.path.dirname(beside))) if is_named else None
        return cls(work, run, replace(batch, inputs=(), found=[], remarks=[]), records, run_digest(run))

    def record_of_result(self, task: Task) -> Record | None:
        """A result is kept with its task's outputs, or else beside the table."""
        record = self.records.get(next(iter(task.files), "file_set" if task.file_set else "table"))
        return self.records.get("table") if record is None or record.is_cached else record

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        start = time.perf_counter()
        if not (task.files or task.file_set or self.batch.is_experiment):
            return self.work(task, progress)
        recorder = _Recorder(self, task)
        token = _current.set(recorder)
        try:
            with atomic.watched(recorder.admit):
                outcome = self.work(task, progress)
        finally:
            _current.reset(token)
        outcome.doubts, outcome.seconds = recorder.doubts, round(time.perf_counter() - start, 4)
        outcome.summary = "" if outcome.doubts else outcome.summary  # which says that everything was written
        recorder.keep_result(outcome)
        return outcome


def write_set(names: Sequence[str], write: Callable[[Path], None]) -> bool:
    """Put the files `names` in the place of the running task's `file_set`, and return whether that was allowed.

    `write` is given a hidden folder to make them in. A name that it leaves out keeps its old file.
    """
    return _current.get().write_set(names, write)


class _Recorder:
    """Looks after the outputs of one task."""

    def __init__(self, recorded: Recorded, task: Task) -> None:
        self._recorded, self._task, self.doubts = recorded, task, list(task.guard.doubts)
        self._source: Fingerprint | None = None
        path = task.path(task.input)
        if task.input != atomic.STANDARD_STREAM and os.path.isfile(path):
            # This comes before the work, so that an input which changes meanwhile counts as changed.
            most = _MOST_READ_FOR_AN_EXCERPT if recorded.run["settings"].get("duration") else float("inf")
            self._source = fingerprint.of_input(path, most)
        self._companions = fingerprint.of_companions(map(task.path, task.companions))
        for name in task.files.values():
            if not os.path.isdir(folder := os.path.dirname(task.path(name)) or os.curdir):
                os.makedirs(folder, exist_ok=True)

    def admit(self, path: str, new: IO[bytes]) -> bool:
        """Return whether the finished file `new` may take the place `path`, and if so, record it."""
        for role, name in self._task.files.items():
            if self._task.path(name) == path:
                if name in self._task.guard.spared or not self._may_replace(name, new):
                    return False
                self._enter(role, {name: fingerprint.of_output(new)})
        return True

    def write_set(self, names: Sequence[str], write: Callable[[Path], None]) -> bool:
        files, ours = self._task.file_set, self._task.guard.ours
        assert files
        folder = Path(self._task.path(files.folder))
        folder.mkdir(parents=True, exist_ok=True)
        left_over = [name for name in files.present(str(folder)) if name not in names]
        obsolete = [name for name in left_over if files.path(name) in ours and self._is_unchanged(files.path(name))]
        with suppress(_Spared), file_set(folder, names, obsolete) as draft:
            write(draft)
            made = {}
            for name in names:
                with open(draft / name if (draft / name).exists() else folder / name, "rb") as new:
                    if not self._may_replace(files.path(name), new, must_be_ours=files.is_numbered):
                        raise _Spared
                    made[files.path(name)] = fingerprint.of_output(new)
            self._enter("file_set", made)
            if strays := [name for name in left_over if name not in obsolete]:
                more = f" and {len(strays) - _MOST_NAMED} more" * (len(strays) > _MOST_NAMED)
                warn(
                    f"{files.folder} still holds {', '.join(strays[:_MOST_NAMED])}{more}, which this run did not write "
                    "and no record shows to be unchanged outputs: remove what is stale"
                )
            return True
        return False

    def keep_result(self, outcome: Outcome) -> None:
        task, record = self._task, self._recorded.record_of_result(self._task)
        if record and (self._source or not task.input) and not outcome.doubts:
            values, seconds = brief_values(outcome.record), outcome.seconds or 0
            result = Result(values, seconds, warnings_so_far(), self._source, self._companions)
            with suppress(OSError, ValueError):  # without the line, the task is only done again
                record.append([result.line(result_key(self._recorded.digest, record, task))])

    def _is_unchanged(self, name: str) -> bool:
        return self._task.guard.ours[name].has_contents_of(self._task.path(name))

    def _may_replace(self, name: str, new: IO[bytes], must_be_ours: bool = False) -> bool:
        """Someone may have edited the old file since the run began, or without changing its date."""
        path, is_recorded = self._task.path(name), name in self._task.guard.ours
        if self._recorded.batch.force or not (is_recorded or must_be_ours) or not os.path.isfile(path):
            return True
        if (is_recorded and self._is_unchanged(name)) or is_cut_short(path) or _holds_nothing_but(path, new):
            return True
        return self._spare(changed(name) if is_recorded else unrecorded(name))

    def _spare(self, doubt: Doubt) -> bool:
        if not self._recorded.batch.skip_existing:
            raise WavelatError(refusal(doubt))
        self.doubts.append(doubt)
        return False

    def _enter(self, role: str, files: dict[str, Fingerprint]) -> None:
        recorded, task = self._recorded, self._task
        if (record := recorded.records[role]) is None:
            return
        named = {record.relative(task.path(name)): item for name, item in files.items()}
        place = record.relative(task.path(task.input)) if self._source else task.input
        entry = Entry(record, recorded.name, recorded.run, named, task.input, place, self._source, self._companions)
        run = [] if (record.path, recorded.name) in _announced else [{"run": recorded.name} | recorded.run]
        try:
            record.append([*run, entry.line()])
        except OSError as error:
            if not record.is_cached:
                warn(f"its settings could not be recorded: {explain(error)[0]}")
        else:
            _announced.add((record.path, recorded.name))


class _Spared(Exception):
    """Leaves the block of `file_set`, so that the old set stays."""


def _holds_nothing_but(path: str, new: IO[bytes]) -> bool:
    """Return whether the file at `path` is the same as `new`, or its beginning, so that replacing it loses nothing."""
    new.seek(0)
    with open(path, "rb") as old:
        return all(data == new.read(len(data)) for data in iter(lambda: old.read(_COMPARED_BYTES), b""))
