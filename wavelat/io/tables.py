"""Tables of results, as CSV, TSV or JSON lines."""

import csv
import io
import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

FORMATS = {".csv": "csv", ".tsv": "tsv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "jsonl"}
_LIKE_A_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")

Row = Mapping[str, Any]


def table_text(rows: Sequence[Row], columns: Sequence[str], form: str, paths: Collection[str] = ()) -> str:
    """Return the table. The columns `paths` hold the names of files."""
    if form == "jsonl":
        return "".join(json.dumps({key: row.get(key) for key in columns}, allow_nan=False) + "\n" for row in rows)
    cells = ([_cell(row.get(key), key in paths) for key in columns] for row in rows)
    return "".join(csv_line(line, "\t" if form == "tsv" else ",") for line in (columns, *cells))


def csv_line(cells: Sequence[object], separator: str = ",") -> str:
    # The writer quotes a cell with a line break only if that break is a part of its own line ending.
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


def as_path_cell(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula, or round one like a number. "./" prevents both."""
    return f"./{name}" if name != "-" and (_LIKE_A_FORMULA.match(name) or _NUMBER.fullmatch(name)) else name


def text_cell(text: str) -> str:
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _cell(value: object, is_path: bool) -> object:
    if isinstance(value, list | tuple):
        return "x".join(map(str, value))  # a shape
    if isinstance(value, str) and is_path:
        return as_path_cell(value)
    return text_cell(value) if isinstance(value, str) else value
