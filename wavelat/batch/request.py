"""What a user asks of a batch command, apart from the settings of its work: inputs, outputs, and how to run."""

import os
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.config.sweep import Combination, folder_name

if TYPE_CHECKING:
    from wavelat.config.files import Config


@dataclass
class Inputs:
    """The combinations of a sweep share one such object, since a list of inputs may come from a pipe."""

    names: tuple[str, ...] = ()
    files_from: str | None = None  # a list of more inputs
    found: list[tuple[str, str]] = field(default_factory=list)  # the files, each with its stem, once they are known
    remarks: list[str] = field(default_factory=list)  # for the user, on what the search passed over

    @cached_property
    def are_several(self) -> bool:
        """Whether they are of a kind that needs a folder for the outputs, however many they turn out to be."""
        folders = (name != STANDARD_STREAM and os.path.isdir(name) for name in self.names)
        return len(self.names) > 1 or self.files_from is not None or any(folders)


@dataclass(frozen=True)
class Batch:
    command: str
    inputs: Inputs
    output: str | None = None
    plot: str | None = None
    residual: str | None = None  # a second sound for each input
    set_folder: str | None = None  # the folder for the `FileSet` of each task
    table: str | None = None
    summary: str | None = None  # the picture of a sweep
    config: "Config | None" = None
    force: bool = False
    skip_existing: bool = False
    jobs: int | None = None  # by default as many as pay
    scheduler: str | None = None
    json: bool = False  # whether standard output carries the records
    debug: bool = False  # whether an error is raised, with its traceback, instead of being reported
    signals: bool = False  # whether the tables and arrays in a folder count as inputs, beside its audio
    combination: Combination = field(default_factory=dict)  # the values that a sweep gives this batch
    typed: frozenset[str] = frozenset()  # the options that the command line or the sweep set, and no config

    @property
    def is_several(self) -> bool:
        return self.inputs.are_several or bool(self.combination)

    @property
    def is_experiment(self) -> bool:
        """Whether it ends in a table or a summary, which need the result of every task."""
        return bool(self.table or self.combination)

    @property
    def has_stdout(self) -> bool:
        """Whether standard output is free for results in plain text."""
        return not self.json and self.table != STANDARD_STREAM

    @property
    def output_file(self) -> str | None:
        """The output, if -o names one file, and no folder."""
        return None if self.output is None or self.names_folder(self.output) else self.output

    def names_folder(self, option: str) -> bool:
        """Return whether this value of -o, --plot or --residual stands for a folder."""
        return option != STANDARD_STREAM and (
            self.is_several or option.endswith(("/", os.sep)) or os.path.isdir(option)
        )

    def within(self, folder: str | None) -> str:
        """Return the place in the `folder` of an option that this batch writes to. A sweep has a subfolder there."""
        return os.path.join(folder or "", folder_name(self.combination)) if self.combination else folder or ""
