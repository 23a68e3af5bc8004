"""The frames of an ID3v2 tag, in its versions 2, 3 and 4."""

import re
from collections.abc import Callable
from typing import NamedTuple

CHUNKS = (b"id3 ", b"ID3 ")  # that hold such a tag in WAV and AIFF
_ENCODINGS = {b"\1": "utf-16", b"\2": "utf-16-be", b"\3": "utf-8"}
_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40  # flags of the tag
_SECOND_SIZE, _OWN_UNSYNCHRONISED = 1, 2  # and of a frame of version 4


class Frame(NamedTuple):
    name: bytes
    body: bytes
    data: bytes  # the body with its header

    @property
    def label(self) -> str:
        """The name of a comment, of a user's own text or of a program's private data."""
        if self.name == b"PRIV":
            return self.body.partition(b"\0")[0].decode("latin-1")
        return self._texts({b"TXX": 1, b"COM": 4}.get(self.name[:3], len(self.body)))[0]

    def values(self) -> list[str]:
        """Return the texts of a frame that may hold several."""
        return [*filter(None, self._texts(1)[self.name.startswith(b"TXX") :])] if self.name.startswith(b"T") else []

    def _texts(self, start: int) -> list[str]:
        text = self.body[start:].decode(_ENCODINGS.get(self.body[:1], "latin-1"), "replace")
        return text.replace("\ufeff", "").split("\0")


def frames_in(chunks: list[tuple[bytes, bytes]]) -> list[Frame]:
    return [frame for name, body in chunks if name in CHUNKS for frame in frames(body)[0]]


def frames(tag: bytes) -> tuple[list[Frame], bytes]:
    """Return the frames of the `tag`, and the rest, which is padding unless the tag is malformed."""
    version, flags = tag[3:4], int.from_bytes(tag[5:6])
    body = tag[10 : 10 + _size(tag[6:10])]
    if flags & _UNSYNCHRONISED and version != b"\4":  # which marks each frame instead
        body = _synchronised(body)
    size_of: Callable[[bytes], int] = _size if version == b"\4" else int.from_bytes
    at = size_of(body[:4]) + 4 * (version == b"\3") if flags & _EXTENDED else 0
    found, (width, header) = [], (3, 6) if version == b"\2" else (4, 10)
    while re.fullmatch(rb"[A-Z0-9]{3,4}", name := body[at : at + width]):
        end = at + header + size_of(body[at + width : at + 2 * width])
        own_flags = int.from_bytes(body[at + 9 : at + 10]) if version == b"\4" else 0
        contents = body[at + header + 4 * (own_flags & _SECOND_SIZE) : end]
        found.append(
            Frame(name, _synchronised(contents) if own_flags & _OWN_UNSYNCHRONISED else contents, body[at:end])
        )
        at = end
    return found, body[at:]


def filtered(tag: bytes, keeps: Callable[[bytes, str], bool]) -> bytes:
    """Return the `tag` with only the frames whose name and label it `keeps`."""
    found, rest = frames(tag)
    return _with_body(tag, b"".join(frame.data for frame in found if keeps(frame.name, frame.label)) + rest)


def with_standard_frames(tag: bytes) -> bytes:
    """FFmpeg writes a comment or lyrics as a user's own text, where players do not look. Move those of its `tag`.

    The tag may be followed by the rest of its file, which is left out.
    """
    found, _ = frames(tag)
    parts = []
    for frame in found:
        data = frame.data
        if frame.name == b"TXXX" and (own := re.fullmatch(r"(?ai)(?:(comment)|lyrics|uslt)(?:-(\w{3}))?", frame.label)):
            body = frame.body[:1] + (own[2] or "XXX").encode() + frame.body[1 + len(frame.label) :]
            data = (b"COMM" if own[1] else b"USLT") + _size_bytes(len(body)) + bytes(2) + body
        parts.append(data)
    return _with_body(tag, b"".join(parts))


def _with_body(tag: bytes, body: bytes) -> bytes:
    flags = int.from_bytes(tag[5:6]) & _UNSYNCHRONISED * (tag[3:4] == b"\4")
    return tag[:5] + bytes([flags]) + _size_bytes(len(body)) + body


def _synchronised(data: bytes) -> bytes:
    """Take out the zeros that keep a tag from looking like a frame of audio."""
    return data.replace(b"\xff\0", b"\xff")


def _size(data: bytes) -> int:
    """Sizes have seven bits in each byte."""
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def _size_bytes(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))
