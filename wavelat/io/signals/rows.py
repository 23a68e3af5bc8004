"""The rows of a table in a text, and those of a pandas object, in one form."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from wavelat.base.arrays import Array
from wavelat.io.signals.columns import header_names
from wavelat.io.signals.names import are_years, names_time
from wavelat.io.text_tables.layout import Line
from wavelat.io.text_tables.table import OPENING_LINES, Table


class Rows(Protocol):
    """Frames have a column for each of the `names`, numbered from 0, and the numbers of their rows as the index."""

    row: str  # what a message calls a row
    names: list[str]
    opening: pd.DataFrame  # the first rows, as text

    def frames(self, numeric: Sequence[int], textual: Sequence[int]) -> Iterator[pd.DataFrame]:
        """Yield these columns of all rows. Among the `numeric`, a missing value is NaN, and a misspelt one inf."""

    def cells(self, number: int) -> "pd.Series[str]":
        """Return one row as text."""


class RowsOfText:
    row = "line"

    def __init__(self, table: Table) -> None:
        layout, names, opening = table.layout, header_names(table.layout), table.opening
        if not names and len(opening) > 1 and _is_numbering(opening.iloc[0].tolist(), opening.iloc[-1].tolist()):
            table.layout, opening = replace(layout, first_line=layout.first_line + 1), opening.iloc[1:]
        self._table, self.footer = table, list[Line]()
        self.names = names + [""] * (layout.width - len(names))
        in_table = [line for line, _ in next(table.rows())]
        self.opening = opening[opening.index.isin(in_table) & (opening != "").any(axis=1)]
        self.opening = self.opening.reindex(columns=range(len(self.names)), fill_value="")

    def frames(self, numeric: Sequence[int], textual: Sequence[int]) -> Iterator[pd.DataFrame]:
        return (self._table.values(part, numeric, textual, len(self.names)) for part in self._table.rows(self.footer))

    def cells(self, number: int) -> "pd.Series[str]":
        line = next(line for part in self._table.rows() for line in part if line[0] == number)
        return self._table.texts([line]).iloc[0].reindex(range(len(self.names)), fill_value="")


def _is_numbering(first: list[str], last: list[str]) -> bool:
    """Return whether the `first` row is pandas's numbering of the columns, as fractions in the `last` one show."""
    return len(first) > 1 and first == [*map(str, range(len(first)))] and not "".join(last).replace("-", "").isdigit()


class RowsOfPandas:
    row = "row"

    def __init__(self, data: "pd.Series | pd.DataFrame") -> None:
        frame = data.to_frame("" if data.name is None else data.name) if isinstance(data, pd.Series) else data
        frame = frame.to_timestamp() if isinstance(frame.index, pd.PeriodIndex) else frame
        index = frame.index
        has_times = any(names_time(str(name)) for name in frame.columns)
        # An index of whole numbers without a name may be nothing but the rows' count, after slicing or sorting.
        is_count = index.dtype.kind == "i" and (has_times or not _are_times(index.to_numpy()))
        if index.names != [None] or not is_count:
            frame = frame.rename_axis([name or "time" for name in index.names]).reset_index(allow_duplicates=True)
        self.names = [str(name) for name in frame.columns]
        self._frame = frame.set_axis(range(len(self.names)), axis=1).set_axis(range(1, len(frame) + 1))
        for place, dtype in enumerate(frame.dtypes):
            if dtype.kind == "m":
                self._frame[place], self.names[place] = self._frame[place].dt.total_seconds(), "time (s)"
            elif dtype.kind == "b":
                self._frame[place] = self._frame[place].astype(float)
        self.opening = _as_text(self._frame.head(OPENING_LINES))

    def frames(self, numeric: Sequence[int], textual: Sequence[int]) -> Iterator[pd.DataFrame]:
        numbers = self._frame[[*numeric]].apply(pd.to_numeric, errors="coerce").astype(float)
        yield numbers.where(np.isfinite(numbers)).join(_as_text(self._frame[[*textual]]))

    def cells(self, number: int) -> "pd.Series[str]":
        return _as_text(self._frame.loc[[number]]).iloc[0]


def _are_times(integers: Array) -> bool:
    steps = np.diff(integers)
    return are_years(integers) or bool((steps > 0).all() and (steps > 1).any())


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.astype(str).where(frame.notna(), "nan")
