"""Reading a signal from CSV, TSV or text. A table may be far larger than memory, so it is parsed in parts."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import chain, islice
from typing import IO

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.text import decoded_lines
from wavelat.errors import WavelatError, brief
from wavelat.io.signals.layout import CLOCK, DATE, Layout, Line, cells_of, is_row, layout_of

_OPENING_LINES = 400
_PART_VALUES = 2**18


class Table:
    """`parts` can be read once."""

    def __init__(self, file: IO[bytes]) -> None:
        lines = enumerate(decoded_lines(file), 1)
        opening = [*islice(lines, _OPENING_LINES)]
        self.layout = layout_of(opening)
        self._lines = chain(opening[self.layout.first_line - 1 :], lines)
        rows = [line for line in opening if line[0] >= self.layout.first_line and is_row(line[1])]
        self.opening = [cells_of(text, self.layout.separator) for _, text in rows]
        self._first_rows = rows

    def first_values(self, column: int) -> Array:
        """Return the column's values in the first few hundred rows, as far as they can be read."""
        values = []
        with suppress(WavelatError):
            for line in self._first_rows:
                values.append(_row(line, self.layout, [column])[0])
        return np.array(values)

    def parts(self, columns: Sequence[int]) -> Iterator[tuple[Array, Array]]:
        """Yield the numbers of some rows' lines, and their values in these `columns`, as (rows, columns)."""
        while part := [*islice(self._lines, max(_PART_VALUES // self.layout.width, 1))]:
            if rows := [line for line in part if line[1][:1].isdigit() or is_row(line[1])]:
                values = _quickly(rows, self.layout, columns)
                if values is None:
                    values = np.array([_row(line, self.layout, columns) for line in rows])
                yield np.array([number for number, _ in rows]), values


def _quickly(rows: list[Line], layout: Layout, columns: Sequence[int]) -> Array | None:
    """Return the values by NumPy's parser, or None if anything about them needs a closer look."""
    text, separator = "".join(text for _, text in rows), layout.separator
    if separator != "," and "," in text:
        if "." in text:
            return None
        text = text.replace(",", ".")
    elif separator == "," and text.count(",") != rows[0][1].count(",") * len(rows):
        return None
    if len(cells_of(rows[0][1], separator)) > layout.width:
        return None
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):
        delimiter = None if separator == " " else separator
        whole = len(layout.numeric) == layout.width and not rows[0][1].rstrip("\n").endswith(separator)
        values = np.loadtxt(
            io.StringIO(text), float, None, delimiter, usecols=None if whole else columns, ndmin=2, quotechar='"'
        )
        values = values[:, columns] if whole and values.shape[1] == layout.width else values
        if values.shape == (len(rows), len(columns)) and np.isfinite(values).all():
            return np.asarray(values)
    return None


def _row(line: Line, layout: Layout, columns: Sequence[int]) -> list[float]:
    number, cells = line[0], cells_of(re.sub(r"\s#.*", "", line[1]), layout.separator)
    if len(cells) > max(layout.width, len(layout.names)) and re.match(r"[-+.]?\d", cells[layout.width]):
        raise WavelatError(f"line {number} has {len(cells)} cells, but the others have {layout.width}: mend it")
    values = []
    for column in columns:
        cell = cells[column] if column < len(cells) else ""
        if (value := _value(cell)) is None:
            name = brief(layout.names[column]) if layout.names else column + 1
            what = f"{brief(cell)} is not a number" if cell else "a value is missing"
            raise WavelatError(f"line {number}, column {name}: {what}: fill it in, or cut the signal there")
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell) and any(re.fullmatch(r"[-+]?\d*\.\d+", c) for c in cells):
            raise WavelatError(
                f"line {number}: {brief(cell)} has a comma where other cells have a point: write one kind"
            )
        values.append(value)
    return values


def _value(cell: str) -> float | None:
    """Return the number in a cell. A clock gives its seconds, and a date those since 1970."""
    with suppress(ValueError):
        if CLOCK.fullmatch(cell):
            return sum(float(part) * 60.0**place for place, part in enumerate(cell.replace(",", ".").split(":")[::-1]))
        if DATE.fullmatch(cell):
            moment = datetime.fromisoformat(cell if len(cell) > len("2000-01") else f"{cell}-01")
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        if grouped := re.fullmatch(
            r"[-+]?\d{1,3}([.,' ])\d{3}(\1\d{3})*(?!\1)[.,]\d+|[-+]?\d{1,3}([' ])\d{3}(\3\d{3})*", cell
        ):
            cell = cell.replace(grouped[1] or grouped[3], "")
        if "_" not in cell and np.isfinite(value := float(re.sub("[dD]", "e", cell.replace(",", ".")))):
            return value
    return None
