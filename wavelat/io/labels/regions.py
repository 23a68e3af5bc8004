"""Regions that were drawn in Audacity or Raven: a label track, or a selection table."""

import math
import os
import re
from collections.abc import Callable, Iterator

from wavelat.base.atomic import PathLike
from wavelat.base.region import Region
from wavelat.base.text import read_text
from wavelat.errors import WavelatError, brief, note
from wavelat.io.labels.files import MAX_BYTES
from wavelat.io.labels.names import is_other_unit
from wavelat.io.labels.table import NUMBER, split_table

REGION_SUFFIXES = (".Table.1.selections.txt", ".selections.txt", ".labels.txt", ".txt", ".csv", ".tsv", ".lab")
_COLUMNS = {
    "start": r"(begin|start)( time)?( \(.*\))?",
    "stop": r"(end|stop)( time)?( \(.*\))?",
    "low": r"low freq\w*( \(.*\))?",
    "high": r"high freq\w*( \(.*\))?",
    "file": r"begin (file|path)",
}
_FREQUENCY_LINE = re.compile(r'\s*"?\\"?[\s,;]')
_UNSET = -1  # Audacity's frequency for an open end

_Row = tuple[int, dict[str, float]]  # the number of a line, and the fields of its region


def read_regions(path: PathLike) -> list[Region]:
    """Return the file's regions, each once: Raven lists a selection for each of its views and channels."""
    name = os.fspath(path)
    try:
        rows = [*_rows(read_text(path, MAX_BYTES))]
        spans = [(number, fields) for number, fields in rows if fields["start"] != fields["stop"]]
        regions = [Region(**fields, name=f"{name}, line {number}") for number, fields in spans]
    except WavelatError as error:
        raise WavelatError(str(error) if str(error).startswith(f"{name}, ") else f"{name}: {error}") from None
    if points := len(rows) - len(spans):
        note(f"{name}: passed over {points} label{'s' * (points > 1)} at a point in time: a region needs a length")
    return list(dict.fromkeys(regions))


def _rows(text: str) -> Iterator[_Row]:
    table = split_table(text)
    if not table.rows:
        return
    columns = _named_columns(next((line for line in (table.header, *table.comments) if line), ""), table.names)
    if not columns and re.search(r"(?i)freq|selection", table.header or ""):
        raise WavelatError("its header lacks the columns Begin Time (s) and End Time (s)")
    if "file" in columns and len(set(table.column(columns.pop("file")[0]))) > 1:
        raise WavelatError("its selections belong to several sound files: save a table for each")
    lines = text.split("\n")
    next_numbers = [number for number, _ in table.lines[1:]] + [len(lines) + 1]
    for (number, _), cells, next_number in zip(table.lines, table.rows, next_numbers, strict=True):
        places = columns or {"start": (0, 1.0), "stop": (1, 1.0)}
        fields = {
            key: _number(number, cell) * unit
            for key, (place, unit) in places.items()
            if (cell := "".join(cells[place : place + 1])) or key in ("start", "stop")
        }
        # Audacity puts a label's band on the next line, after a backslash.
        for below, line in enumerate(lines[number : next_number - 1], number + 1):
            if mark := _FREQUENCY_LINE.match(line):
                fields |= _band(below, line[mark.end() :], table.separator)
        yield number, fields


def _named_columns(header: str, names_of: Callable[[str], list[str]]) -> dict[str, tuple[int, float]]:
    """Return the place and the unit of each column that the `header` names, or none unless it names both times."""
    columns: dict[str, tuple[int, float]] = {}
    for place, name in enumerate(names_of(header)):
        # R and pandas scripts respell "Begin Time (s)" with points or underscores.
        plain = re.sub(r" (s|sec|ms|k?hz)$", r" (\1)", " ".join(re.split(r"[\s._]+", name.lower())).strip())
        for key, pattern in _COLUMNS.items():
            if key not in columns and re.fullmatch(pattern, plain):
                if key in ("start", "stop") and is_other_unit(name):
                    raise WavelatError(f"the column {brief(name)} is not in seconds: convert the times")
                columns[key] = place, 1000.0 if "khz" in plain else 1.0
    return columns if columns.keys() >= {"start", "stop"} else {}


def _band(line: int, text: str, separator: str) -> dict[str, float]:
    cells = [cell.strip('"') for cell in re.split(rf"[\s{separator}]+", text.strip()) if cell]
    if len(cells) != 2:
        raise WavelatError(f"line {line}: {brief(text.strip())} is not two frequencies")
    values = [_number(line, cell, _UNSET) for cell in cells]
    return {key: value for key, value in zip(("low", "high"), values, strict=True) if value >= 0}


def _number(line: int, cell: str, least: float = 0) -> float:
    value = float(cell.replace(",", ".")) if re.fullmatch(NUMBER, cell) else math.nan
    if not least <= value < math.inf:
        raise WavelatError(
            f"line {line}: {brief(cell)} is no time or frequency: give Audacity's labels, or a table from Raven"
        )
    return value
