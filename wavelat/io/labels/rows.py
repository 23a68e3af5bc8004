"""The rows of a file of labels or regions. Unlike a signal, it has no footer: every line after the first row counts."""

import re
from dataclasses import dataclass, replace
from itertools import chain

from wavelat.errors import WavelatError, brief
from wavelat.io.labels.names import is_plain_time, mentions_time
from wavelat.io.text_tables.layout import COMMENT, Layout, Line, cells_of

_SUMMARY_ROW = r'(?i)[\s",;]*((grand )?total|sum|mean|average)\b'


@dataclass(frozen=True)
class Rows:
    cells: list[list[str]]
    lines: list[Line]  # the number and the text of each row
    layout: Layout

    @property
    def width(self) -> int:
        return self.layout.width

    @property
    def header(self) -> str | None:
        """The nearest line above the rows that is no comment. Reaper's begins with a column named #."""
        return next((t for t in self.layout.above if not COMMENT.match(t) or re.match(r'\s*"?#"? *[\t,;|]', t)), None)

    @property
    def comments(self) -> list[str]:
        """Those above the rows, nearest first. NumPy and MATLAB put a header there."""
        return [text for text in self.layout.above if COMMENT.match(text)]

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.cells]


def read_rows(text: str) -> Rows | None:
    """Return the rows, or None if the text has at most a header."""
    from wavelat.io.text_tables.table import Table, parts_of

    if (table := Table.find(lambda: [text], _is_header)) is None:
        lines = [
            line for line in chain(*parts_of([text])) if re.search(r'[^\s,;"|]', line[1]) and not COMMENT.match(line[1])
        ]
        if lines and not mentions_time(lines[-1][1]):
            number, line = lines[len(lines) > 1 and mentions_time(lines[0][1])]
            raise WavelatError(f"line {number}: {brief(line)} is not a time in seconds: export seconds")
        return None
    lines = [line for line in table.lines() if re.search(r'[^\s,;"|]', line[1])]
    if len(lines) > 1 and re.match(_SUMMARY_ROW, lines[-1][1]) and not re.match(_SUMMARY_ROW, lines[-2][1]):
        raise WavelatError(f"line {lines[-1][0]}: {brief(lines[-1][1])} sums up the labels and is none: delete it")
    decimals = {len(line.strip().partition(",")[2]) for _, line in lines}
    if table.layout.may_be_two_columns and len(decimals) == 1 and max(decimals) < 3:
        number, line = lines[0]
        raise WavelatError(
            f"line {number}: {brief(line)} may be two columns or a decimal comma: write a point or add a header"
        )
    frame = table.texts(lines)
    counts = [len(cells_of(line, table.layout.separator)) for _, line in lines]
    cells = [row[:count] for row, count in zip(frame.to_numpy().tolist(), counts, strict=True)]
    return Rows(cells, lines, replace(table.layout, width=frame.shape[1]))


def _is_header(cells: list[str]) -> bool:
    """Return whether one of several cells is a name for times, and none is a number."""
    return len(cells) > 1 and any(map(is_plain_time, cells)) and not any(re.match(r"[-+.]?\d", cell) for cell in cells)
