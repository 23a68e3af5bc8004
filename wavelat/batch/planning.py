"""From the names on the command line to a task for each input."""

import os
import sys
from collections.abc import Callable
from pathlib import Path

from wavelat.base import system
from wavelat.base.atomic import STANDARD_STREAM
from wavelat.batch.finder import find_inputs
from wavelat.batch.request import Batch
from wavelat.batch.tasks import FileSet, Task
from wavelat.errors import ParameterError
from wavelat.io.kinds import names_a_format

Suffix = str | Callable[[str], str]
"""The end of every output's name, or what gives that end for the name of an input."""


def plan_tasks(
    batch: Batch, accepted: frozenset[str], suffix: Suffix | None, file_set: Callable[[str], FileSet] | None = None
) -> list[Task]:
    """Return a task for each input. Without a `suffix`, the tasks have no `output`.

    `accepted` holds the extensions, and the kinds of .npz, to look for in folders. `file_set` gives a task's `FileSet`
    from its stem.
    """
    if batch.residual == STANDARD_STREAM:
        raise ParameterError("--residual cannot go to standard output: name a file or a folder")
    if STANDARD_STREAM in (batch.output, batch.plot):
        _check_stdout(batch, suffix)
    if batch.set_folder is not None:
        _check_folder(batch.set_folder)
    outputs = [
        _destination(batch, batch.output, suffix),
        _destination(batch, batch.plot, ".png" if batch.plot else None),
        _destination(batch, batch.residual, None if batch.residual is None else suffix),
    ]
    tasks = []
    for name, stem in find_inputs(batch, accepted):
        output, plot, residual = (name_of(name, stem) for name_of in outputs)
        tasks.append(Task(name, stem, output, plot, residual, file_set and file_set(stem), not batch.is_several))
    return tasks


def _check_stdout(batch: Batch, suffix: Suffix | None) -> None:
    if batch.is_several:
        raise ParameterError("standard output takes one result: give -o a folder for several inputs")
    if not batch.has_stdout or batch.output == batch.plot or suffix is None:
        raise ParameterError("two kinds of output would share standard output: write one to a file")
    if system.is_terminal(sys.stdout) and (
        not str(suffix).endswith((".csv", ".txt", ".json")) or batch.plot == STANDARD_STREAM
    ):
        raise ParameterError("refusing to write binary data to a terminal: pipe it on, or name a file")


def _check_folder(option: str) -> None:
    if option in ("", STANDARD_STREAM) or Path(option).is_file():
        raise ParameterError(f"there are several files to write, so give a folder, not {option!r}")
    if names_a_format(option) and not os.path.isdir(option):
        raise ParameterError(
            f"{option} is named like one file, but there are several to write: end a folder's name in /, "
            "or for one table of the results use --table"
        )


def _destination(batch: Batch, option: str | None, suffix: Suffix | None) -> Callable[[str, str], str | None]:
    """Return what gives the name of an output from the name and the stem of its input."""
    if suffix is None:
        return lambda _name, _stem: None
    if option == "":
        raise ParameterError("an output's name is empty")
    if option is not None:
        if not batch.names_folder(option):
            return lambda _name, _stem: option
        _check_folder(option)
    folder = batch.within(option)
    return lambda name, stem: os.path.join(folder, stem + (suffix if isinstance(suffix, str) else suffix(name)))
