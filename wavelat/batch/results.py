"""What each task found, kept in the record so that a resumed run can report it without doing the work again."""

import hashlib
import json
import os
from contextlib import suppress
from typing import Any, NamedTuple

from wavelat.batch.fingerprint import Fingerprint, is_unchanged, of_companions
from wavelat.batch.record import RESULT, Record, Run, fields_of, fingerprint_from, whole_lines
from wavelat.batch.tasks import Task


class Result(NamedTuple):
    values: dict[str, Any]  # as `brief_values` gives them
    seconds: float
    warnings: list[str]
    source: Fingerprint | None  # of the input, if there is one
    companions: str | None

    def line(self, key: str) -> dict[str, Any]:
        return {RESULT: key} | self._asdict() | {"source": self.source and fields_of(self.source)}


def brief_values(record: dict[str, Any]) -> dict[str, Any]:
    """Return the part of a task's record that fits into cells: no lists but a shape."""
    return {key: value for key, value in record.items() if key == "shape" or not isinstance(value, list | tuple | dict)}


def run_digest(run: Run) -> str:
    return hashlib.sha256(json.dumps(run, sort_keys=True).encode()).hexdigest()[:16]


def result_key(digest: str, record: Record, task: Task) -> str:
    """Return the name of a task's result: its run's `digest`, and its first output or else its input."""
    names = [*task.files.values(), *([task.file_set.label] if task.file_set else []), task.input]
    return f"{digest} {names[0] and record.relative(task.path(names[0]))}"


class Results:
    """Reads the results of each record once."""

    def __init__(self) -> None:
        self._by_record: dict[Record, dict[str, Any]] = {}

    def of(self, digest: str, record: Record, task: Task, known: Fingerprint | None) -> Result | None:
        """Return the task's latest result, unless a file that it was found from has changed since.

        The input is not looked at if its fingerprint is `known` from the record of the task's outputs.
        """
        if record not in self._by_record:
            self._by_record[record] = {line[RESULT]: line for line in whole_lines(record.path, results=True)}
        with suppress(KeyError, TypeError, ValueError, AttributeError, OSError):
            line = self._by_record[record][result_key(digest, record, task)]
            source = fingerprint_from(line["source"]) if task.input else None
            if source and known:
                is_current = (source.checksum, source.crc) == (known.checksum, known.crc)
            else:
                is_current = source is None or is_unchanged(source, task.input, os.stat(task.input))
            if is_current and line["companions"] == of_companions(task.companions):
                return Result(dict(line["values"]), line["seconds"], list(line["warnings"]), source, line["companions"])
        return None
