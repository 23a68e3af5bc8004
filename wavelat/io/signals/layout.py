"""How the text of a table of numbers is laid out: its separator, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from dataclasses import dataclass

from wavelat.errors import WavelatError, brief, note

_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)([eEdD][-+]?\d+)?")
_MISSING = re.compile(r"(?i)|[-+]?(nan|inf\w*)|na|#?n/a|null|none|#[a-z/0]+[!?]|[-?]")
CLOCK = re.compile(r"(\d+:)?\d+:\d\d([.,]\d+)?")
DATE = re.compile(r"\d{4}-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d([.,]\d+)?)?)?)?(Z|[-+]\d\d:?\d\d)?")
_COMMENT = re.compile(r'\s*"?(#(?![A-Z/0]+[!?]|N/A)|%|//|sep=.\s*$)')
_EMPTY = re.compile(r'[\s,;|]*|\s*(""\s*[,;|\t]\s*)+(""\s*)?')  # one pair of quotes alone is a missing value
_SPACED = re.compile(r"[^\s,]+(,\d+([eE][-+]?\d+)?)?(\s+[^\s,]+(,\d+([eE][-+]?\d+)?)?)+")  # with any decimal commas
_LONGEST_UNIT = 14  # characters

Line = tuple[int, str]
"""The number of a line, from 1, and its text."""


def is_row(text: str) -> bool:
    return not (_EMPTY.fullmatch(text) or _COMMENT.match(text))


def cells_of(text: str, separator: str) -> list[str]:
    """The separator " " stands for any white space."""
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\S+', text)
    else:
        cells = next(csv.reader([text.rstrip("\n")], delimiter=separator, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1] and len(cells) > 1:
        cells.pop()
    return cells


def _is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or CLOCK.fullmatch(cell) or DATE.fullmatch(cell))


@dataclass(frozen=True)
class Layout:
    separator: str
    first_line: int  # of the rows
    numeric: list[int]  # the columns that hold numbers or times, from 0
    width: int
    names: list[str]  # of all columns, or none


def layout_of(opening: list[Line]) -> Layout:
    """Judge by the first few hundred lines of a file, of which the later ones are taken to be rows."""
    lines = [line for line in opening if is_row(line[1])]
    later = [text for _, text in lines[len(lines) // 2 :]]
    separator = _separator(lines, later)
    rows = [cells_of(text, separator) for text in later]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    columns = [[row[place] for row in rows if place < len(row)] for place in range(width)]
    numeric = [place for place, cells in enumerate(columns) if 2 * sum(map(_is_value, cells)) >= len(cells)]
    if not numeric:
        raise WavelatError("this is text, but no table of numbers")
    split = [cells_of(text, separator) for _, text in lines]

    def holds_values(cells: list[str]) -> bool:
        own = [cells[place] for place in numeric if place < len(cells)]
        has_all = len(own) == len(numeric) and (own[0] != "" or width == 1)
        has_any = width == 1 or any(map(_is_value, own))
        return has_all and has_any and all(_is_value(cell) or _MISSING.fullmatch(cell) for cell in own)

    def is_numbering(index: int) -> bool:
        """pandas numbers the columns that have no names."""
        return width > 1 and split[index] == [*map(str, range(width))] and not "".join(split[-1]).isdigit()

    def is_broken_row(index: int) -> bool:
        cells, count = split[index], sum(map(_is_value, split[index]))
        if width == 1 or is_numbering(index):
            return width == 1 and bool(re.fullmatch(r"\S* ?-?\d+[.,]\d+", cells[0]))
        follows_header = index > 0 and len(split[index - 1]) == width and not any(map(_is_value, split[index - 1]))
        return _is_value(cells[0]) or 2 * count > width or (count > 0 and len(cells) == width > 2 and follows_header)

    start = next((index for index, cells in enumerate(split) if holds_values(cells) and not is_numbering(index)), 0)
    # A broken first row must be reported, and not pass for a title.
    while start and is_broken_row(start - 1):
        start -= 1
    # NumPy and MATLAB put the header into a comment.
    comments = [re.sub(r"^\s*(#|%|//)+", "", text) for _, text in opening[: lines[start][0]] if _COMMENT.match(text)]
    above = [text for _, text in lines[:start]] or [text for text in comments if not text.startswith("sep=")]
    names = _names([cells_of(text, separator) for text in above[-2:]], width, separator)
    return Layout(separator, lines[start][0], numeric, width, names)


def _separator(lines: list[Line], later: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"', "0.5", text).strip() for text in later]
    for candidate in "\t;|":
        if 2 * sum(candidate in text for text in later) > len(later):
            return candidate
    if 2 * sum(bool(_SPACED.fullmatch(text)) and not DATE.match(text) for text in unquoted) > len(later):
        return " "
    if not any("," in text for text in unquoted):
        return ";"  # which a single column does not have
    if not all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", text) for text in unquoted):
        return ","
    # Lines such as 12,5 are one column with decimal commas, or two of whole numbers.
    headers = [text for _, text in lines if not re.match(r'[\s"]*[-+.]?\d', text)]
    if headers:
        return "," if len(cells_of(headers[-1], ",")) == 2 else ";"
    if any(re.search(r"^-0,|,0\d|e|^[^,]*$", text, re.IGNORECASE) for text in unquoted):
        return ";"
    raise WavelatError(
        f"{brief(later[0].strip())} may be two columns or a decimal comma: add a header, or write points"
    )


def _names(headers: list[list[str]], width: int, separator: str) -> list[str]:
    """Return the names that the last two lines above the rows give. The lower one may hold only the units."""
    if separator == " ":  # a unit in brackets belongs to the name before it
        headers = [
            re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(cells)) if len(cells) > width else cells for cells in headers
        ]
    if not headers or not width - 1 <= len(headers[-1]) or not (last := headers[-1]):
        return []
    if len(last) == width - 1:  # R gives the column of the rows' names none
        return ["", *last] if width > 2 or separator == " " else []
    upper = headers[0] if len(headers) == 2 and width > 1 else []
    if (
        len(upper) == len(last)
        and all(upper)
        and not any(map(_is_value, upper))
        and max(map(len, last)) <= _LONGEST_UNIT
    ):
        last = [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in zip(upper, last, strict=True)]
    if empty := [name for name in last[width:] if name and separator != " "]:
        note(f"passed over the columns without values: {', '.join(map(brief, empty))}")
    return last[:width]
