"""From the names on the command line to a list of tasks, checked before any work begins."""

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from wavelat.base import system
from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.progress import Progress
from wavelat.batch.doubts import Doubt
from wavelat.batch.finder import Finder
from wavelat.batch.fingerprint import Fingerprint
from wavelat.errors import Note, ParameterError, WavelatError
from wavelat.io.kinds import AUDIO_SUFFIXES, PICTURE_SUFFIXES, SIGNAL_SUFFIXES

_NUMBERED = re.compile(r"(?P<prefix>.*\D)\d{4,}(?P<suffix>\.\w+)", re.DOTALL)
_LIKE_TABLES = (".csv", ".tsv", ".txt", ".json", ".jsonl")


@dataclass(frozen=True)
class Batch:
    """What a user asked for."""

    inputs: tuple[str, ...]
    output: str | None = None
    plot: str | None = None
    residual: str | None = None  # a second sound for each input
    files_from: str | None = None  # a list of more inputs
    set_folder: str | None = None  # the folder for the numbered `FileSet` of each task
    force: bool = False
    skip_existing: bool = False
    jobs: int = 1
    scheduler: str | None = None
    json: bool = False  # whether standard output carries the records
    debug: bool = False  # whether an error is raised, with its traceback, instead of being reported
    signals: bool = False  # whether the tables and arrays in a folder count as inputs, beside its audio
    table: str | None = None
    combination: str = ""  # of a sweep: the name of the subfolders for its outputs
    summary: str | None = None  # the picture of a sweep
    # The combinations of a sweep share these two, as a list of inputs may come from a pipe.
    found: list[tuple[str, str]] = field(default_factory=list, compare=False)  # the inputs, with their stems
    remarks: list[str] = field(default_factory=list, compare=False)  # for the user, from `plan_tasks`

    @cached_property
    def is_several(self) -> bool:
        """Whether the inputs are of a kind that needs a folder for the outputs, however many they turn out to be."""
        folders = (name != STANDARD_STREAM and os.path.isdir(name) for name in self.inputs)
        return len(self.inputs) > 1 or self.files_from is not None or bool(self.combination) or any(folders)

    @property
    def is_experiment(self) -> bool:
        """Whether it ends in a table or a summary, which need the result of every task."""
        return bool(self.table or self.combination)

    @property
    def has_stdout(self) -> bool:
        """Whether standard output is free for results in plain text."""
        return not self.json and self.table != STANDARD_STREAM

    def within(self, folder: str | None) -> str:
        """Return the place in the `folder` of an option that this batch writes to."""
        return os.path.join(folder or "", self.combination) if self.combination else folder or ""

    def make_folders(self, has_outputs: bool) -> None:
        for option in (self.output if has_outputs else None, self.plot, self.residual):
            if option and self.names_folder(option):
                Path(option).mkdir(parents=True, exist_ok=True)
        if self.set_folder and self.is_experiment:  # the table may be meant to lie there
            Path(self.set_folder).mkdir(parents=True, exist_ok=True)

    @property
    def output_file(self) -> str | None:
        """The output, if -o names one file, and no folder."""
        return None if self.output is None or self.names_folder(self.output) else self.output

    def names_folder(self, option: str) -> bool:
        """Return whether this value of -o or --plot stands for a folder."""
        return option != STANDARD_STREAM and (
            self.is_several or option.endswith(("/", os.sep)) or os.path.isdir(option)
        )


@dataclass(frozen=True)
class FileSet:
    """Outputs of one task that take the place of an earlier run's together.

    Either their `names` are known beforehand, or they are sounds named by the `prefix` and a number of four or more
    digits. The earlier set may then have had more files, and those are removed.
    """

    folder: str
    names: tuple[str, ...] = ()
    prefix: str | None = None

    @property
    def is_numbered(self) -> bool:
        return self.prefix is not None

    @property
    def label(self) -> str:
        return self.path(f"{self.prefix or ''}*")

    def path(self, name: str) -> str:
        return str(Path(self.folder, name))

    def present(self, folder: str) -> list[str]:
        """Return the names in `folder`, which is the set's own folder as seen from here, that could be of this set."""
        names = os.listdir(folder) if os.path.isdir(folder) else []
        return sorted(name for name in names if name in self.names or (self.prefix and _prefix_of(name) == self.prefix))


def _prefix_of(path: str) -> str | None:
    """Return the `path` without its number and extension, if it could be one of a numbered `FileSet`."""
    match = _NUMBERED.fullmatch(path)
    return match["prefix"] if match and match["suffix"].lower() in AUDIO_SUFFIXES else None


@dataclass(frozen=True)
class Guard:
    """What was found in the place of a task's outputs, for the moment when the new ones are finished."""

    ours: Mapping[str, Fingerprint] = field(default_factory=dict)  # what each file held when wavelat wrote it
    spared: frozenset[str] = frozenset()  # the outputs that must stay as they are
    doubts: tuple[Doubt, ...] = ()  # and why


@dataclass(frozen=True)
class Task:
    """Names are as the user typed them. `path` gives the ones to open."""

    input: str
    stem: str  # relative and without extension: outputs and labels are named after it
    output: str | None = None
    plot: str | None = None
    alone: bool = True
    folder: str = ""  # the caller's, where a worker has another
    kind: str | None = None  # the `file_kind` of its output, if other commands' outputs have the same extension
    file_set: FileSet | None = None
    residual: str | None = None
    companions: tuple[str, ...] = ()  # other files that the work reads, such as labels. A change makes it due again
    work: "Work | None" = field(default=None, compare=False)  # this and the next are set when it is dispatched
    place: tuple[int, int] = (0, 0)  # the number of its combination, and its own among the inputs
    guard: Guard = field(default=Guard(), compare=False)

    @property
    def files(self) -> dict[str, str]:
        """The names of its "output", "plot" and "residual", as far as they are files."""
        names = {"output": self.output, "plot": self.plot, "residual": self.residual}
        return {role: name for role, name in names.items() if name and name != STANDARD_STREAM}

    def path(self, name: str | None) -> str:
        assert name is not None
        return os.path.join(self.folder, name)

    @property
    def title(self) -> str:
        return "standard input" if self.input == STANDARD_STREAM else Path(self.input).name


@dataclass
class Outcome:
    record: dict[str, Any] = field(default_factory=dict)  # for --json
    text: str = ""  # for stdout otherwise
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    status: int = 0
    doubts: list[Doubt] = field(default_factory=list)  # about the outputs that were kept
    seconds: float | None = None  # that the work took, also if that was in an earlier run


Work = Callable[[Task, Progress], Outcome]
"""What a command does with one input. It must survive pickling."""


def plan_tasks(
    batch: Batch,
    accepted: frozenset[str],
    suffix: str | Callable[[str], str] | None,
    *,
    binary: bool = True,
    kind: str | None = None,
    file_set: Callable[[str], FileSet] | None = None,
) -> list[Task]:
    """Return a task for each input.

    `suffix` ends the outputs' names, or gives that end for an input's name. With None, there are no outputs.

    `accepted` holds the extensions, and the kinds of .npz, to look for in folders. `kind` is as in `Task`, and
    `file_set` gives a task's `FileSet` from its stem.
    """
    several = batch.is_several
    if several and batch.plot and Path(batch.plot).suffix.lower() in PICTURE_SUFFIXES:
        raise ParameterError("several inputs give several pictures: give --plot a folder")
    if (*batch.inputs, batch.files_from).count(STANDARD_STREAM) > 1:
        raise ParameterError("standard input can be read only once: give - once")
    if not batch.found:
        finder = Finder(
            accepted | SIGNAL_SUFFIXES if batch.signals else accepted,
            batch.table,
            batch.output,
            batch.plot,
            batch.residual,
            batch.set_folder,
        )
        found = [item for name in batch.inputs for item in finder.named(name)]
        batch.found.extend(found + ([] if batch.files_from is None else finder.listed(batch.files_from)))
        batch.remarks.extend([*map(Note, finder.remarks()), *_doubts_of_folder(batch)])
    if batch.residual == STANDARD_STREAM:
        raise ParameterError("--residual cannot go to standard output: name a file or a folder")
    if STANDARD_STREAM in (batch.output, batch.plot):
        _check_stdout(batch, several, binary, suffix)
    output = None if suffix is None else _destination(batch, batch.output, suffix)
    plot = _destination(batch, batch.plot, ".png") if batch.plot else None
    residual = None if batch.residual is None or not suffix else _destination(batch, batch.residual, suffix)
    tasks = [
        Task(
            name,
            stem,
            output(name, stem) if output else None,
            plot(name, stem) if plot else None,
            alone=not several,
            kind=kind,
            file_set=file_set(stem) if file_set else None,
            residual=residual(name, stem) if residual else None,
        )
        for name, stem in batch.found
    ]
    inputs = [task.input for task in tasks] + ([batch.files_from] if batch.files_from else [])
    # A line of a list that names no file will fail alone, so it claims no output.
    claims = tasks if batch.files_from is None else [task for task in tasks if os.path.exists(task.input)]
    check_outputs(inputs, [(task.input, name) for task in claims for name in task.files.values()])
    if file_set:
        _check_sets(inputs, claims)
    for option in (batch.output if output else None, batch.plot, batch.residual):
        if option and option != STANDARD_STREAM and not batch.names_folder(option):
            require_folder(option)
    return tasks


def _doubts_of_folder(batch: Batch) -> Iterator[str]:
    name = batch.output or ""
    if batch.is_several and os.path.splitext(name)[1].lower() in _LIKE_TABLES and not os.path.isdir(name):
        yield f"-o {name} becomes a folder, with a file for each input: for one table of the results, use --table"


def require_folder(output: str) -> None:
    if not Path(output).parent.is_dir():
        raise WavelatError(f"{output}: the folder {Path(output).parent} does not exist: create it first")


def check_outputs(inputs: Iterable[str], outputs: Iterable[tuple[str, str | None]]) -> None:
    """No output may replace an input, or another output. Each comes with the input that it belongs to."""
    identity = partial(system.identity, real_folder=cache(os.path.realpath))
    sources = {identity(name): name for name in inputs if name != STANDARD_STREAM}
    owners: dict[object, str] = {}
    for owner, name in outputs:
        if name is None or name == STANDARD_STREAM or (key := identity(name)) is None:
            continue
        if key in sources:
            raise ParameterError(f"{name} would overwrite the input {sources[key]}: choose another output with -o")
        if key in owners:
            raise ParameterError(
                f"{owners[key]} and {owner} would both be written to {name}: rename one, or run them apart"
            )
        owners[key] = owner


def _check_sets(inputs: Sequence[str], tasks: Sequence[Task]) -> None:
    """No two sets may share their names, and no input or other output may have a name of a numbered set."""
    labels = [(task.input, task.file_set.label) for task in tasks if task.file_set]
    check_outputs([], labels)
    identity = partial(system.identity, real_folder=cache(os.path.realpath))
    owners = {
        identity(task.file_set.label): task.input for task in tasks if task.file_set and task.file_set.is_numbered
    }
    for name in (*inputs, *(name for task in tasks for name in task.files.values())):
        prefix = _prefix_of(os.path.realpath(name) if os.path.islink(name) else name)
        if prefix and (owner := owners.get(identity(f"{prefix}*"))):
            raise ParameterError(f"the pieces of {owner} could overwrite {name}: choose another folder for them")


def _check_stdout(batch: Batch, several: bool, binary: bool, suffix: object) -> None:
    if several:
        raise ParameterError("standard output takes one result: give -o a folder for several inputs")
    if not batch.has_stdout or batch.output == batch.plot or (not binary and batch.output is None):
        raise ParameterError("two kinds of output would share standard output: write one to a file")
    if system.is_terminal(sys.stdout) and (
        not str(suffix).endswith((".csv", ".txt", ".json")) or batch.plot == STANDARD_STREAM
    ):
        raise ParameterError("refusing to write binary data to a terminal: pipe it on, or name a file")


def _destination(batch: Batch, option: str | None, suffix: str | Callable[[str], str]) -> Callable[[str, str], str]:
    """Return what gives the name of an output from the name and the stem of its input."""
    if option == "":
        raise ParameterError("an output's name is empty")
    if option is not None and not batch.names_folder(option):
        return lambda _name, _stem: option
    if option is not None and Path(option).is_file():
        raise ParameterError(f"{option} is a file, but the outputs need a folder")
    return lambda name, stem: os.path.join(
        batch.within(option), stem + (suffix if isinstance(suffix, str) else suffix(name))
    )
