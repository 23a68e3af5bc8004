"""Text files as editors and spreadsheets save them."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from unicodedata import normalize

from wavelat.base.atomic import PathLike
from wavelat.errors import WavelatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every kind of line ending."""
    with Path(path).open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise WavelatError(f"the file is larger than the limit of {limit // 2**20} MiB")
    # Only ASCII carries meaning in our files, so other bytes (in comments or labels) may be anything.
    text = data.decode(_encoding(data), errors="replace").rstrip("\0")
    if "\0" in text:
        raise WavelatError("this is not a text file")
    return re.sub(r"\r+\n?", "\n", text.translate(_LOOKALIKES))


def decoded_lines(file: IO[bytes]) -> Iterator[str]:
    """Yield the lines of a file of any size, as `read_text` would give them. The `file` stays open."""
    encoding = _encoding(file.read(4))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "replace")
    try:
        for line in text:
            yield line if line.isascii() and "\x1a" not in line else normalize("NFKC", line.translate(_LOOKALIKES))
    finally:
        if not file.closed:
            text.detach()


def is_text(data: bytes) -> bool:
    """Whether the first bytes of a file have no control characters but tabs and line ends."""
    return not re.search(r"[\x00-\x08\x0e-\x19]", beginning(data)[:-1]) and (
        data[:1] != b"\xff" or is_marked_text(data)
    )


def marked_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if the `data` begin with the mark of either."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def beginning(data: bytes) -> str:
    """The first bytes of a file as text, without a mark."""
    return data.decode(_encoding(data), errors="replace").removeprefix("\ufeff")


def is_marked_text(data: bytes) -> bool:
    """Whether the first bytes of a file are UTF-16 or UTF-32 with a mark, which begins like a frame of MPEG audio."""
    text = beginning(data)[:-1] if marked_encoding(data) else ""
    plain = sum(character.isascii() and (character.isprintable() or character.isspace()) for character in text)
    return 2 * plain > len(text) and "\0" not in text


def _encoding(data: bytes) -> str:
    if name := marked_encoding(data):
        return name
    if data[:2].count(0) == 1:  # UTF-16 without a mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
