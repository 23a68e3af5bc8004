"""A task together with all that a worker needs for it: the work, and where its outputs and its result are recorded."""

import os
from collections.abc import Iterator
from dataclasses import dataclass

from wavelat import __version__
from wavelat.base.atomic import STANDARD_STREAM
from wavelat.batch.doubts import Doubt
from wavelat.batch.fingerprint import of_companions
from wavelat.batch.record import NAME, RecordFile, Run
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Task, Work
from wavelat.batch.workload import Workload, settings_of

SET, TABLE = "file_set", "table"  # the roles of a record, besides those of `Task.files`


@dataclass(frozen=True, eq=False)
class Assignment:
    task: Task
    work: Work
    run: Run
    records: dict[str, RecordFile | None]  # by their roles
    place: tuple[int, int] = (0, 0)  # the number of its workload, and its own among the tasks of that workload
    # `rule.py` fills these in.
    kept: tuple[Doubt, ...] = ()  # outputs whose old files stay
    removable: frozenset[str] = frozenset()  # of a numbered set: the names of the old files that are ours and unchanged
    strays: tuple[Doubt, ...] = ()  # the files with such names that are not, and which are never removed
    force: bool = False  # whether a new file may replace a stray

    def place_of_result(self) -> tuple[RecordFile, str] | None:
        """Return the record that keeps the task's result, and its name there: that of its first output, or its input.

        A result lies with its task's outputs, or else beside the table.
        """
        task = self.task
        role, name = next(
            iter(task.files.items()), (SET, task.file_set.label) if task.file_set else (TABLE, task.input)
        )
        record = self.records[role]
        record = self.records[TABLE] if record is None or record.is_cached else record
        return (record, name and record.relative(task.path(name))) if record else None


def new_run(workload: Workload) -> Run:
    described = {"version": __version__, "command": workload.batch.command, "settings": settings_of(workload.work)}
    files = {key: of_companions([name]) for key, name in workload.files.items() if os.path.isfile(name)}
    return Run.new(described | ({"files": files} if files else {}))


def assignments(workload: Workload, run: Run, number: int) -> Iterator[Assignment]:
    records = _records_for(workload.batch)
    return (Assignment(task, workload.work, run, records, (number, at)) for at, task in enumerate(workload.tasks))


def _records_for(batch: Batch) -> dict[str, RecordFile | None]:
    def of_option(option: str | None) -> RecordFile | None:
        is_folder = option is not None and batch.names_folder(option)
        folder = os.path.abspath((option or "") if is_folder else os.path.dirname(option or ""))
        is_visible = is_folder or batch.is_several or batch.skip_existing or os.path.isfile(os.path.join(folder, NAME))
        return RecordFile.inside(folder) if is_visible else RecordFile.in_cache(folder)

    beside = next((name for name in (batch.table, batch.summary) if name and name != STANDARD_STREAM), "")
    keeps_results = batch.is_experiment and (beside or batch.skip_existing)
    return {
        "output": of_option(batch.output),
        "plot": of_option(batch.plot),
        "residual": of_option(batch.residual),
        SET: RecordFile.inside(os.path.abspath(batch.set_folder or "")),
        TABLE: RecordFile.inside(os.path.abspath(os.path.dirname(beside))) if keeps_results else None,
    }
