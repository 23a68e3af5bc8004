"""Finding, reading and writing label files."""

import json
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.base.text import read_text
from wavelat.errors import WavelatError, collect_warnings, warn
from wavelat.io.labels import praat
from wavelat.io.labels.columns import times_of
from wavelat.io.labels.rows import read_rows

MAX_BYTES = 2**24
SUFFIXES = (
    ".onsets",
    ".txt",
    ".csv",
    ".tsv",
    ".lab",
    ".TextGrid",
    ".onsets.txt",
    ".onsets.csv",
    ".onsets.json",
)  # our own outputs last
CSV_HEADER = "time,strength\n"


def format_onsets(times: Iterable[float], strengths: Iterable[float], style: str) -> str:
    if style == "json":
        return json.dumps({"onsets": list(map(float, times)), "strengths": list(map(float, strengths))}) + "\n"
    line = {"seconds": "{0:.6f}\n", "audacity": "{0:.6f}\t{0:.6f}\tonset\n", "csv": "{0:.6f},{1:.6g}\n"}[style]
    return "".join(line.format(*onset) for onset in zip(times, strengths, strict=True))


def label_candidates(reference: Path, stem: Path, suffixes: Sequence[str] = SUFFIXES) -> list[Path]:
    """The label files, best first, for the input whose name, relative and without extension, is `stem`."""
    if not reference.is_dir():
        return [reference]
    names = [stem.name + spelling for suffix in suffixes for spelling in (suffix, suffix.upper())]
    return [
        path for place in (reference / stem.parent, reference) for name in names if (path := place / name).is_file()
    ]


def find_labels(reference: Path, stem: Path, suffixes: Sequence[str] = SUFFIXES) -> Path:
    if not (found := label_candidates(reference, stem, suffixes)):
        raise WavelatError(f"{reference} has no labels for it: add {stem.name}{suffixes[0]}, .txt or .csv")
    return found[0]


def read_labels(path: PathLike) -> Array:
    """Read onset labels.

    Args:
        path: A text file with one column of seconds, an Audacity label track, a table with a header, or a
            Praat TextGrid or PointProcess; or the JSON of `wavelat onsets`.

    Returns:
        The times in seconds, sorted: (labels,).

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = pathlib.Path(folder, "a.csv").write_text("note,start\\nE4,1.5\\nC4,0.25")
        ...     read_labels(f"{folder}/a.csv").tolist()
        [0.25, 1.5]
    """
    try:
        with collect_warnings() as doubts:
            times = _parse(read_text(path, MAX_BYTES))
    except WavelatError as error:
        raise WavelatError(f"{os.fspath(path)}: {error}") from None
    for doubt in doubts:
        warn(f"{os.fspath(path)}: {doubt}")
    return np.sort(np.array(times, float))


def _parse(text: str) -> list[float]:
    if praat.wrote(text):
        return praat.times_of(text)
    with suppress(ValueError, TypeError, KeyError, RecursionError):  # as `format_onsets` writes JSON
        return [checks.seconds("an onset", time, 0) for time in json.loads(text)["onsets"]]
    if re.match(r"""\s*(<[?!]?[A-Za-z]|\{|\[\s*[\[{"])""", text):
        raise WavelatError("XML, JSON and the like are not read: export the times in seconds as CSV or text")
    return times_of(rows) if (rows := read_rows(text)) else []
