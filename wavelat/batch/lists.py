"""The lists of --files-from, as find, editors, shells and music players save them."""

import csv
import os
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.system import is_terminal
from wavelat.base.text import marked_encoding
from wavelat.errors import WavelatError
from wavelat.io.kinds import AUDIO_SUFFIXES

_PLAYLISTS = (".m3u", ".m3u8")
_CONTROL = re.compile(r"[\x01-\x08\x0b\x0c\x0e-\x19\x1b-\x1f]")
_SAMPLED_LINES = 20  # by which a file is told to be a table
_SEPARATORS = {
    "\t": "cut -f{}",
    ",": "cut -d, -f{}",
    ";": "cut -d';' -f{}",
    "|": "cut -d'|' -f{}",
    " ": "awk '{{print ${}}}'",
}
_UTF16_AMONG_BYTES = re.compile(rb"\n\0|\n(\xff\xfe)?([^\0]\0){4}")
_BYTES_AMONG_UTF16 = re.compile(rb"\.\w{2,4}(\r?\n|\Z)")  # the end of a file's name, with a byte for each letter


def read_list(name: str) -> list[tuple[str, Path]]:
    """Each file that the list `name` holds, and the relative path after which its outputs are named.

    That path depends on the entry alone, so the parts of a list that was split up fill one folder without colliding.
    """
    if name == STANDARD_STREAM and (sys.stdin is None or is_terminal(sys.stdin)):
        raise WavelatError("--files-from -: standard input is a terminal: pipe the names into it, or name a list")
    try:
        text = _decoded(sys.stdin.buffer.read() if name == STANDARD_STREAM else Path(name).read_bytes())
    except WavelatError as error:
        raise WavelatError(f"--files-from {name}: {error}") from None
    home = "" if name == STANDARD_STREAM else os.path.dirname(name)
    is_playlist = name.lower().endswith(_PLAYLISTS) or text.startswith("#EXTM3U")
    folders = (home, "") if is_playlist else ("", home)
    lines = text.split("\0") if "\0" in text else text.rstrip("\x1a").replace("\r", "\n").split("\n")
    lines = [line for line in lines if line.strip()]
    if found := _column_of_names(lines[:_SAMPLED_LINES], folders, name):
        raise WavelatError(f"--files-from {name}: {found}")
    entries = [entry for line in lines if (entry := _located(line, folders))]
    if not entries:
        raise WavelatError(f"--files-from {name}: the list is empty: write one name a line")
    return [(path, _place(written, path, home)) for written, path in entries]


def _decoded(data: bytes) -> str:
    encoding = marked_encoding(data)
    if not encoding and 2.5 * data.count(0) > len(data) > 8 and data[:2].count(0) == 1:  # UTF-16 without a mark
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    if not encoding and _is_binary(text):
        raise WavelatError("this is no list of names: give audio without --files-from")
    if (_BYTES_AMONG_UTF16 if encoding else _UTF16_AMONG_BYTES).search(data):
        raise WavelatError(
            "the list is partly UTF-8 and partly UTF-16, as >> in PowerShell leaves it: "
            "write it again in one encoding, for example with Add-Content -Encoding utf8"
        )
    return text.replace("\ufeff", "")  # lists that were joined have a mark each


def _is_binary(text: str) -> bool:
    """One name may hold a control character. In audio most would, and there are runs of NUL."""
    lines = re.findall(r"[^\0\r\n]+", start := text[:4096])
    odd = sum(bool(_CONTROL.search(line)) for line in lines)
    return odd > (0 if "\0\0" in start else len(lines) / 2)


def _column_of_names(lines: list[str], folders: tuple[str, str], name: str) -> str | None:
    """If the `lines` name no file because they are the rows of a table, say so, and how to get a list from it."""
    lines = [line for line in lines if not line.startswith("#")]
    if any(_existing(line, folders) for line in lines):
        return None
    for separator, command in _SEPARATORS.items():
        try:
            rows = [line.split() for line in lines] if separator == " " else [*csv.reader(lines, delimiter=separator)]
        except csv.Error:
            return None
        # Blanks are common within names, so only a file that exists shows that they part the columns.
        trusts_suffix = separator != " " or name.lower().endswith(".scp")
        columns = Counter(
            index
            for row in rows
            for index, cell in enumerate(row, 1)
            if len(row) > 1
            and os.path.splitext(cell.strip())[1].lower() in AUDIO_SUFFIXES
            and (trusts_suffix or _existing(cell, folders))
        )
        for column, count in columns.most_common(1):
            if 2 * count >= len(rows):
                kind = "a table, like Kaldi's wav.scp," if separator == " " else "a table"
                has_header = not any(os.path.splitext(cell.strip())[1].lower() in AUDIO_SUFFIXES for cell in rows[0])
                pipe = f"{command.format(column)} LIST{' | tail -n +2' * has_header} | wavelat ... --files-from -"
                return f"this seems to be {kind} with the names in column {column}: cut that column out, as in {pipe}"
    return None


def _existing(line: str, folders: tuple[str, str]) -> tuple[str, str] | None:
    """Return the spelling of the `line` that names a file, and the path to that file."""
    for written in _spellings(line):
        for folder in folders:
            if written and os.path.exists(path := os.path.join(folder, written)):
                return written, f".{os.sep}{path}" if path == STANDARD_STREAM else path
    return None


def _located(line: str, folders: tuple[str, str]) -> tuple[str, str] | None:
    """The line's name and the path to open, or None for a comment. A file that is missing fails later, alone."""
    if found := _existing(line, folders):
        return found
    if (written := line.strip()).startswith("#"):
        return None
    path = os.path.join(folders[0], written)
    return written, f".{os.sep}{path}" if path == STANDARD_STREAM else path


def _spellings(line: str) -> Iterator[str]:
    """The line as it stands comes first, as any character may be part of a name."""
    yield line
    yield (bare := line.strip().strip("\"'"))
    if bare.lower().startswith("file:"):
        path = unquote(re.sub(r"(?i)^file:(//[^/]*)?", "", bare), errors="surrogateescape")
        yield path[1:] if path[2:3] == ":" else path  # /C:/music
    elif "%" in bare:  # as VLC writes relative names
        yield unquote(bare, errors="surrogateescape")
    with suppress(UnicodeError):  # as older Windows programs write it
        bare = bare.encode("utf-8", "surrogateescape").decode("cp1252") if not bare.isprintable() else bare
    yield os.path.expanduser(bare.replace("\\", "/"))


def _place(written: str, path: str, home: str) -> Path:
    """The name as it is written if that leads downwards, or else its path from here, the list or the root."""
    if not (place := Path(written)).anchor and ".." not in place.parts:
        return place
    full = Path(os.path.abspath(path))
    tops = (Path.cwd(), Path(os.path.abspath(home)), Path(full.anchor))
    return next(full.relative_to(top) for top in tops if full.is_relative_to(top))
