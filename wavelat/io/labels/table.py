"""From the text of a label file to its header and its rows of cells."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from wavelat.base.forks import cached_property
from wavelat.errors import WavelatError, brief
from wavelat.io.labels.names import is_plain_time, mentions_time

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d+)?"
_MAX_HEADER_LINES = 3
# A line that begins like a number, has a cell that is one, or looks like a mistyped one is no header.
_DATA_LINE = (
    r"""(?i)^["'\s]*([-+.,]?\d|nan\b|-?inf\b|\w\.\d|#)|[\t,;|] *"?[-+.]?\d[\d.:e+-]*"? *([\t,;|]|$)"""
    r"|\s\d*[.,]\d+(\s|$)"
)
# Audacity puts a label's frequency range on a line after a backslash. "#N/A" is a spreadsheet's error.
_COMMENT = r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|%|//|\\|sep=.\s*$)'
_NUMBER_SIGN_COLUMN = r'\s*"?#"? *[\t,;|]'  # Reaper's header begins so
_UNNAMED_COLUMNS = r'(""|)[\t,;]"?0"?([\t,;]"?\d+"?)*[\s,;]*'  # pandas numbers them, after the index's empty name
_SUMMARY_ROW = r'(?i)[\s",;]*((grand )?total|sum|mean|average)\b'

_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;|\t])) *"(?:[^"]|"")*" *(?=[,;|\t]|$)', re.MULTILINE)
_TABBED_ROW = rf"\n{NUMBER}\t"

_Line = tuple[int, str]


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]
    lines: list[_Line]  # the number and the text of each row
    separator: str = " "  # a blank stands for any white space
    header: str | None = None
    comments: tuple[str, ...] = ()  # those above the rows, nearest first: numpy and MATLAB put a header there

    @cached_property
    def width(self) -> int:
        return max(map(len, self.rows))

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]

    def names(self, header: str) -> list[str]:
        """The names in a header. Typed by hand, it may have another separator than the rows."""
        if self.width == 1 and self.separator == " ":
            return [header.strip()]
        if separator := next((sign for sign in (self.separator.strip(), *"\t;|,") if sign and sign in header), None):
            return _cells(header, separator)
        spaced = re.split(r"\s{2,}", header.strip())  # aligned columns, whose names may hold single blanks
        if len(spaced) == self.width:
            return spaced
        return [name.strip('"') for name in re.findall(r'"[^"]*"|\S+(?: [(\[][^\s)\]]*[)\]])?', header)]


def split_table(text: str) -> Table:
    lines = [(number, line) for number, line in _joined_lines(text) if re.search(r'[^\s,;"|]', line)]
    headers, data = _split_headers([line for line in lines if not _is_comment(line[1])])
    if len(data) > 1 and re.match(_SUMMARY_ROW, data[-1][1]) and not re.match(_SUMMARY_ROW, data[-2][1]):
        raise WavelatError(f"line {data[-1][0]}: {brief(data[-1][1])} sums up the labels and is none: delete it")
    if not data:
        return Table([], [])
    header = headers[-1][1] if headers else None
    above = [line for number, line in lines if number < data[0][0] and _is_comment(line)]
    comments = tuple(re.sub(r'^[\s"#%/]+', "", line) for line in reversed(above))
    separator = _separator(header or _header_with_commas(comments), data)
    return Table([_cells(line, separator) for _, line in data], data, separator, header, comments)


def _joined_lines(text: str) -> Iterator[_Line]:
    """Yield the lines with their numbers. A line break within a quoted cell becomes a blank.

    Audacity quotes nothing, so there a quotation that runs over several labels does not join them.
    """

    def joined(cell: re.Match[str]) -> str:
        return cell[0] if re.search(_TABBED_ROW, cell[0]) else cell[0].replace("\n", "\r")

    number = 1
    for line in _QUOTED_CELL.sub(joined, text).split("\n"):
        yield number, line.replace("\r", " ")
        number += 1 + line.count("\r")


def _is_comment(line: str) -> bool:
    return bool(re.match(_COMMENT, line)) and not (re.match(_NUMBER_SIGN_COLUMN, line) and _names_a_time(line))


def _names_a_time(line: str) -> bool:
    """Whether the line has several cells, one of them a name for times and none of them a number."""
    cells = [cell.strip(' "') for cell in re.split(r"[\t,;|]", line)]
    return len(cells) > 1 and any(map(is_plain_time, cells)) and not any(re.match(r"[-+.]?\d", c) for c in cells)


def _split_headers(lines: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    def is_data(index: int, line: str) -> bool:
        if _names_a_time(line) or (not index and re.fullmatch(_UNNAMED_COLUMNS, line) and len(lines) > 1):
            return False
        return bool(re.search(_DATA_LINE, line))

    start = next((index for index, (_, line) in enumerate(lines) if is_data(index, line)), len(lines))
    # A title may look like data ("Take,2"), but a header below it shows that it is none.
    titled = [index + 1 for index, (_, line) in enumerate(lines[:_MAX_HEADER_LINES]) if _names_a_time(line)]
    if titled and not re.match(r"""["'\s]*[-+.]?\d""", lines[0][1]):
        start = titled[0]
    else:
        # Whatever follows the header is data, so a broken first row is reported and not passed over.
        start = max((index + 1 for index in range(start) if mentions_time(lines[index][1])), default=start)
    headers, data = lines[:start], lines[start:]
    if len(headers) > _MAX_HEADER_LINES or (headers and not data and not mentions_time(headers[-1][1])):
        raise WavelatError(f"line {lines[0][0]}: {brief(lines[0][1])} is not a time in seconds")
    return headers, data


def _header_with_commas(comments: tuple[str, ...]) -> str | None:
    """A comment such as "pitch,onset" shows that "60,1" is two cells. "onsets, by ear" does not."""
    return next(
        (line for line in comments if re.fullmatch(r"[^\s,]+(, ?[^\s,]+)+", line) and _names_a_time(line)), None
    )


def _separator(header: str | None, data: list[_Line]) -> str:
    lines = [re.sub(r'"[^"]*"', "0.0", line).partition("#")[0].strip(" ") for _, line in data]
    first_cell = re.compile(rf"(?:{NUMBER}|[^\d\t;|,.][^\t;|,]*|) *(.?)")
    for candidate in "\t;|":
        named = header and candidate in header and any(candidate in line for _, line in data)
        if named or all((match := first_cell.match(line.lstrip("\t"))) and match[1] == candidate for line in lines):
            return candidate
    lines = [line.strip() for line in lines]
    if header is not None:
        points_and_commas = any(re.match(r"[^\s]*(,\s*\d*\.\d|\.\d+\s*,)", line) for line in lines)
        return "," if points_and_commas or ("," in header and any("," in line for _, line in data)) else " "
    if all(re.fullmatch(r"\d*(,\d+([eE][-+]\d+)?)?", line) for line in lines) and any("," in line for line in lines):
        _refuse_two_whole_columns(data, lines)
        return " "
    if all(re.match(r"\d+(,\d+)?\s+[^\s,]", line) for line in lines):
        return " "
    return "," if any(re.match(r"([^\s,]*|[^\d\s][^,]*)\s*,", line) for line in lines) else " "


def _refuse_two_whole_columns(data: list[_Line], lines: list[str]) -> None:
    digits = {len(line.partition(",")[2]) for line in lines}
    if len(digits) == 1 and max(digits) < 3:
        number, line = data[0]
        raise WavelatError(
            f"line {number}: {brief(line)} may be two columns or a decimal comma: write a point or add a header"
        )


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.findall(r'"(?:[^"]|"")*"|#.*|\S+', line)
        cells = [cell for cell in cells if not cell.startswith("#")]
    else:
        cells = re.findall(rf'[{separator}] *("(?:[^"]|"")*"|[^{separator}]*)', separator + line)
        cells = [re.sub(r"\s#.*", "", cell) for cell in cells]
    return [cell.strip().strip("\"'").strip() for cell in cells]
