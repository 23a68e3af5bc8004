"""Names that cannot be written, even with --force: a file that the run reads, or one name for two outputs."""

import os
from collections.abc import Iterable, Sequence
from functools import cache, partial

from wavelat.base import system
from wavelat.base.atomic import STANDARD_STREAM, link_target
from wavelat.batch.tasks import Task, prefix_of
from wavelat.errors import ParameterError


def find_clashes(tasks: Sequence[Task], read: Iterable[str], others: Iterable[str] = ()) -> dict[int, str]:
    """Return the error of each task that cannot be done, by its index.

    `read` are the files that the run reads, besides those of the `tasks`. `others` are the outputs that belong to no
    task, such as a table. A clash of one of those is raised.
    """
    identity = partial(system.identity, real_folder=cache(os.path.realpath))
    read = dict.fromkeys([*(name for task in tasks for name in (task.input, *task.companions)), *read])
    sources = {identity(name): name for name in read if name and name != STANDARD_STREAM}
    written: list[tuple[int | None, str]] = [(None, name) for name in others]
    written += [(index, name) for index, task in enumerate(tasks) for name in _names_of(task)]
    owners: dict[object, int | None] = {}
    errors: dict[int, str] = {}

    def fail(error: str, *indices: int | None) -> None:
        for index in indices:
            if index is None:
                raise ParameterError(error)
            errors.setdefault(index, error)

    for index, name in written:
        if name == STANDARD_STREAM or (key := identity(name)) is None:
            continue
        if key in sources:
            fail(f"{name} would overwrite the input {sources[key]}: choose another output", index)
        elif key not in owners:
            owners[key] = index
        elif (first := owners[key]) is None or index is None or first == index:
            fail(f"two outputs would both be written to {name}: give each its own name", first, index)
        else:
            inputs = f"{tasks[first].input} and {tasks[index].input}"
            fail(f"{inputs} would both be written to {name}: rename one, or run them apart", first, index)
    if any(task.file_set and task.file_set.prefix for task in tasks):
        for name in (*read, *(name for _, name in written)):
            if (prefix := prefix_of(link_target(name))) and (index := owners.get(identity(f"{prefix}*"))) is not None:
                fail(f"the pieces of {tasks[index].input} could overwrite {name}: choose another folder", index)
    return errors


def _names_of(task: Task) -> list[str]:
    """A numbered set stands by its label, which ends in a star."""
    if (files := task.file_set) is None:
        return [*task.files.values()]
    return [*task.files.values(), *([files.label] if files.prefix else map(files.path, files.names))]
