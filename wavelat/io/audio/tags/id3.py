"""The frames of an ID3v2 tag, in its versions 2, 3 and 4."""

import re
from collections.abc import Callable
from typing import NamedTuple

CHUNKS = (b"id3 ", b"ID3 ")  # that hold such a tag in WAV and AIFF
_ENCODINGS = {b"\1": "utf-16", b"\2": "utf-16-be", b"\3": "utf-8"}
_UNSYNCHRONISED, _EXTENDED = 0x80, 0x40  # flags of the tag
_LABEL_BYTES = 200


class Frame(NamedTuple):
    name: bytes
    label: str  # the name of a comment, of a user's own text or of a program's private data
    data: bytes  # with its header


def frames(tag: bytes) -> tuple[list[Frame], bytes]:
    """Return the frames of the `tag`, and the rest, which is padding unless the tag is malformed."""
    version, flags = tag[3:4], int.from_bytes(tag[5:6])
    body = tag[10 : 10 + _size(tag[6:10])]
    if flags & _UNSYNCHRONISED and version != b"\4":  # which marks each frame instead
        body = body.replace(b"\xff\0", b"\xff")
    size_of: Callable[[bytes], int] = _size if version == b"\4" else int.from_bytes
    at = size_of(body[:4]) + 4 * (version == b"\3") if flags & _EXTENDED else 0
    found, (width, header) = [], (3, 6) if version == b"\2" else (4, 10)
    while re.fullmatch(rb"[A-Z0-9]{3,4}", name := body[at : at + width]):
        end = at + header + size_of(body[at + width : at + 2 * width])
        start = at + header + 4 * (version == b"\4" and int.from_bytes(body[at + 9 : at + 10]) & 1)  # a second size
        found.append(Frame(name, _label(name, body[start : min(start + _LABEL_BYTES, end)]), body[at:end]))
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
    for name, label, data in found:
        if name == b"TXXX" and (own := re.fullmatch(r"(?i)(?:(comment)|lyrics|uslt)(?:-([a-z]{3}))?", label)):
            body = data[10:11] + (own[2] or "XXX").encode() + data[11 + len(label) :]
            data = (b"COMM" if own[1] else b"USLT") + _size_bytes(len(body)) + bytes(2) + body
        parts.append(data)
    return _with_body(tag, b"".join(parts))


def _with_body(tag: bytes, body: bytes) -> bytes:
    flags = int.from_bytes(tag[5:6]) & _UNSYNCHRONISED * (tag[3:4] == b"\4")
    return tag[:5] + bytes([flags]) + _size_bytes(len(body)) + body


def _label(name: bytes, body: bytes) -> str:
    if name == b"PRIV":
        return body.partition(b"\0")[0].decode("latin-1")
    start = {b"TXX": 1, b"COM": 4}.get(name[:3], len(body))
    return body[start:].decode(_ENCODINGS.get(body[:1], "latin-1"), "replace").partition("\0")[0]


def _size(data: bytes) -> int:
    """Sizes have seven bits in each byte."""
    return sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(data)))


def _size_bytes(size: int) -> bytes:
    return bytes(size >> shift & 0x7F for shift in (21, 14, 7, 0))
