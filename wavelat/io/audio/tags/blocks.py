"""Tags as a file stores them: chunks, an ID3 tag, Vorbis comments and pictures, or MP4 items."""

import base64
import binascii
import re
import struct
from contextlib import suppress
from typing import IO

from wavelat.io.audio import headers, ogg
from wavelat.io.audio.tags import id3, mp4

Block = tuple[bytes, bytes]
"""A name and a body."""

ID3 = b"ID3 "
COMMENT, CUE_SHEET, PICTURE = b"\4", b"\5", b"\6"  # FLAC's numbers for its blocks. Here each comment is one
_APPLICATION = b"\2"
_PICTURE_COMMENT = b"METADATA_BLOCK_PICTURE="
_KINDS = {
    "WAV": rb"(RIFF|RF64|BW64)....WAVE",
    "AIFF": rb"FORM....AIF[FC]",
    "CAF": rb"caff",
    "FLAC": rb"fLaC",
    "OGG": rb"OggS.{24}(\x01vorbis|OpusHead)",
    "MP3": rb"ID3",
    "M4A": rb"....ftyp",
}
# The chunks that describe how the samples are stored, or only fill space.
_STRUCTURE = re.compile(rb"fmt |fact|ds64|COMM|FVER|CHAN|desc|chan|kuki|pakt|(?i:junk|pad |fllr|filr|free|elm1)")


def read_blocks(file: IO[bytes]) -> tuple[str, list[Block]]:
    """Return the kind of the file and its blocks. The kind is empty if the tags may lie elsewhere.

    Among chunks, an empty `headers.SAMPLES` stands in the place of the audio.
    """
    head = headers.read_at(file, 0, 40)
    kind = next((kind for kind, magic in _KINDS.items() if re.match(magic, head, re.DOTALL)), "")
    with suppress(struct.error, binascii.Error):  # damage is for the decoder of the audio to report
        if kind in ("WAV", "AIFF", "CAF"):
            return kind, [chunk for chunk in headers.read_chunks(file, kind) if not _STRUCTURE.fullmatch(chunk[0])]
        if kind == "FLAC":
            others = [item for item in headers.read_chunks(file, kind) if item[0] in (_APPLICATION, CUE_SHEET, PICTURE)]
            return kind, _of_comments(headers.flac_comments(file)) + others
        if kind == "OGG":
            return kind, _of_comments(ogg.comments(file))
        if kind == "MP3" and headers.read_at(file, size := headers.id3_size(head), 4) != b"fLaC":
            tag = headers.read_at(file, 0, size)
            return (kind, [(ID3, tag)]) if id3.frames(tag)[0] else ("", [])
        if kind == "M4A" and (items := mp4.read_items(file)):
            return kind, items
    return "", []


def add_blocks(file: IO[bytes], container: str, blocks: list[Block]) -> None:
    """Put blocks of the `container`'s kind into a finished file that has no tags."""
    comments = [body for name, body in blocks if name == COMMENT]
    if container == "OGG":
        comments += [_PICTURE_COMMENT + base64.b64encode(body) for name, body in blocks if name == PICTURE]
        ogg.replace_comments(file, lambda old: headers.with_comments(old, comments))
    elif container == "FLAC":
        headers.add_flac_comments(file, comments, [block for block in blocks if block[0] != COMMENT])
    elif container == "MP3":
        headers.insert(file, 0, blocks[0][1])
    elif container == "M4A":
        mp4.add_items(file, blocks)
    else:
        headers.add_chunks(file, container, blocks)


def _of_comments(comments: bytes) -> list[Block]:
    size = len(_PICTURE_COMMENT)
    return [
        (PICTURE, base64.b64decode(entry[size:])) if entry[:size].upper() == _PICTURE_COMMENT else (COMMENT, entry)
        for entry in headers.entries(comments)[0]
    ]
