"""The list of items in which an MP4 file has its tags. FFmpeg writes only the items that it knows."""

import io
import os
from collections.abc import Iterator
from typing import IO

from wavelat.io.audio.headers import insert, read_at, write_at

FREE_FORM = b"----"  # an item that holds its own name
_PATH = (b"moov", b"udta", b"meta", b"ilst")
_UTF_8, COVER_TYPES = 1, {"mjpeg": 13, "png": 14, "bmp": 27}  # types of data


def read_items(file: IO[bytes]) -> list[tuple[bytes, bytes]]:
    """Return the name and the body of each item. Items that are numbered, as QuickTime's are, stay out."""
    if len(path := _path(file)) < len(_PATH):
        return []
    boxes = _boxes(file, *path[-1])
    return [(name, read_at(file, start, stop - start)) for name, start, stop in boxes if name[0] and name != b"free"]


def add_items(file: IO[bytes], items: list[tuple[bytes, bytes]]) -> None:
    """Put items into a file that FFmpeg has written. Its list comes after the audio, so no sample moves."""
    data, path = b"".join(_box(name, body) for name, body in items), _path(file)
    insert(file, path[-1][1], data)
    for start, stop in path:
        write_at(file, start - 8, (8 + stop - start + len(data)).to_bytes(4))


def free_form(name: str, text: str) -> tuple[bytes, bytes]:
    parts = {b"mean": bytes(4) + b"com.apple.iTunes", b"name": bytes(4) + name.encode()}
    return FREE_FORM, b"".join(map(_box, parts, parts.values())) + _data(_UTF_8, text.encode())


def covers(pictures: list[tuple[str, bytes]]) -> tuple[bytes, bytes]:
    """Return the item for pictures, of which each has the name of its codec."""
    return b"covr", b"".join(_data(COVER_TYPES[codec], data) for codec, data in pictures)


def name_in(body: bytes) -> str:
    """Return the name of a free-form item."""
    names = (body[start + 4 : stop] for name, start, stop in _boxes(io.BytesIO(body), 0, len(body)) if name == b"name")
    return next(names, b"").decode(errors="replace")


def _path(file: IO[bytes]) -> list[tuple[int, int]]:
    """Return where the bodies of the boxes that lead to the list begin and end, as far as the file has them."""
    path, start, stop = [], 0, file.seek(0, os.SEEK_END)
    for wanted in _PATH:
        start += 4 * (wanted == b"ilst")  # meta begins with its version
        if not (found := next((box for box in _boxes(file, start, stop) if box[0] == wanted), None)):
            break
        _, start, stop = found
        path.append((start, stop))
    return path


def _boxes(file: IO[bytes], start: int, stop: int) -> Iterator[tuple[bytes, int, int]]:
    while start + 8 <= stop:
        header = read_at(file, start, 16)
        is_large = (size := int.from_bytes(header[:4])) == 1
        body, end = (start + 16, start + int.from_bytes(header[8:])) if is_large else (start + 8, start + size)
        if not body <= end <= stop:
            return
        yield header[4:8], body, end
        start = end


def _data(kind: int, data: bytes) -> bytes:
    return _box(b"data", kind.to_bytes(4) + bytes(4) + data)


def _box(name: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + name + body
