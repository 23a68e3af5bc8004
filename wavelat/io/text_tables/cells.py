"""What a cell may hold, and which decimal mark a column proves."""

import math
import re
from collections.abc import Iterable
from functools import lru_cache

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][-+]?\d+)?"
CLOCK = r"(?:\d+:){1,2}\d\d(?:[.,]\d+)?(?: ?[AaPp][Mm])?"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = (
    rf"\d{{4}}[- ]?[QM]\d\d?|\d{{4}}[-/]\d\d?|\d\d?/\d{{4}}|\d{{1,4}}(?P<mark>[-/.])\d\d?(?P=mark)\d{{1,4}}"
    rf"|\d{{4}}[- ]{_MONTH}|(?:\w{{3}},? )?(?:\d{{1,4}}[- /]?)?{_MONTH}[- /]?\d{{1,4}}(?:,? \d{{4}})?"
)
DATE = rf"(?:{_DAY})(?:[T ,_]+{CLOCK} ?(?:Z|[A-Z]{{3,4}}|[-+]\d\d(?::?\d\d)?)?)?|\d{{8}}T\d{{4,6}}Z?"
MISSING = r"(?i:[-+]?(?:nan|inf\w*)|na|#?n/a|null|none|#[a-z/0]+[!?]|[-?.*]+)"
TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
"""A number such as 1,077, whose mark may come before decimals or before a group of thousands."""

_IN_GROUPS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<group>[.,' ])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d+)?")
_TRIMMINGS = re.compile(r"^['$€£¥ ]+|['%€ ]+$|\s+#.*")  # quotes, a currency, a comment
_KINDS = {"": "_", r"[-+]?\d+": "i", NUMBER: "f", f"{CLOCK}|{DATE}": "t", _IN_GROUPS.pattern: "f", MISSING: "?"}
_PATTERNS = [(re.compile(pattern), kind) for pattern, kind in _KINDS.items()]
VALUE_KINDS = "ift"


def words_of(name: str) -> list[str]:
    """Return the words of a column's name in lower case. StartTime has two."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def trimmed(cell: str) -> str:
    return _TRIMMINGS.sub("", cell.strip())


@lru_cache(maxsize=2**14)  # the first rows are looked at several times
def kind_of(cell: str) -> str:
    """Return a letter: i for an integer, f for another number, t for a time or a date, and a for text.

    An empty cell gives _, and a word for a missing value gives ?.
    """
    cell = trimmed(cell)
    return next((kind for pattern, kind in _PATTERNS if pattern.fullmatch(cell)), "a")


def number(cell: str, decimal: str | None = None) -> float:
    """Return the number in a cell, or NaN. The `decimal` mark only decides what could be read in `TWO_WAYS`.

    pandas's own option for thousands is no use here: it drops the mark wherever it stands, so 1,5 would be 15.
    """
    cell = trimmed(cell)
    if (grouped := _IN_GROUPS.fullmatch(cell)) and not (TWO_WAYS.fullmatch(cell) and (decimal or "") in cell):
        cell = cell.replace(grouped["group"], "")
    return float(re.sub("[dD]", "e", cell.replace(",", "."))) if re.fullmatch(NUMBER, cell) else math.nan


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove: none, one, or even both."""
    numbers = [cell for cell in map(trimmed, cells) if kind_of(cell) in "if"]
    plain = [cell for cell in numbers if not TWO_WAYS.fullmatch(cell)]
    other = {".": ",", ",": "."}
    marks = [re.findall("[.,]", cell) for cell in plain]
    proven = {other[own[-1]] if own.count(own[-1]) > 1 else own[-1] for own in marks if own}
    # Whoever writes 741 without decimals does not write 1,150 for 1.15.
    if not proven and any(re.fullmatch(r"[-+]?\d{3}", cell) for cell in plain):
        proven = {other[match[1]] for cell in numbers if cell.endswith("0") and (match := TWO_WAYS.fullmatch(cell))}
    return proven
