"""Finding the table in a text: it is the longest run of lines of like shape that hold numbers.

The *shape* of a line has a letter for each cell, as `kind_of` gives them.
"""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

from wavelat.io.text_tables.cells import NUMBER, VALUE_KINDS, kind_of

BLANKS = " "
"""The separator that stands for any white space. A single column has it too."""

# Audacity puts a label's band on a line after a backslash. "#N/A" is a spreadsheet's error, and no comment.
COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|\\|sep=.\s*$)')
_EMPTY = re.compile(r'[\s,;|"]*')
_GLUED = re.compile(rf"{NUMBER}[\s,;|]")  # a number that a wrong separator has left joined to the next cell
_FRACTION = r"\d[.,]\d"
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
    above: tuple[str, ...]  # the lines before the rows that hold a word, nearest first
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
        top = next((line for line in all_lines if not COMMENT.match(line[1])), None)
        lines = [_Split.of(line, separator, is_header, is_first=line is top) for line in all_lines]
        lines = [line for line in lines if line.is_header or not COMMENT.match(line.text)]
        runs = [[*run] for places, run in groupby(lines, lambda line: _value_places(line.shape)) if places]
        held = [line for run in runs for line in run]
        if not held or (separator != BLANKS and all(len(line.cells) == 1 for line in held)):
            return None
        run = max(reversed(runs), key=len)
        width = Counter(len(line.shape.rstrip("_")) for line in run).most_common(1)[0][0]
        layout = Layout(separator, 0, width, _value_places(run[0].shape), ())
        first = _first_row(lines, run, layout).number
        above = tuple(text for number, text in reversed(all_lines) if number < first and re.search(r"\w", text))
        rows = [line.text.strip() for line in lines if first <= line.number <= run[-1].number]
        glued = sum(any(kind_of(cell) == "a" for cell in line.cells if _GLUED.match(cell)) for line in held)
        return cls(replace(layout, first_line=first, above=above), rows, len(held), len(held) - glued)


class _Split(NamedTuple):
    """A line, split by one of the separators."""

    number: int
    text: str
    cells: list[str]
    is_header: bool  # for certain
    shape: str  # a header's is that of text

    @classmethod
    def of(cls, line: Line, separator: str, is_header: HeaderTest, *, is_first: bool) -> "_Split":
        cells = cells_of(line[1], separator)
        # pandas numbers the columns that have no names, after the empty name of its index.
        named = [cell for cell in cells if cell]
        is_numbering = is_first and cells[:2] == ["", "0"] and named == [*map(str, range(len(named)))]
        is_one = is_numbering or is_header(cells)
        return cls(*line, cells, is_one, "a" if is_one else _shape(cells))


def _first_row(lines: list[_Split], run: list[_Split], layout: Layout) -> _Split:
    """Return where the table of this `run` begins. No row may pass for a title because it or a later one is broken."""
    end = layout.places[-1] + 1
    usual = {line.shape[:end] for line in run}
    usual |= {shape.replace("i", "f") for shape in usual}  # a title may hold an integer, but hardly a fraction
    start = next(index for index, line in enumerate(lines) if line.shape[:end] in usual)
    while start and not (line := lines[start - 1]).is_header and re.search(r"\w", line.text):
        count = len({*_value_places(line.shape)} & {*layout.places})
        own = [line.cells[place] for place in layout.places if place < len(line.cells)]
        has_fraction = any(re.search(_FRACTION, cell) for cell in own)
        is_next = line.number == lines[start].number - 1
        is_alike = is_next and (2 * count > len(layout.places) or (count and re.search(_FRACTION, own[0])))
        follows_header = start > 1 and lines[start - 2].is_header and (count or has_fraction or not any(own))
        if not (is_alike or follows_header or layout.is_row(line.text)):
            break
        start -= 1
    return lines[start]
