"""Onset labels: reading them as people save them, and writing them."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.base.text import read_text
from wavelat.errors import WavelatError, brief

MAX_BYTES = 2**24
SUFFIXES = (".onsets", ".txt", ".csv", ".tsv", ".lab", ".onsets.txt", ".onsets.csv")  # our own outputs last
CSV_HEADER = "time,strength\n"
_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
# A line that begins like a number, has a cell that is one, or looks like a mistyped one is no header.
_DATA_LINE = r"""(?i)^["'\s]*([-+.]?\d|nan\b|-?inf\b|\w\.\d|#)|[\t,;|] *"?[-+.]?\d[\d.e+-]*"? *([\t,;|]|$)"""
# Audacity puts a label's frequency range on a line after a backslash. "#N/A" is a spreadsheet's error.
_COMMENT = r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|\\|sep=.\s*$)'
_TIME_COLUMN = r"(?i)(?<![a-z])(onset|start|begin|time|sec|t\b)"
_NOT_SECONDS = r"(?i)(?<![a-z])(ms|msec|millisec\w*|samples?|frames?)(?![a-z])"


def format_onsets(times: Iterable[float], strengths: Iterable[float], style: str) -> str:
    line = {"seconds": "{0:.6f}\n", "audacity": "{0:.6f}\t{0:.6f}\tonset\n", "csv": "{0:.6f},{1:.6g}\n"}[style]
    return "".join(line.format(*onset) for onset in zip(times, strengths, strict=True))


def label_candidates(reference: Path, stem: Path) -> list[Path]:
    """The label files, best first, for the input whose name, relative and without extension, is `stem`."""
    if not reference.is_dir():
        return [reference]
    names = [stem.name + spelling for suffix in SUFFIXES for spelling in (suffix, suffix.upper())]
    return [
        path for place in (reference / stem.parent, reference) for name in names if (path := place / name).is_file()
    ]


def find_labels(reference: Path, stem: Path) -> Path:
    if not (found := label_candidates(reference, stem)):
        raise WavelatError(f"{reference} has no labels for it: add {stem.name}.onsets, .txt or .csv")
    return found[0]


def read_labels(path: PathLike) -> Array:
    """Read onset labels.

    Args:
        path: A text file with one column of seconds, an Audacity label track, or a table with a header.

    Returns:
        The times in seconds, sorted: (labels,).
    """
    try:
        return np.sort(np.array(_parse(read_text(path, MAX_BYTES)), float))
    except WavelatError as error:
        raise WavelatError(f"{os.fspath(path)}: {error}") from None


def _parse(text: str) -> list[float]:
    rows = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if re.search(r'[^\s,;"|]', line) and not re.match(_COMMENT, line)
    ]
    start = next((i for i, (_, line) in enumerate(rows) if re.search(_DATA_LINE, line)), len(rows))
    # Whatever follows the header is data, so a broken first row is reported and not passed over.
    start = max((i + 1 for i in range(start) if re.search(_TIME_COLUMN, rows[i][1])), default=start)
    headers, data = rows[:start], rows[start:]
    if len(headers) > 3 or (headers and not data and not re.search(_TIME_COLUMN, headers[-1][1])):
        raise WavelatError(f"line {rows[0][0]}: {brief(rows[0][1])} is not a time in seconds")
    if not data:
        return []
    separator = _separator(headers[-1][1] if headers else None, data)
    column = _time_column(_cells(headers[-1][1], separator), len(_cells(data[0][1], separator))) if headers else 0
    times = []
    for number, line in data:
        cell = [*_cells(line, separator), *[""] * column][column]
        if not re.fullmatch(_NUMBER, cell) or not 0 <= (time := float(cell.replace(",", "."))) < math.inf:
            raise WavelatError(f"line {number}: {brief(cell)} is not a time in seconds")
        times.append(time)
    return times


def _separator(header: str | None, data: list[tuple[int, str]]) -> str:
    """The character between the columns, where a blank stands for any white space."""
    lines = [re.sub(r'"[^"]*"', "0", line.partition("#")[0]).strip() for _, line in data]
    first_number = re.compile(rf"{_NUMBER} *(.?)")
    for candidate in "\t;|":
        if (header and candidate in header) or all(
            (m := first_number.match(line)) and m[1] == candidate for line in lines
        ):
            return candidate
    if header is not None:
        return "," if "," in header else " "
    if all(re.fullmatch(r"\d+(,\d+)?", line) for line in lines) and any("," in line for line in lines):
        number, line = next(row for row, line in zip(data, lines, strict=True) if "," in line)
        if len({len(line.partition(",")[2]) for line in lines}) == 1 and len(line.partition(",")[2].strip()) < 3:
            raise WavelatError(
                f"line {number}: {brief(line)} may be two columns or a decimal comma: write a point or add a header"
            )
        return " "
    if all(re.match(r"\d+,\d+\s+\S", line) for line in lines):
        return " "
    return "," if any(re.match(r"[^\s,]+\s*,", line) for line in lines) else " "


def _cells(line: str, separator: str) -> list[str]:
    line = re.sub(r"\s#.*", "", line)
    pattern = r'"[^"]*"|\S+' if separator == " " else rf'(?:^|[{separator}]) *("[^"]*"|[^{separator}]*)'
    return [cell.strip().strip("\"'").strip() for cell in re.findall(pattern, line)]


def _time_column(names: list[str], columns: int) -> int:
    if columns == 1:
        names = [" ".join(names)]
    timed = [i for i, name in enumerate(names) if re.search(_TIME_COLUMN, name)]
    counts = r"(?i)(?<![a-z])(id|index|no|nr|number|strength|type|label|end|offset)(?![a-z])"
    timed = [i for i in timed if not re.search(counts, names[i])] or timed
    seconds = [i for i in timed if not re.search(_NOT_SECONDS, names[i])]
    if not timed and (not names[0] or re.search(counts, names[0])) and len(names) > 1:
        raise WavelatError("no column of the header holds the times: name one 'time'")
    column = (seconds or timed or [0])[0]
    if re.search(_NOT_SECONDS, names[column]):
        raise WavelatError(f"the column {brief(names[column])} is not in seconds: convert it")
    return column
