"""A table in a text, read in parts, as it may be far larger than memory."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate, chain, repeat
from typing import Any

import numpy as np
import pandas as pd

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.text import plain
from wavelat.errors import WavelatError, brief
from wavelat.io.text_tables.cells import TWO_WAYS, VALUE_KINDS, kind_of, number, proven_marks
from wavelat.io.text_tables.layout import BLANKS, COMMENT, HeaderTest, Layout, Line, cells_of, find_layout

OPENING_LINES = 1000
"""The layout is told from so many lines, not counting comments."""

_OPENING_CHARACTERS, _FEWEST_LINES = 2**17, 200  # so that a very wide table is told from fewer
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;|\t])) *"(?:[^"]|"")*" *(?=[,;|\t]|$)', re.MULTILINE)
# Before 3.1, pandas misses the last bit of some numbers unless it is told not to.
_EXACTLY = {"float_precision": "round_trip"} if [*map(int, pd.__version__.split(".")[:2])] < [3, 1] else {}


def parts_of(pieces: Iterable[str]) -> Iterator[list[Line]]:
    """Yield the lines of each of a text's `pieces`. A line break within a quoted cell becomes a carriage return."""

    def joined(cell: re.Match[str]) -> str:
        # Audacity quotes nothing, so a quotation that runs over several of its labels does not join them.
        return cell[0] if re.search(r"\n[\d.,]+\t", cell[0]) else cell[0].replace("\n", "\r")

    first = 1
    for piece in (piece.removesuffix("\n") for piece in pieces):
        texts, heights = piece.split("\n"), None
        if '"' in piece and any(text.count('"') % 2 for text in texts):
            texts = _QUOTED_CELL.sub(joined, piece).split("\n")
            heights = [1 + text.count("\r") for text in texts]
        yield [*zip(accumulate(heights or repeat(1), initial=first), texts, strict=False)]
        first += piece.count("\n") + 1


class Table:
    """A table that `find` has found. Its `opening` has the cells of the first rows, as `texts` gives them."""

    def __init__(self, pieces: Callable[[], Iterable[str]], layout: Layout, opening: list[Line], decimal: str | None):
        self.pieces, self.layout, self._decimal = pieces, layout, decimal
        self.opening = self.texts([line for line in opening if self._may_be_row(*line)])

    @classmethod
    def find(
        cls, pieces: Callable[[], Iterable[str]], is_header: HeaderTest, decimal: str | None = None
    ) -> "Table | None":
        """Return the table, or None if the text holds no number. `pieces` reads that text anew at each call."""
        opening, count, size = list[Line](), 0, 0
        for line, text in chain.from_iterable(parts_of(pieces())):
            opening.append((line, plain(text)))
            if not COMMENT.match(text):
                count, size = count + 1, size + len(text)
            if count >= OPENING_LINES or (count >= _FEWEST_LINES and size > _OPENING_CHARACTERS):
                break
        try:
            layout = find_layout(opening, is_header, decimal)
        except csv.Error as error:
            raise WavelatError(f"this is no table ({error})") from None
        return cls(pieces, layout, opening, decimal) if layout else None

    def _may_be_row(self, line: int, text: str) -> bool:
        return line >= self.layout.first_line and not COMMENT.match(text) and bool(text.strip())

    def lines(self) -> list[Line]:
        """Return all lines from the first row on, but for comments and blank ones."""
        return [line for part in parts_of(self.pieces()) for line in part if self._may_be_row(*line)]

    def rows(self, footer: list[Line] | None = None) -> Iterator[list[Line]]:
        """Yield the lines up to the last row, and put those after it into the `footer`. Comments are left out.

        A blank line stays only in a single column, where it may stand for a missing value.
        """
        layout, held = self.layout, list[Line]()
        for part in parts_of(self.pieces()):
            lines = held + [
                (line, text)
                for line, text in part
                if line >= layout.first_line
                and (text[:1].isdigit() or not (COMMENT.match(text) or (layout.width > 1 and not text.strip())))
            ]
            stop = next((at + 1 for at in reversed(range(len(lines))) if layout.is_usual(plain(lines[at][1]))), 0)
            for at, (_, text) in enumerate(lines[stop:], stop):
                if layout.is_row(plain(text)):
                    stop = at + 1
                elif re.search(r"\w", text):
                    break
            if stop:
                yield lines[:stop]
            held = lines[stop:]
        if footer is not None:
            footer += [line for line in held if re.search(r"\w", line[1])]

    def texts(self, part: list[Line]) -> pd.DataFrame:
        """Return all cells as text, in columns numbered from 0, with the numbers of the lines as the index."""
        width = max((len(cells_of(text, self.layout.separator)) for _, text in part), default=0)
        frame = self._parsed(part, range(max(width, self.layout.width)), dtype=str, na_filter=False)
        return frame.map(lambda cell: re.sub(r"\s#.*", "", cell).strip().strip("\"'").strip())

    def values(self, part: list[Line], numeric: Sequence[int], textual: Sequence[int], width: int) -> pd.DataFrame:
        """As `texts`, for some columns. In the `numeric` ones, a missing value is NaN, and a misspelt one infinite.

        A number beyond the `width` is an error, as it shows that the cells of its line have shifted.
        """
        comma = self.layout.separator != "," and all(self.mark(place) != "." for place in numeric)
        decimal = "," if comma and any(self.mark(place) == "," for place in numeric) else "."
        # pandas would take 1.234 for a fraction even where the point groups thousands.
        by_cell = [place for place in numeric if self.mark(place) == "," != decimal]
        types = dict.fromkeys([*textual, *by_cell, width], str)
        frame = self._parsed(part, {*numeric, *textual, width}, dtype=types, decimal=decimal)
        for line, cell in frame.pop(width).dropna().items():
            if kind_of(cell) in VALUE_KINDS:
                raise WavelatError(f"line {line} has {width + 1} cells or more, but the others have {width}: mend it")
        for place in numeric:
            if (cells := frame[place]).dtype.kind in "if":
                frame[place] = np.where(np.isfinite(cells), cells, np.nan)
            else:
                frame[place] = self._numbers(cells.fillna("").astype(str), place)
        return frame

    def mark(self, place: int) -> str | None:
        """Return the decimal mark of a column, if its first rows or else those of the other columns tell."""
        return self._decimal or _only(self._marks.get(place) or self._marks[None])

    @cached_property
    def _marks(self) -> dict[int | None, set[str]]:
        """The marks that the first rows prove, of each column, and under None of the whole table."""
        marks = {place: proven_marks(cells) for place, cells in self.opening.items()}
        # Semicolons are the separator of the languages that write decimal commas.
        has_commas = self.layout.separator == ";" and self.opening.map(lambda cell: "," in cell).any(axis=None)
        return marks | {None: set().union(*marks.values()) or ({","} if has_commas else set())}

    def _numbers(self, cells: "pd.Series[str]", place: int) -> Array:
        if (mark := self.mark(place) or _only(proven_marks(cells))) is None:
            for line, cell in cells.items():
                if "," in cell and TWO_WAYS.search(cell) and kind_of(cell) == "f" and "." not in cell:
                    raise WavelatError(
                        f"line {line}: the comma in {brief(cell)} may mark decimals or thousands: "
                        "give --decimal comma or --decimal point"
                    )
        values = np.array([number(cell, mark) for cell in cells])
        unread = np.flatnonzero(np.isnan(values))
        values[[at for at in unread if re.search("[1-9]", cells.iat[at])]] = np.inf  # unlike #DIV/0!, it has a value
        return values

    def _parsed(self, part: list[Line], places: Iterable[int], **how: Any) -> pd.DataFrame:
        separator, places = self.layout.separator, sorted(places)
        text = "\n".join([separator.join(map(str, range(places[-1] + 1))), *(text for _, text in part), ""]).replace(
            "\r", " "
        )
        text = re.sub(r"[ \t]#.*", "", text) if separator == BLANKS and "#" in text else text
        how |= {"usecols": places, "index_col": False, "skip_blank_lines": False, "skipinitialspace": True}
        how |= {"sep": r"\s+" if separator == BLANKS else separator, "low_memory": False}
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):  # a quote that is never closed would swallow lines
            with suppress(pd.errors.ParserError):
                if len(frame := pd.read_csv(io.StringIO(plain(text)), quoting=quoting, **how, **_EXACTLY)) == len(part):
                    return frame.set_axis(places, axis=1).set_axis(np.array([line for line, _ in part], int))
        raise WavelatError(f"the lines from {part[0][0]} on are no table")


def _only(marks: set[str]) -> str | None:
    return next(iter(marks)) if len(marks) == 1 else None
