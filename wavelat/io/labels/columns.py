"""Which cells of a table are the times: by the header if it tells, and else by the numbers."""

import math
import re
from dataclasses import dataclass
from itertools import pairwise

from wavelat.errors import WavelatError, brief, warn
from wavelat.io.labels.names import is_other_thing, is_other_unit, is_plain_time, mentions_time
from wavelat.io.labels.rows import Rows
from wavelat.io.text_tables.cells import number as _number

_CLOCK = r"(?:(\d{1,4}):)?(\d{1,6}):([0-5]\d[.,]\d+)"  # without a fraction, the last part may count video frames
_AUDACITY_ROW = r"\d+[.,]\d{6}\t\d+[.,]\d{6}(\t|$)"
_WIDE = 5  # so many rising numbers side by side are a list, not the properties of one event. R's `write` puts five
_ADD_A_HEADER = "add a header that names one 'time'"
_NO_NAME_FITS = "no column of the header holds the times: name one 'time'"


def times_of(table: Rows) -> list[float]:
    names = _names(table)
    column = _by_name(table, names)
    if column is not None:
        return _named_times(table, names, column)
    if all(re.match(_AUDACITY_ROW, line) for _, line in table.lines):
        return _read(table, 0)
    if times := _side_by_side(table):
        return times
    if not names and table.cells[0] == [str(index) for index in range(table.width)]:
        _doubt_numbered_header(table)
    return _read(table, _by_numbers(table, names))


def _number_or_clock(cell: str) -> float:
    if clock := re.fullmatch(_CLOCK, cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + _number(clock[3])
    return _number(cell)


def _read(table: Rows, column: int, *, named: bool = False) -> list[float]:
    """Return the times in a `column`, or name the first line that has none.

    Only under a name for times is "1:02.5" taken for minutes and seconds. It might be a bar and a beat.
    """
    cells = table.column(column)
    times = [*map(_number_or_clock if named else _number, cells)]
    for (number, _), cell, time in zip(table.lines, cells, times, strict=True):
        if not 0 <= time < math.inf:
            remedy = "export seconds" if named else f"write seconds, and for a table {_ADD_A_HEADER}"
            raise WavelatError(f"line {number}: {brief(cell)} is not a time in seconds: {remedy}")
    return times


@dataclass(frozen=True)
class _Column:
    """What the numbers of a column look like."""

    numeric: bool  # mostly so: one bad cell is to be reported, and must not make another column the times
    whole: bool
    rising: bool
    counts: bool  # 0, 1, 2 or 1, 2, 3

    @classmethod
    def of(cls, cells: list[str]) -> "_Column":
        values = [value for value in map(_number, cells) if math.isfinite(value)]
        if 2 * len(values) < len(cells):
            return cls(False, False, False, False)
        rising = values == sorted(values) and (len(values) == 1 or values[0] < values[-1])
        counts = values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))
        return cls(True, all(value.is_integer() for value in values), rising, counts)

    @property
    def like_times(self) -> bool:
        return self.rising and not self.whole


def _names(table: Rows) -> list[str]:
    """A name for each column, or none at all."""
    if table.header is None:
        return next((names for line in table.comments if _is_header(table, names := table.layout.names_in(line))), [])
    names = table.layout.names_in(table.header)
    if all(len(row) == len(names) + 1 for row in table.cells) and _has_row_names(table):
        return ["", *names]
    if table.layout.separator == " " and len(names) > table.width:  # names with blanks: which belongs where is lost
        if is_other_unit(table.header):
            raise WavelatError(f"the header {brief(table.header)} is not in seconds: convert the times")
        return []
    for (number, line), row in zip(table.lines, table.cells, strict=True):
        if table.layout.separator == "," and any(row[len(names) :]) and re.search(r"(^|,)\d+,\d+(,|$)", line):
            raise WavelatError(f"line {number} has more cells than the header: write points for decimal commas")
    return names


def _has_row_names(table: Rows) -> bool:
    """Return whether the first column only names the rows.

    R's write.table and a printed data frame begin each row with a name that the header has no cell for.
    """
    first = _Column.of(table.column(0))
    quoted = all(line.lstrip().startswith('"') for _, line in table.lines)
    decimal_commas = table.layout.separator == "," and not quoted and not any("." in line for _, line in table.lines)
    numbers_follow = any(_Column.of(table.column(index)).numeric for index in range(1, table.width))
    return (first.whole or (quoted and not first.numeric)) and numbers_follow and not decimal_commas


def _is_header(table: Rows, names: list[str]) -> bool:
    """Whether the words of a comment name the columns. "drum onsets" above "0.5 36" does not."""
    if len(names) != table.width or not any(map(is_plain_time, names)):
        return False
    cells = table.column([*map(is_plain_time, names)].index(True))
    named = _Column.of(cells)
    in_doubt = table.width > 1 and not named.like_times and _Column.of(table.column(0)).like_times
    return (named.numeric or not any(cells)) and (is_plain_time(names[0]) or is_other_thing(names[0]) or not in_doubt)


def _by_name(table: Rows, names: list[str]) -> int | None:
    def doubts(index: int) -> tuple[bool, ...]:
        cells = table.column(index)
        is_text = all(math.isnan(_number_or_clock(cell)) for cell in cells)
        is_flag = len(cells) > 2 and set(cells) <= {"0", "1"}
        return is_other_unit(names[index]), not is_plain_time(names[index]), is_text, is_flag

    # A lone header may be a title, such as "Onset times of file 3".
    titled = len(names) == 1 and len(names[0].split()) > 2
    timed = [index for index, name in enumerate(names) if mentions_time(name) and (titled or not is_other_thing(name))]
    return min(timed, key=doubts, default=None)


def _named_times(table: Rows, names: list[str], column: int) -> list[float]:
    _require_seconds(names[column])
    by_name = {name.lower(): index for index, name in enumerate(names)}
    rates = [1.0] * len(table.cells)
    if "time format" in by_name:
        rates = [*map(_audition_rate, table.column(by_name["time format"]))]
    times = [time / rate for time, rate in zip(_read(table, column, named=True), rates, strict=True)]
    if by_name.keys() >= {"selection", "view"}:  # Raven lists a selection once for each view and channel
        return [time for _, time in dict.fromkeys(zip(table.column(by_name["selection"]), times, strict=True))]
    return times


def _require_seconds(name: str) -> None:
    if is_other_unit(name):
        raise WavelatError(f"the column {brief(name)} is not in seconds: convert it")


def _audition_rate(time_format: str) -> float:
    """Return how many units of Audition's `time_format` make a second.

    Audition says in each row how it counts: in seconds, in samples at a rate, or in some kind of frames.
    """
    if rate := re.fullmatch(r"([1-9]\d{0,8}) Hz", time_format):
        return float(rate[1])
    if time_format.lower() != "decimal":
        raise WavelatError(f"the time format {brief(time_format)} is not in seconds: export as decimal or samples")
    return 1.0


def _side_by_side(table: Rows) -> list[float]:
    """The times, if they run along the rows, as those of a row vector do."""
    rows = [[_number(cell) for cell in row if cell] for row in table.cells]
    values = [value for row in rows for value in row]

    def rises(numbers: list[float]) -> bool:
        return all(0 <= a < b < math.inf for a, b in pairwise(numbers))

    if len(rows) == 1 and len(values) > 1 and rises(values):
        if len(values) == 2:
            raise WavelatError(f"its one row may be two times, or a start and an end: {_ADD_A_HEADER}")
        if len(values) < _WIDE:
            warn(f"its one row is read as {len(values)} times: if it is one event, {_ADD_A_HEADER}")
        return values
    if len(rows[0]) >= _WIDE and rises(values):
        return values
    if any(len(row) >= max(_WIDE, len(rows) + 1) and rises(row) for row in rows):
        raise WavelatError("the times seem to run along a row: save them as a column")
    return []


def _doubt_numbered_header(table: Rows) -> None:
    if len(table.cells) > 1 and all("." in cell for cell in table.column(0)[1:]):
        number, line = table.lines[0]
        warn(f"line {number}: {brief(line)} is read as a label at 0 s: delete it if pandas wrote it as a header")


def _by_numbers(table: Rows, names: list[str]) -> int:
    """The column of the times, where no name points to it. A name can still rule it out."""
    if names and is_other_thing(names[0]):
        raise WavelatError(_NO_NAME_FITS)
    candidates = _candidates(table, row_names=names[:1] == [""])
    if len(candidates) != 1:
        raise WavelatError(f"it is unclear which column holds the times: {_ADD_A_HEADER}")
    (column,) = candidates
    if column < len(names):
        _require_seconds(names[column])
        if is_other_thing(names[column]):
            raise WavelatError(_NO_NAME_FITS)
    return column


def _candidates(table: Rows, *, row_names: bool) -> list[int]:
    """The columns that may be the times. That is the first, unless the numbers speak against it."""
    columns = [_Column.of(table.column(index)) for index in range(table.width)]
    first = columns[0]
    others = [index for index, column in enumerate(columns) if index and column.numeric]
    likely = [index for index in others if columns[index].like_times]
    if row_names and first.whole:
        return others if len(others) == 1 else likely
    if not others or first.like_times:
        return [0]
    if not first.numeric:
        return others if likely or row_names else [0]
    if not first.whole:
        return [0, *likely]
    is_index = first.counts and len(table.cells) > 1 and not _like_intervals(table)
    if likely:
        return likely if is_index or not first.rising else [0, *likely]
    bare_index = is_index and len(table.cells) > 2 and all(map(str.isdigit, table.column(0)))
    fractions_elsewhere = not all(columns[index].whole for index in others)
    return [0, *others] if bare_index or (fractions_elsewhere and not first.rising) else [0]


def _like_intervals(table: Rows) -> bool:
    """Whether the rows may be a start in whole seconds, an end and a label."""
    pairs = zip(table.column(0), table.column(1), strict=True)
    return table.width > 2 and all(0 < _number(end) - _number(start) <= 1 for start, end in pairs)
