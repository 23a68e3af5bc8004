"""The lists of --files-from, as find, editors, shells and music players save them."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.system import is_terminal
from wavelat.base.text import decoded
from wavelat.errors import WavelatError, brief

_PLAYLISTS = (".m3u", ".m3u8")


def read_list(name: str) -> list[tuple[str, Path]]:
    """Each file that the list `name` holds, and the relative path after which its outputs are named.

    That path depends on the entry alone, so the parts of a list that was split up fill one folder without colliding.
    """
    if name == STANDARD_STREAM and (sys.stdin is None or is_terminal(sys.stdin)):
        raise WavelatError("--files-from -: standard input is a terminal: pipe the names into it, or name a list")
    data = sys.stdin.buffer.read() if name == STANDARD_STREAM else Path(name).read_bytes()
    text, encoding = decoded(data)
    text = text.replace("\ufeff", "")  # lists that were joined have a mark each
    home = "" if name == STANDARD_STREAM else os.path.dirname(name)
    is_playlist = name.lower().endswith(_PLAYLISTS) or text.startswith("#EXTM3U")
    folders = (home, "") if is_playlist else ("", home)
    lines = text.split("\0") if "\0" in text else text.rstrip("\x1a").replace("\r", "\n").split("\n")
    entries = [entry for line in lines if line.strip() and (entry := _located(line, encoding, folders))]
    if not any(os.path.exists(path) for _, path in entries):
        if not entries and (text or len(data) <= len("\ufeff".encode("utf-32-le"))):
            raise WavelatError(f"--files-from {name}: the list is empty: write one name a line")
        first = f", such as {brief(entries[0][0])}" if entries and entries[0][0].isprintable() else ""
        raise WavelatError(
            f"--files-from {name}: this is no list of names, as none of its lines names a file{first}: "
            "write one name a line, and nothing else"
        )
    return [(path, _place(written, path, home)) for written, path in entries]


def _located(line: str, encoding: str, folders: tuple[str, str]) -> tuple[str, str] | None:
    """Return the line's name and the path to open, or None for a comment. A missing file fails later, alone."""
    candidates = (
        (written, os.path.join(folder, written)) for written in _spellings(line, encoding) for folder in folders
    )
    found = next(((written, path) for written, path in candidates if written and os.path.exists(path)), None)
    if found is None and line.strip().startswith("#"):
        return None
    written, path = found or (line.strip(), os.path.join(folders[0], line.strip()))
    return written, f".{os.sep}{path}" if path == STANDARD_STREAM else path


def _spellings(line: str, encoding: str) -> Iterator[str]:
    """Return the names that a `line` of a list may stand for.

    The line as it stands comes first, as any character may be part of a name.
    """
    yield line
    yield line.encode(encoding, "replace").decode(errors="surrogateescape")  # `find` prints a name's bytes as they are
    yield (bare := line.strip().strip("\"'"))
    if bare.lower().startswith("file:"):
        path = unquote(re.sub(r"(?i)^file:(//[^/]*)?", "", bare), errors="surrogateescape")
        yield path[1:] if path[2:3] == ":" else path  # /C:/music
    elif "%" in bare:  # as VLC writes relative names
        yield unquote(bare, errors="surrogateescape")
    yield os.path.expanduser(bare.replace("\\", "/"))


def _place(written: str, path: str, home: str) -> Path:
    """Return the relative path after which the outputs of a listed file are named.

    The name as it is written if that leads downwards, or else its path from here, the list or the root.
    """
    if not (place := Path(written)).anchor and ".." not in place.parts:
        return place
    full = Path(os.path.abspath(path))
    tops = (Path.cwd(), Path(os.path.abspath(home)), Path(full.anchor))
    return next(full.relative_to(top) for top in tops if full.is_relative_to(top))
