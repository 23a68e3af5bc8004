"""Text files as editors and spreadsheets save them."""

import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from unicodedata import normalize

from wavelat.base.atomic import PathLike
from wavelat.errors import WavelatError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_OPENING_BYTES = 2**16  # from which the encoding of a long file is told
_LOOKALIKES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": "", "\x1a": ""})


def decoded(data: bytes) -> tuple[str, str]:
    """Return the text of these bytes and the name of its encoding. The text is empty if no encoding fits.

    charset_normalizer ranks its readings as prose, and so takes "µV" in UTF-8 for "ÂµV" in cp1252. Our files are
    numbers and names, so the reading with the greatest share of ASCII is the right one.
    """
    from charset_normalizer import from_bytes

    readings = [(str(match), match.encoding) for match in from_bytes(data, threshold=math.inf, cp_isolation=_ENCODINGS)]
    return max(readings, key=lambda reading: _ascii_share(reading[0]), default=("", "utf_8"))


def _ascii_share(text: str) -> float:
    return 1 - len(re.sub(r"[\t\n\r -~]+", "", text)) / len(text) if text else 0


def read_text(path: PathLike, limit: int) -> str:
    """The text of a file of at most `limit` bytes, with "\\n" for every kind of line ending."""
    with Path(path).open("rb") as file:
        data = file.read(limit + 1)
    if len(data) > limit:
        raise WavelatError(f"the file is larger than the limit of {limit // 2**20} MiB")
    text = data.decode(decoded(data)[1], errors="replace").rstrip("\0")
    if "\0" in text or (text.strip("\ufeff") and not _ascii_share(text)):
        raise WavelatError("this is not a text file")
    return re.sub(r"\r+\n?", "\n", text.translate(_LOOKALIKES))


def decoded_lines(file: IO[bytes]) -> Iterator[str]:
    """Yield the lines of a file of any size, as `read_text` would give them. The `file` stays open."""
    encoding = decoded(_whole_characters(file.read(_OPENING_BYTES)))[1]
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "replace")
    try:
        for line in text:
            yield line if line.isascii() and "\x1a" not in line else normalize("NFKC", line.translate(_LOOKALIKES))
    finally:
        if not file.closed:
            text.detach()


def beginning(data: bytes) -> str:
    """Return the first bytes of a file as text."""
    return decoded(_whole_characters(data))[0]


def is_text(data: bytes) -> bool:
    """Whether the first bytes of a file are mostly ASCII, with no control characters but tabs and line ends."""
    text = beginning(data)
    return _ascii_share(text) > 0.5 and not re.search(r"[\x00-\x08\x0e-\x19]", text)


def _whole_characters(data: bytes) -> bytes:
    """Drop the end of a file's first bytes if it may be half a character. Steps of four suit every encoding."""
    while len(data) > 4 and data[-1] > 0x7F:
        data = data[:-4]
    return data
