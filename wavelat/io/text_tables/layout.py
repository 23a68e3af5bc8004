"""Finding the table in a text: it is the longest run of lines of like shape that hold numbers.

The *shape* of a line has a letter for each cell, as `kind_of` gives them.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from wavelat.io.text_tables.cells import NUMBER, VALUE_KINDS, kind_of

BLANKS = " "
"""The separator that stands for any white space. A single column has it too."""

# Audacity puts a label's band on a line after a backslash. "#N/A" is a spreadsheet's error, and no comment.
COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|\\|sep=.\s*$)')
_EMPTY = re.compile(r'[\s,;|"]*')
_GLUED = re.compile(rf"{NUMBER}[\s,;|]")  # a number that a wrong separator has left joined to the next cell
_MISTYPED = re.compile(r".?\d*[.,]\d+.{0,3}")

Line = tuple[int, str]
"""The number of a line, from 1, and its text."""

HeaderTest = Callable[[list[str]], bool]
"""Tells the cells of a line that is certainly a header, even if some of its names are numbers."""


def cells_of(text: str, separator: str) -> list[str]:
    if separator == BLANKS:
        text = " ".join(re.sub(r"\s#.*", "", text).split())
    cells = next(csv.reader([text.replace("\r", " ")], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _shape(cells: list[str]) -> str:
    return "".join(map(kind_of, cells))


def _value_places(shape: str) -> tuple[int, ...]:
    return tuple(place for place, kind in enumerate(shape) if kind in VALUE_KINDS)


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of the rows
    width: int  # of a usual row, without empty cells at its end
    places: tuple[int, ...]  # of the cells in which a usual row has its numbers and times, from 0
    above: tuple[str, ...]  # the lines before the rows that are not empty, nearest first
    may_be_two_columns: bool = False  # whether nothing proves that lines such as 12,5 are a single number

    def is_usual(self, text: str) -> bool:
        return not COMMENT.match(text) and _value_places(_shape(cells_of(text, self.separator))) == self.places

    def is_row(self, text: str) -> bool:
        """Whether a line next to the table belongs to it, if only as a broken row that must be reported."""
        cells = cells_of(text, self.separator)
        own = [cells[place] for place in self.places if place < len(cells)]
        shape = _shape(own)
        if 2 * len(own) <= len(self.places) or not shape.strip("_"):
            return False
        return shape[0] in f"{VALUE_KINDS}?" or "a" not in shape or bool(_MISTYPED.fullmatch(own[0]))

    def names_in(self, header: str) -> list[str]:
        """Return the names in a `header`. Typed by hand, it may have another separator than the rows."""
        if COMMENT.match(header) and not re.match(r'\s*"?#"? *[\t,;|]', header):  # "#" may be a column's name
            header = re.sub(r'^[\s"#%/]+', "", header)
        if self.width == 1 and self.separator == BLANKS:
            return [header.strip().strip('"')]
        signs = self.separator + "\t;|," if self.separator != BLANKS else "\t;|,"
        if separator := next((sign for sign in signs if sign in header), None):
            return cells_of(header, separator)
        if len(spaced := re.split(r"\s{2,}", header.strip())) == self.width:  # aligned names may hold single blanks
            return spaced
        return [name.strip('"') for name in re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', header)]


def find_layout(opening: Sequence[Line], is_header: HeaderTest, decimal: str | None = None) -> Layout | None:
    """Return where the table lies among the first lines of a text, or None if no line holds a number."""
    lines = [line for line in opening if not _EMPTY.fullmatch(line[1])]
    signs = [sign for sign in "\t;|," if any(sign in text for _, text in lines)]
    readings = {sign: found for sign in (*signs, BLANKS) if (found := _Reading.of(lines, sign, is_header))}
    if not readings:
        return None
    most = max(reading.count for reading in readings.values())
    best = max(readings.values(), key=lambda r: (2 * r.count > most, r.header_agrees, r.clean_count))
    are_numbers = all(re.fullmatch(NUMBER, text) for text in best.rows) and any(re.search(r",\d", t) for t in best.rows)
    if best.layout.separator != "," or BLANKS not in readings or not are_numbers:
        return best.layout
    return _one_column_or_two(best, readings[BLANKS].layout, is_header, decimal)


def _one_column_or_two(two: "_Reading", one: Layout, is_header: HeaderTest, decimal: str | None) -> Layout:
    """Lines such as 12,5 are one column with decimal commas, or two of whole numbers."""
    if decimal == "," or any(re.search(r"^-0,|,0\d", text) for text in two.rows):
        return one
    headers = [text for text in two.layout.above if not COMMENT.match(text) or is_header(two.layout.names_in(text))]
    if headers and len(two.layout.names_in(headers[0])) == 2:
        return two.layout
    if headers or any(re.search(r"^,|[eE]|^[^,]*$", text) for text in two.rows):
        return one
    return two.layout if decimal == "." else replace(one, may_be_two_columns=True)


@dataclass(frozen=True)
class _Reading:
    """The table that one separator gives, and what speaks for it."""

    layout: Layout
    rows: list[str]
    count: int  # of the lines that hold a number
    clean_count: int  # of those in which no number is glued to other text

    @property
    def header_agrees(self) -> bool:
        separator, above = self.layout.separator, self.layout.above
        return separator != BLANKS and any(separator in text and not COMMENT.match(text) for text in above[:1])

    @classmethod
    def of(cls, all_lines: list[Line], separator: str, is_header: HeaderTest) -> "_Reading | None":
        lines = [line for line in all_lines if not COMMENT.match(line[1])]
        cells = [cells_of(text, separator) for _, text in lines]
        # pandas numbers the columns that have no names, after the empty name of its index.
        headers = [
            is_header(own) or (own == ["", *map(str, range(max(len(own) - 1, 1)))] and not at)
            for at, own in enumerate(cells)
        ]
        shapes = ["a" if is_one else _shape(own) for is_one, own in zip(headers, cells, strict=True)]
        runs = [[*run] for places, run in groupby(range(len(lines)), lambda i: _value_places(shapes[i])) if places]
        if not runs:
            return None
        run = max(reversed(runs), key=len)
        if separator != BLANKS and all(len(cells[index]) == 1 for own in runs for index in own):
            return None
        usual = Counter(shapes[index].rstrip("_") for index in run)
        width = len(usual.most_common(1)[0][0])
        layout = Layout(separator, 0, width, _value_places(shapes[run[0]]), ())
        # A broken line may have cut the table in two, and its first part must not pass for a title.
        start = next(index for index, shape in enumerate(shapes) if shape.rstrip("_") in usual)
        while start and not headers[start - 1]:
            count = len({*_value_places(shapes[start - 1])} & {*layout.places})
            follows_header = count and start > 1 and headers[start - 2]
            is_alike = 2 * count > len(layout.places) and lines[start - 1][0] == lines[start][0] - 1
            if not (follows_header or is_alike or layout.is_row(lines[start - 1][1])):
                break
            start -= 1
        above = tuple(text for number, text in reversed(all_lines) if number < lines[start][0])
        held = [index for own in runs for index in own]
        glued = [any(kind_of(cell) == "a" for cell in cells[index] if _GLUED.match(cell)) for index in held]
        rows = [text.strip() for _, text in lines[start : run[-1] + 1]]
        return cls(replace(layout, first_line=lines[start][0], above=above), rows, len(held), glued.count(False))
