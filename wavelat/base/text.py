"""Text files as editors and spreadsheets save them."""

import codecs
import math
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

from wavelat.base.atomic import PathLike
from wavelat.errors import WavelatError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_OPENING_BYTES = 2**16  # from which the encoding of a long file is told
_PIECE_BYTES = 2**20
_LOOKALIKES = str.maketrans("\u00a0\u202f\u2009\u2212", "   -", "\ufeff\u200b\x1a")
_LOOKALIKES |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # the wide forms of East Asian keyboards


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
    return _with_line_feeds(plain(text))


class LongText:
    """A text file of any size. The `file` stays open, and what is read can be written back byte for byte."""

    def __init__(self, file: IO[bytes]) -> None:
        file.seek(0)
        start, self._encoding = decoded(_whole_characters(file.read(_OPENING_BYTES)))
        self._file, self._newline = file, "\r\n" if "\r\n" in start else "\n"
        self._errors = "surrogateescape" if self._encoding in ("utf_8", "cp1252") else "replace"

    def pieces(self) -> Iterator[str]:
        """Yield the text from its beginning, in pieces of whole lines, with "\\n" for every kind of line ending."""
        decoder, position, rest = codecs.getincrementaldecoder(self._encoding)(self._errors), 0, ""
        while self._file.seek(position) == position and (data := self._file.read(_PIECE_BYTES)):
            position, text = position + len(data), rest + decoder.decode(data)
            end = text.rfind("\n") + 1 or text.rstrip("\r").rfind("\r") + 1
            if end:
                yield _with_line_feeds(text[:end])
            rest = text[end:]
        if rest := (rest + decoder.decode(b"", final=True)).rstrip("\0"):
            yield _with_line_feeds(rest)

    def encoded(self, pieces: Iterable[str]) -> Iterator[bytes]:
        """Yield the bytes of other `pieces`, in the encoding and with the line endings of this file."""
        lines = (re.sub(r"\r", "\n", piece).replace("\n", self._newline) for piece in pieces)
        return codecs.iterencode(lines, self._encoding, self._errors)


def plain(text: str) -> str:
    """Return the `text` without invisible characters, and with ASCII for what only looks like a blank or a minus."""
    if text.isascii() and "\x1a" not in text:
        return text
    return re.sub("[\ud800-\udfff]", "\ufffd", text).translate(_LOOKALIKES)


def _with_line_feeds(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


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
