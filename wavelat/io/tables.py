"""Tables of results, as CSV, TSV, JSON or JSON lines."""

import csv
import io
import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from wavelat.base.text import beginning

FORMATS = {".csv": "csv", ".tsv": "tsv", ".jsonl": "jsonl", ".ndjson": "jsonl", ".json": "json", ".txt": "csv"}
LAST_COLUMNS = ("seconds", "warnings", "error")
# The end of a table's header, or of its first object. The table of `bounds` in release 0.5 ended in the second way.
_OUR_COLUMNS = re.compile(r"\b(seconds\W+warnings\W+error|invertible\W+seconds)\W*$")
_HEAD_BYTES = 2**16
_LIKE_A_FORMULA = re.compile(r"[=+\-@\t\r]")
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?")

Row = Mapping[str, Any]


def table_text(rows: Sequence[Row], columns: Sequence[str], form: str, paths: Collection[str] = ()) -> str:
    """Return the table. The columns `paths` hold the names of files."""
    if form in ("json", "jsonl"):
        objects = [json.dumps({key: row.get(key) for key in columns}, allow_nan=False) for row in rows]
        return "[" + ",\n ".join(objects) + "]\n" if form == "json" else "".join(f"{item}\n" for item in objects)
    cells = ([_cell(row.get(key), key in paths) for key in columns] for row in rows)
    return "".join(csv_line(line, "\t" if form == "tsv" else ",") for line in (columns, *cells))


def is_table_of_results(path: str) -> bool:
    """Return whether the file's columns end as those of every table of results do."""
    with Path(path).open("rb") as file:
        header = beginning(file.read(_HEAD_BYTES)).partition("\n")[0]
    with suppress(ValueError, AttributeError):
        header = ",".join(json.loads(header.strip("[],\r")).keys())
    return bool(_OUR_COLUMNS.search(header))


def csv_line(cells: Sequence[object], separator: str = ",") -> str:
    # The writer quotes a cell with a line break only if that break is a part of its own line ending.
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator="\r\n").writerow(cells)
    return text.getvalue().removesuffix("\r\n") + "\n"


def as_path_cell(name: str) -> str:
    """Return a file's `name` as the cell of a table.

    A spreadsheet would run a cell that begins like a formula, or round one like a number. "./" prevents both.
    """
    return f"./{name}" if name != "-" and (_LIKE_A_FORMULA.match(name) or _NUMBER.fullmatch(name)) else name


def text_cell(text: str) -> str:
    return f"'{text}" if _LIKE_A_FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def _cell(value: object, is_path: bool) -> object:
    if isinstance(value, list | tuple):
        return "x".join(map(str, value))  # a shape
    if isinstance(value, str) and is_path:
        return as_path_cell(value)
    return text_cell(value) if isinstance(value, str) else value
