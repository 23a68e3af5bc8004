"""The hidden record of a folder of outputs: which run made each of them, and from which input.

It is a file of JSON lines that only grows. A line for a run has its settings. A line for an output, or for a set of
outputs, names the run and has the fingerprints of the input and of each output. That line is written before the outputs
take their place. So after a kill, or with several runs at once, the last line that fits a file is still the true one,
also in a copy of the folder. When a task has ended, a last line has its result.
"""

import hashlib
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from wavelat import __version__
from wavelat.base import cache_folder
from wavelat.base.partial_files import locked
from wavelat.batch.fingerprint import Fingerprint

NAME = ".wavelat.jsonl"
RESULT = "result_of"  # the first key of a line that holds what a task found

Run = dict[str, Any]
"""The "version", the "command", its "settings" and, if settings name files, the contents of those as "files"."""


def new_run(command: str, settings: dict[str, Any], files: dict[str, str]) -> Run:
    """Return the run as it will come back from the record. JSON has no NaN or infinity, so they become text."""
    run = {"version": __version__, "command": command, "settings": settings} | ({"files": files} if files else {})
    return dict(_DECODER.decode(json.dumps(run, default=str)))


_DECODER = json.JSONDecoder(parse_constant=str)


@dataclass(frozen=True)
class Record:
    """Where the record of the outputs in and below a folder is kept."""

    folder: str  # absolute
    path: str

    @classmethod
    def inside(cls, folder: str) -> "Record":
        return cls(folder, os.path.join(folder, NAME))

    @classmethod
    def in_cache(cls, folder: str) -> "Record | None":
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

    def append(self, lines: list[dict[str, Any]]) -> None:
        if self.is_cached:
            os.makedirs(os.path.dirname(self.path), exist_ok=True)
        with open(self.path, "ab", buffering=0) as file, locked(file):
            file.seek(0, os.SEEK_END)
            # Each line begins with its break, so that one which a full disk cut short spoils no other.
            file.write("".join("\n" + json.dumps(line, allow_nan=False) for line in lines).encode())


class Entry(NamedTuple):
    """The line of a record for one output, or for a set of outputs. Names are those of `Record.relative`."""

    record: Record
    run_name: str
    run: Run
    files: dict[str, Fingerprint]
    input: str  # as it was typed
    place: str | None = None  # of the input. The earliest records have no place and no source
    source: Fingerprint | None = None  # of the input, unless that was a pipe
    companions: str | None = None  # the checksum of the other files that the task read

    def line(self) -> dict[str, Any]:
        (name, first), *others = self.files.items()
        files = {"outputs": {name: fields_of(item) for name, item in self.files.items()}} if others else {}
        origin = {"input": self.input, "run": self.run_name, "place": self.place}
        origin |= {"companions": self.companions} if self.companions else {}
        return (
            (files or {"output": name} | fields_of(first)) | origin | {"source": self.source and fields_of(self.source)}
        )


def fields_of(fingerprint: Fingerprint) -> dict[str, Any]:
    return {key: value for key, value in fingerprint._asdict().items() if value}


def fingerprint_from(fields: dict[str, Any]) -> Fingerprint:
    fingerprint = Fingerprint(str(fields["checksum"]), fields.get("crc"), tuple(fields.get("stamp", ())))
    _ = fingerprint.size  # raises if the line is damaged
    return fingerprint


class Mention(NamedTuple):
    """An entry, and the name by which it knows a certain file."""

    entry: Entry
    name: str

    @property
    def fingerprint(self) -> Fingerprint:
        return self.entry.files[self.name]


_Index = dict[str, list[Entry]]


class Records:
    """Reads each record once. An output may be entered in the record of its own folder, or of any folder above it."""

    def __init__(self, *, with_cache: bool = False) -> None:
        self._with_cache = with_cache
        self._above: dict[str, list[tuple[_Index, str]]] = {}
        self._cached: dict[str, _Index] = {}

    def mentions(self, output: str) -> list[Mention]:
        """Return every entry for a file of this name, the newest first."""
        folder, name = os.path.split(os.path.abspath(output))
        if folder not in self._cached:
            self._cached[folder] = _read(record) if self._with_cache and (record := Record.in_cache(folder)) else {}
        return [
            Mention(entry, start + name)
            for index, start in [*self._covering(folder), (self._cached[folder], "")]
            for entry in reversed(index.get(start + name, ()))
        ]

    def run_of(self, output: str) -> Run | None:
        """Return the run that made the file as it is now, if one is recorded."""
        with suppress(OSError):
            if found := true_mention(self.mentions(output), output):
                return found.entry.run
        return None

    def _covering(self, folder: str) -> list[tuple[_Index, str]]:
        """Return the records in and above the `folder`, the nearest first, each with the way down to that folder."""
        if folder not in self._above:
            parent, last = os.path.split(folder)
            above = [(index, f"{start}{last}/") for index, start in self._covering(parent)] if last else []
            self._above[folder] = [(own, ""), *above] if (own := _read(Record.inside(folder))) else above
        return self._above[folder]


def true_mention(mentions: list[Mention], path: str) -> Mention | None:
    """Return the one of `mentions` that describes the file as it is now. The file is read only if its date is new."""
    if not mentions:
        return None
    status = os.stat(path)
    for mention in mentions:
        if mention.fingerprint.has_stamp_of(status):
            return mention
    of_its_size = (mention for mention in mentions if mention.fingerprint.size == status.st_size)
    return next((mention for mention in of_its_size if mention.fingerprint.has_contents_of(path)), None)


def _read(record: Record) -> _Index:
    """Return the entries for each output, the oldest first."""
    runs: dict[str, Run] = {}
    index: _Index = defaultdict(list)
    for line in whole_lines(record.path):
        with suppress(KeyError, TypeError, ValueError, AttributeError):
            if "settings" in line:
                run: Run = {key: str(line[key]) for key in ("version", "command")}
                runs[line["run"]] = run | {key: dict(line[key]) for key in ("settings", "files") if key in line}
                continue
            outputs = line.get("outputs") or {line["output"]: line}
            files = {name: fingerprint_from(fields) for name, fields in outputs.items()}
            source = fingerprint_from(line["source"]) if line.get("source") else None
            origin = str(line["input"]), line.get("place"), source, line.get("companions")
            entry = Entry(record, line["run"], runs[line["run"]], files, *origin)
            for name in files:
                index[name].append(entry)
    return index


def whole_lines(path: str, *, results: bool = False) -> Iterator[Any]:
    """Yield the record's complete lines of `results`, or all others. A kill can leave the last one unfinished."""
    with suppress(OSError), open(path, encoding="utf-8-sig", errors="replace") as file:
        for line in file:
            if line.startswith(f'{{"{RESULT}"') == results:
                with suppress(ValueError, RecursionError):
                    yield _DECODER.decode(line)
