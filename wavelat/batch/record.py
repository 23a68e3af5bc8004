"""The hidden record of a folder of outputs: which run made each of them, from which input, and with what result.

It is a file of JSON lines that only grows. A line for a run has its settings. A line for an output, or for a set of
outputs, names the run and has the fingerprints of the input and of each output. That line is written before the outputs
take their place. So after a kill, or with several runs at once, the last line that fits a file is still the true one,
also in a copy of the folder. A last line has the task's result.
"""

import hashlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from typing import IO, Any, NamedTuple

from wavelat.base import cache_folder
from wavelat.batch.fingerprint import Fingerprint

NAME = ".wavelat.jsonl"
_RESULT = "result_of"  # the first key of a line that holds what a task found
_ENCODER = json.JSONEncoder(allow_nan=False)
_DECODER = json.JSONDecoder(parse_constant=str)
_LOCK_PAUSE_SECONDS = 0.001

Line = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Run:
    """One call of a command, or one combination of its sweep."""

    name: str
    described: Line  # the "version", the "command", its "settings" and, if those name files, their checksums as "files"

    @classmethod
    def new(cls, described: Line) -> "Run":
        """Return the run as it will come back from the record. JSON has no NaN or infinity, so they become text."""
        return cls(os.urandom(6).hex(), _DECODER.decode(json.dumps(described, default=str)))

    @cached_property
    def digest(self) -> str:
        """What all runs with these settings share. Their results are kept under it."""
        return hashlib.sha256(json.dumps(self.described, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def command(self) -> str:
        return str(self.described["command"])

    @cached_property
    def settings(self) -> Line:
        settings = dict(self.described["settings"])
        if self.command == "edit" and settings.get("gain"):  # release 0.5 wrote each pair as a Python tuple
            settings["gain"] = re.sub(r"\('(.*?)', '(.*?)'\)", r"\1 \2", settings["gain"])
        return settings

    @cached_property
    def files(self) -> dict[str, str | None]:
        return {key: _checksums(text) for key, text in self.described.get("files", {}).items()}


def _checksums(text: str | None) -> str | None:
    """Release 0.5 gave each file a size and two CRCs, of which the second may be empty. The last one counts."""
    return text and re.sub(r"(\d+)-(\w{8})-(\w{8})?", lambda match: f"{match[1]}-{match[3] or match[2]}", text)


@dataclass(frozen=True)
class RecordFile:
    """The record of the outputs in and below a folder."""

    folder: str  # absolute
    path: str

    @classmethod
    def inside(cls, folder: str) -> "RecordFile":
        return cls(folder, os.path.join(folder, NAME))

    @classmethod
    def in_cache(cls, folder: str) -> "RecordFile | None":
        """The record of single outputs, which should not leave a hidden file in every folder that a user works in."""
        digest = hashlib.sha256(os.fsencode(os.path.realpath(folder))).hexdigest()[:32]
        cache = cache_folder.location()
        return cls(folder, os.path.join(cache, f"record-{digest}.jsonl")) if cache else None

    @property
    def is_cached(self) -> bool:
        return not self.path.endswith(NAME)

    def relative(self, path: str) -> str:
        """Return the name by which this record knows a file: its path from the record's folder, with slashes."""
        path, top = os.path.abspath(path), os.path.join(self.folder, "")
        with suppress(ValueError):  # on Windows, no path leads to another drive
            path = path.removeprefix(top) if path.startswith(top) else os.path.relpath(path, top)
        return path.replace(os.sep, "/")

    def append(self, lines: list[Line]) -> None:
        if self.is_cached:
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
        with self._locked("ab") as file:
            file.seek(0, os.SEEK_END)
            # Each line begins with its break, so that one which a full disk cut short spoils no other.
            file.write("".join("\n" + _ENCODER.encode(line) for line in lines).encode())

    def lines(self, *, results: bool) -> Iterator[Any]:
        """Yield the complete lines of `results`, or all others. A kill can leave the last one unfinished."""
        with suppress(OSError), self._locked("rb") as file:
            for line in file:
                if line.startswith(f'{{"{_RESULT}"'.encode()) == results:
                    with suppress(ValueError, RecursionError):
                        yield _DECODER.decode(line.decode("utf-8-sig"))

    @contextmanager
    def _locked(self, mode: str) -> Iterator[IO[bytes]]:
        """A reader takes the lock too, since Windows fails a read of what another process has locked."""
        with open(self.path, mode) as file:
            import filelock

            with suppress(OSError):  # some file systems have no locks
                filelock.lock_descriptor(file.fileno(), poll_interval=_LOCK_PAUSE_SECONDS)
            try:
                yield file
                file.flush()
            finally:
                with suppress(OSError):
                    filelock.unlock_descriptor(file.fileno())


class Entry(NamedTuple):
    """The line of a record for one output, or for a set of outputs. Names are those of `RecordFile.relative`."""

    record: RecordFile
    run: Run
    files: dict[str, Fingerprint]
    input: str  # as it was typed
    place: str | None = None  # of the input. Records of release 0.4 have no place and no source
    source: Fingerprint | None = None  # of the input, unless that was a pipe
    companions: str | None = None  # the checksum of the other files that the task read

    @property
    def input_path(self) -> str:
        return os.path.normpath(os.path.join(self.record.folder, self.place or ""))

    def line(self) -> Line:
        line = {"outputs": {name: item.line() for name, item in self.files.items()}, "run": self.run.name}
        line |= {"companions": self.companions} if self.companions else {}
        return line | {"input": self.input, "place": self.place, "source": self.source and self.source.line()}


class KeptResult(NamedTuple):
    """What a task found, so that a resumed run can report it without doing the work again."""

    values: Line  # as `brief_values` gives them
    seconds: float
    warnings: list[str]
    source: Fingerprint | None  # of the input, if there is one
    companions: str | None

    def line(self, run: Run, name: str) -> Line:
        return {_RESULT: f"{run.digest} {name}"} | self._asdict() | {"source": self.source and self.source.line()}


def brief_values(record: Line) -> Line:
    """Return the part of a task's record that fits into cells: no lists but a shape."""
    return {key: value for key, value in record.items() if key == "shape" or not isinstance(value, list | tuple | dict)}


class Mention(NamedTuple):
    """An entry, and the name by which it knows a certain file."""

    entry: Entry
    name: str

    @property
    def fingerprint(self) -> Fingerprint:
        return self.entry.files[self.name]


_Entries = dict[str, list[Entry]]


class History:
    """Reads each record once. An output may be entered in the record of its own folder, or of any folder above it."""

    def __init__(self, *, with_cache: bool = True) -> None:
        self._with_cache = with_cache
        self._above: dict[str, list[tuple[_Entries, str]]] = {}
        self._cached: dict[str, _Entries] = {}
        self._results: dict[RecordFile, dict[str, Line]] = {}

    def mentions(self, output: str) -> list[Mention]:
        """Return every entry for a file of this name, the newest first."""
        folder, name = os.path.split(os.path.abspath(output))
        if folder not in self._cached:
            record = RecordFile.in_cache(folder) if self._with_cache else None
            self._cached[folder] = _entries_in(record) if record else {}
        return [
            Mention(entry, start + name)
            for entries, start in [*self._covering(folder), (self._cached[folder], "")]
            for entry in reversed(entries.get(start + name, ()))
        ]

    def true_mention(self, output: str, *, trusts_dates: bool = True) -> Mention | None:
        """Return the entry that describes the file as it is now. If it `trusts_dates`, it seldom reads the file."""
        status, mentions = os.stat(output), self.mentions(output)
        dated = [mention for mention in mentions if mention.fingerprint.has_stamp_of(status)]
        if dated and trusts_dates:
            return dated[0]
        return next((mention for mention in dated or mentions if mention.fingerprint.has_contents_of(output)), None)

    def entry_of(self, output: str) -> Entry | None:
        """Return what made the file as it is now, if it can be read and is recorded."""
        with suppress(OSError):
            if found := self.true_mention(output):
                return found.entry
        return None

    def result(self, record: RecordFile, run: Run, name: str) -> KeptResult | None:
        """Return the latest result that a run with the settings of this `run` has kept under the `name`."""
        if record not in self._results:
            self._results[record] = {line[_RESULT]: line for line in record.lines(results=True)}
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            line = self._results[record][f"{run.digest} {name}"]
            return KeptResult(dict(line["values"]), line["seconds"], list(line["warnings"]), *_origin(line))
        return None

    def _covering(self, folder: str) -> list[tuple[_Entries, str]]:
        """Return the records in and above the `folder`, the nearest first, each with the way down to that folder."""
        if folder not in self._above:
            parent, last = os.path.split(folder)
            above = [(entries, f"{start}{last}/") for entries, start in self._covering(parent)] if last else []
            self._above[folder] = [(own, ""), *above] if (own := _entries_in(RecordFile.inside(folder))) else above
        return self._above[folder]


def _entries_in(record: RecordFile) -> _Entries:
    """Return the entries for each output, the oldest first. A damaged line is passed over."""
    runs: dict[str, Run] = {}
    entries: _Entries = defaultdict(list)
    for line in record.lines(results=False):
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            if "settings" in line:
                described: Line = {key: str(line[key]) for key in ("version", "command")}
                described |= {key: dict(line[key]) for key in ("settings", "files") if key in line}
                runs.setdefault(line["run"], Run(line["run"], described))
                continue
            outputs = line.get("outputs") or {line["output"]: line}  # releases up to 0.5 wrote a single one so
            files = {name: Fingerprint.from_line(fields) for name, fields in outputs.items()}
            entry = Entry(record, runs[line["run"]], files, str(line["input"]), line.get("place"), *_origin(line))
            for name in files:
                entries[name].append(entry)
    return entries


def _origin(line: Line) -> tuple[Fingerprint | None, str | None]:
    """Return the fingerprint of the input, and the checksum of the other files that the task read."""
    return Fingerprint.from_line(line["source"]) if line.get("source") else None, _checksums(line.get("companions"))
