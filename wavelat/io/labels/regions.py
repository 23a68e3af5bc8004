"""Regions that were drawn in Audacity or Raven: a label track, or a selection table."""

import math
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PureWindowsPath
from typing import Any

from wavelat.base.atomic import PathLike
from wavelat.base.region import Region
from wavelat.base.text import read_text
from wavelat.errors import WavelatError, brief, note, warn
from wavelat.io.labels.files import MAX_BYTES
from wavelat.io.labels.names import is_other_unit
from wavelat.io.labels.rows import read_rows
from wavelat.io.text_tables import cells as cell_values

REGION_SUFFIXES = (".Table.1.selections.txt", ".selections.txt", ".labels.txt", ".txt", ".csv", ".tsv", ".lab")
_COLUMNS = {
    "start": r"(begin|start)( time)?( \(.*\))?",
    "stop": r"(end|stop)( time)?( \(.*\))?",
    "low": r"low freq\w*( \(.*\))?",
    "high": r"high freq\w*( \(.*\))?",
    "file": r"begin (file|path)",
    "offset": r"file offset( \(.*\))?",
    "channel": r"channel",
}
_FREQUENCY_LINE = re.compile(r'\s*"?\\"?[\s,;]')
_UNSET = -1  # Audacity's frequency for an open end


@dataclass(frozen=True)
class Recording:
    """The input that regions are read for."""

    name: str | None = None
    is_one_of_several: bool = False  # if not, a table of a single sound file is its own, whatever file that names

    def owns(self, named: list[str]) -> list[bool]:
        """Return for each of a table's names of sound files whether it is this recording."""
        stems = [PureWindowsPath(name).stem.casefold() for name in named]
        if len({*stems}) == 1 and not self.is_one_of_several:
            return [True] * len(stems)
        if self.name is None:
            raise WavelatError("its selections belong to several sound files: give the recording as a path")
        return [stem == PureWindowsPath(self.name).stem.casefold() for stem in stems]


def read_regions(path: PathLike, recording: Recording = Recording()) -> list[Region]:
    """Return the file's regions, each once: Raven lists a selection for each of its views.

    A label that is no region is passed over with a warning, unless the file has no better one.
    """
    name, regions, odd, points = os.fspath(path), [], [], 0
    try:
        for number, read in _rows(read_text(path, MAX_BYTES), recording):
            try:
                fields = read()
                fields["start"] = max(fields["start"], 0)
                if fields["start"] == fields["stop"]:
                    points += 1
                else:
                    regions.append(Region(**fields, name=f"{name}, line {number}"))
            except WavelatError as error:
                odd.append(str(error).removeprefix(f"{name}, "))
        if odd and not regions:
            raise WavelatError(odd[0])
    except WavelatError as error:
        raise WavelatError(f"{name}: {error}") from None
    if odd:
        warn(f"{name}: passed over {len(odd)} of its labels: {odd[0]}")
    if points:
        note(f"{name}: passed over {points} label{'s' * (points > 1)} at a point in time: a region needs a length")
    return [region for region, _ in dict.fromkeys((region, region.channel) for region in regions)]


def _rows(text: str, recording: Recording) -> Iterator[tuple[int, Callable[[], dict[str, Any]]]]:
    """Yield the number of each line that belongs to the `recording`, and what reads the fields of its region."""
    if (table := read_rows(text)) is None:
        return
    columns = _named_columns(
        next((line for line in (table.header, *table.comments) if line), ""), table.layout.names_in
    )
    if not columns and re.search(r"(?i)freq|selection", table.header or ""):
        raise WavelatError("its header lacks the columns Begin Time (s) and End Time (s)")
    is_own = [True] * len(table.cells)
    if "file" in columns:
        named = table.column(columns.pop("file")[0])
        if len({*named}) > 1 and "offset" not in columns:
            raise WavelatError("its selections belong to several sound files: add the measurement File Offset (s)")
        is_own = recording.owns(named)
    lines, places = text.split("\n"), columns or {"start": (0, 1.0), "stop": (1, 1.0)}

    def fields_of(number: int, cells: list[str], next_number: int) -> dict[str, Any]:
        fields: dict[str, Any] = {
            key: _number(number, cell, -math.inf if key == "start" else 0) * unit
            for key, (place, unit) in places.items()
            if (cell := "".join(cells[place : place + 1])) or key in ("start", "stop")
        }
        if (offset := fields.pop("offset", None)) is not None:  # Begin Time counts from the first of several files
            fields |= {"start": offset, "stop": offset + (fields["stop"] - fields["start"])}
        fields["channel"] = int(fields.get("channel", 0)) or None
        # Audacity puts a label's band on the next line, after a backslash.
        for below, line in enumerate(lines[number : next_number - 1], number + 1):
            if mark := _FREQUENCY_LINE.match(line):
                fields |= _band(below, line[mark.end() :], table.layout.separator)
        return fields

    next_numbers = [number for number, _ in table.lines[1:]] + [len(lines) + 1]
    for (number, _), cells, next_number, wanted in zip(table.lines, table.cells, next_numbers, is_own, strict=True):
        if wanted:
            yield number, partial(fields_of, number, cells, next_number)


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
    value = cell_values.number(cell)
    if not least <= value < math.inf:
        raise WavelatError(
            f"line {line}: {brief(cell)} is no time or frequency: give Audacity's labels, or a table from Raven"
        )
    return value
