"""A task is one input with the names of its outputs. A command's work turns it into an outcome."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from wavelat.base.atomic import STANDARD_STREAM, is_stream, link_target
from wavelat.base.drafts import draft_name
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress
from wavelat.batch.doubts import Doubt
from wavelat.io.kinds import AUDIO_SUFFIXES

_NUMBERED = re.compile(r"(?P<prefix>.*\D)\d{4,}(?P<suffix>\.\w+)", re.DOTALL)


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
    def label(self) -> str:
        return self.path(f"{self.prefix or ''}*")

    def path(self, name: str) -> str:
        return str(Path(self.folder, name))

    def numbered(self) -> list[str]:
        """Return the names of the numbered files that lie in the set's folder."""
        names = os.listdir(self.folder) if self.prefix and os.path.isdir(self.folder) else []
        return sorted(name for name in names if prefix_of(name) == self.prefix)


def prefix_of(path: str) -> str | None:
    """Return the `path` without its number and extension, if it could be one of a numbered `FileSet`."""
    match = _NUMBERED.fullmatch(path)
    return match["prefix"] if match and match["suffix"].lower() in AUDIO_SUFFIXES else None


@dataclass(frozen=True)
class Task:
    """Names are as the user typed them. A work reads from their `path`, and writes to their `draft`."""

    input: str
    stem: str  # relative and without extension: outputs and labels are named after it
    output: str | None = None
    plot: str | None = None
    residual: str | None = None
    file_set: FileSet | None = None
    alone: bool = True
    folder: str = ""  # the caller's, where a worker has another
    companions: tuple[str, ...] = ()  # other files that the work reads, such as labels. A change makes it due again

    @property
    def files(self) -> dict[str, str]:
        """The names of its "output", "plot" and "residual", unless they go to standard output."""
        names = {"output": self.output, "plot": self.plot, "residual": self.residual}
        return {role: name for role, name in names.items() if name and name != STANDARD_STREAM}

    @property
    def title(self) -> str:
        return "standard input" if self.input == STANDARD_STREAM else Path(self.input).name

    def path(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def draft(self, name: str | None) -> str:
        """Return where to write the output `name`: to a hidden file with its extension, or straight into a pipe."""
        assert name is not None
        if name not in self._drafts:
            self._drafts[name] = self._new_draft(name)
        return self._drafts[name]

    @cached_property
    def _drafts(self) -> dict[str, str]:
        return {}

    def _new_draft(self, name: str) -> str:
        if is_stream(path := self.path(name)):
            return path
        folder, last = os.path.split(link_target(path))
        return draft_name(folder, f"{self.input}\0{last}") + os.path.splitext(name)[1]

    @property
    def set_draft(self) -> Path:
        """The hidden folder that the work makes, and writes the files of the `file_set` into."""
        assert self.file_set
        return Path(draft_name(self.path(self.file_set.folder), self.input))


@dataclass
class Outcome:
    record: dict[str, Any] = field(default_factory=dict)  # for --json
    text: str = ""  # for stdout otherwise
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    status: int = 0
    doubts: list[Doubt] = field(default_factory=list)  # about the files that were kept in the place of its outputs
    seconds: float | None = None  # that the work took, also if that was in an earlier run

    @property
    def is_skipped(self) -> bool:
        return "skipped" in self.record


def failure(message: str, status: int = 1) -> Outcome:
    return Outcome({"error": message}, status=status)


def refusal(doubt: Doubt) -> Outcome:
    """Return the outcome of a task whose output may not replace the file in its place."""
    return Outcome({"error": f"{doubt.output} exists and {doubt.clause}"}, status=1, doubts=[doubt])


Work = Callable[[Task, Progress], Outcome]
"""What a command does with one input: a frozen dataclass, whose fields are the settings. It must survive pickling."""
