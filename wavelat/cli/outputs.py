"""The checks on the names of a run's outputs, which all come before any work."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from wavelat.base.atomic import STANDARD_STREAM, is_stream
from wavelat.batch.clashes import find_clashes
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Task
from wavelat.batch.workload import Workload
from wavelat.errors import ParameterError, WavelatError
from wavelat.io import tables
from wavelat.io.kinds import require_suffix


def check_workloads(workloads: Sequence[Workload]) -> dict[int, str]:
    """Refuse a wrong call, and make the folders of a right one.

    Return the error of each task whose output clashes with another file of the run, by its index among all tasks.
    """
    batch, tasks = workloads[0].batch, [task for workload in workloads for task in workload.tasks]
    if batch.combination and any(is_stream(task.input) for task in workloads[0].tasks):
        raise ParameterError("a sweep reads each input several times, so it cannot take a pipe: save it to a file")
    if batch.combination and (first := tasks[0].input) and not any(os.path.exists(task.input) for task in tasks):
        raise WavelatError(f"{first}: no such file or folder")
    if batch.inputs.files_from is not None:  # a line of a list that names no file will fail alone, and claims no name
        tasks = [task if os.path.exists(task.input) else Task(task.input, task.stem) for task in tasks]
    read = [name for workload in workloads for name in (*workload.files.values(), *workload.also_reads)]
    clashes = find_clashes(tasks, [*read, *_read_by(batch)], filter(None, (batch.table, batch.summary)))
    if len(clashes) == len(tasks):
        raise ParameterError(clashes[0])
    if workloads[0].suffixes:
        require_suffix(batch.output_file, workloads[0].suffixes)
    check_table(batch)
    options = [batch.output if tasks[0].output else None, batch.plot, batch.residual]
    files = [name for name in options if name and not batch.names_folder(name)]
    folders = [name for name in (*options, batch.set_folder if batch.is_experiment else None) if name not in files]
    require_folders(files)
    for folder in filter(None, folders):  # the table may be meant to lie in one of them
        Path(folder).mkdir(parents=True, exist_ok=True)
    require_folders(filter(None, (batch.table, batch.summary)))
    return clashes


def check_files(batch: Batch, outputs: Sequence[str]) -> None:
    """Make the same checks for a command that has no tasks, and writes these `outputs` and the batch's table."""
    outputs = [*outputs, *([batch.table] if batch.table else [])]
    find_clashes([], [*batch.inputs.names, *_read_by(batch)], outputs)
    check_table(batch)
    require_folders(outputs)


def check_table(batch: Batch) -> None:
    """`--table *.csv` is an easy slip, so a typed name is not enough to replace a file here."""
    require_suffix(name := batch.table, tables.FORMATS)
    holds_something = name and not is_stream(name) and os.path.isfile(name) and os.path.getsize(name)
    if holds_something and not batch.force and not tables.is_table_of_results(str(name)):
        raise ParameterError(
            f"{name} exists and is no table of wavelat's results: give --table another name, or replace it with --force"
        )


def require_folders(outputs: Iterable[str]) -> None:
    for name in outputs:
        if name != STANDARD_STREAM and not Path(name).parent.is_dir():
            raise WavelatError(f"{name}: the folder {Path(name).parent} does not exist: create it first")


def _read_by(batch: Batch) -> list[str]:
    return [*filter(None, (batch.inputs.files_from, batch.config.path if batch.config else None))]
