"""What libsndfile neither reads from headers nor writes into them: the speakers, and most tags."""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO, Literal, NamedTuple

import numpy as np

from wavelat.errors import WavelatError
from wavelat.io.audio.speakers import NAMES, NO_SPEAKER, USUAL, Speakers, from_mask

EXTENSIBLE = 0xFFFE
WITH_MASK = ("WAVEX", "RF64", "W64", "FLAC", "AIFF", "CAF")
TAGS = (b"ID3", b"TAG", b"APETAGEX", b"LYRICSBEGIN", b"id3 ", b"LIST")  # how those begin that may follow the audio
LEAST_EXCESS = 4096  # bytes: less than this beside the audio is more likely padding or litter than more audio
SEARCH_BYTES, LONGEST_MATCH = 2**18, 16  # that `search` reads at once, and that its marks may span
MAX_FLAC_BLOCK = 2**24  # bytes
SAMPLES = b"data"  # the chunk that holds the audio, which AIFF calls SSND
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")  # follows the format code in an extensible header
_FLAC_COMMENTS = b"\x04"
_FLAC_MASK = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK="
_MAX_CHUNKS = 1000
_NAME = re.compile(rb"[ -~]{4}")  # of a chunk
_JOINED = (b"RIFF", b"RF64", b"BW64", b"FORM")  # how another file begins
_COPY_BYTES = 2**22

# Core Audio's layout tags, which AIFF and CAF use.
_BY_LABELS, _BY_MASK = 0, 1 << 16
_REAR_LABELS = {33: "BL", 34: "BR"}
_LAYOUT_TAGS = {
    108: "FL FR BL BR",
    109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC",
    111: "FL FR BL BR FC BC SL SR",
    113: "FL FR FC",
    114: "FC FL FR",
    115: "FL FR FC BC",
    116: "FC FL FR BC",
    117: "FL FR FC SL SR",
    118: "FL FR SL SR FC",
    119: "FL FC FR SL SR",
    120: "FC FL FR SL SR",
    121: "FL FR FC LFE SL SR",
    122: "FL FR SL SR FC LFE",
    123: "FL FC FR SL SR LFE",
    124: "FC FL FR SL SR LFE",
    125: "FL FR FC LFE SL SR BC",
    126: "FL FR FC LFE BL BR FLC FRC",
    127: "FC FLC FRC FL FR BL BR LFE",
    128: "FL FR FC LFE BL BR SL SR",  # as ffmpeg writes and reads it; Apple puts the side pair first
    129: "FL FR SL SR FC LFE FLC FRC",
    131: "FL FR BC",
    132: "FL FR SL SR",
    133: "FL FR LFE",
    134: "FL FR LFE BC",
    135: "FL FR LFE SL SR",
    136: "FL FR FC LFE",
    137: "FL FR FC LFE BC",
    138: "FL FR SL SR LFE",
    139: "FL FR SL SR FC BC",
    140: "FL FR SL SR FC BL BR",
    141: "FC FL FR SL SR BC",
    142: "FC FL FR SL SR BC LFE",
    143: "FC FL FR SL SR BL BR",
    144: "FC FL FR SL SR BL BR BC",
}


class _Syntax(NamedTuple):
    """How a container lines up its chunks."""

    first: int
    name_bytes: int
    size_bytes: int
    big_endian: bool
    alignment: int


_SYNTAX = {
    "WAV": _Syntax(12, 4, 4, False, 2),
    "WAVEX": _Syntax(12, 4, 4, False, 2),
    "RF64": _Syntax(12, 4, 4, False, 2),
    "W64": _Syntax(40, 16, 8, False, 8),
    "AIFF": _Syntax(12, 4, 4, True, 2),
    "CAF": _Syntax(8, 4, 8, True, 1),
    "FLAC": _Syntax(4, 1, 3, True, 1),
}


class _Chunk(NamedTuple):
    body: int  # its position
    size: int


def read_at(file: IO[bytes], position: int, size: int) -> bytes:
    file.seek(position)
    return file.read(size)


def search(file: IO[bytes], marks: tuple[bytes, ...], start: int, stop: int) -> Iterator[tuple[int, bytes]]:
    """Yield each position at which one of the `marks` begins, and the bytes from there on.

    All marks must have the same first byte. NumPy then finds the candidates several times faster than `re` would.
    """
    is_second = np.zeros(256, bool)
    is_second[[mark[1] for mark in marks]] = True
    for position in range(start, stop, SEARCH_BYTES):
        data = read_at(file, position, min(SEARCH_BYTES + LONGEST_MATCH, stop - position))
        codes = np.frombuffer(data, np.uint8)
        firsts = np.flatnonzero(codes[:-1][:SEARCH_BYTES] == marks[0][0])
        for offset in firsts[is_second[codes[firsts + 1]]].tolist():
            if data.startswith(marks, offset):
                yield position + offset, data[offset : offset + LONGEST_MATCH]


def unexplained_bytes(file: IO[bytes], start: int, stop: int) -> int:
    """The size of a stretch that no header accounts for, or 0 if it is short, padding or a tag."""
    if stop - start < LEAST_EXCESS:
        return 0
    first = read_at(file, start, LEAST_EXCESS)
    return stop - start if any(first) and not first.startswith(TAGS) else 0


def stated_size(file: IO[bytes]) -> int | None:
    """The bytes that an AIFF, WAV, Wave64 or AU file claims to have."""
    head = read_at(file, 0, 24)
    if head[4:8] == bytes(4) or head[8:12] == b"AVI ":  # written to a pipe, or free to go on in further chunks
        return None
    return {
        b"FORM": 8 + int.from_bytes(head[4:8]),
        b"RIFF": 8 + int.from_bytes(head[4:8], "little"),
        b"riff": int.from_bytes(head[16:], "little"),
        b".snd": int.from_bytes(head[4:8]) + int.from_bytes(head[8:12]),
    }.get(head[:4])


def read_speakers(file: IO[bytes], container: str, channels: int) -> Speakers:
    """The speakers that the header names."""
    with suppress(struct.error):
        if container == "FLAC":
            tag = re.search(_FLAC_MASK + b"0x([0-9a-f]{1,8})", _body(file, container, _FLAC_COMMENTS), re.IGNORECASE)
            return from_mask(int(tag[1], 16), channels) if tag else USUAL.get(channels)
        if container in ("AIFF", "CAF"):
            return _core_audio_speakers(_body(file, container, b"CHAN" if container == "AIFF" else b"chan"), channels)
        if container == "OGG":
            opus = re.search(b"(?s)OpusHead.{10}(.)", read_at(file, 0, 64))
            return (NO_SPEAKER,) * channels if opus and opus[1][0] > 1 else None  # ambisonics, or no meaning
        if container in WITH_MASK:
            code, mask = struct.unpack_from("<H18xI", _body(file, container, b"fmt "))
            return from_mask(mask, channels) if code == EXTENSIBLE else None
    return None


def _core_audio_speakers(layout: bytes, channels: int) -> Speakers:
    tag, mask, count = struct.unpack_from(">III", layout)
    if tag == _BY_MASK:
        return from_mask(mask, channels)
    if tag == _BY_LABELS and count == channels:
        labels = struct.unpack_from(">" + "I16x" * count, layout, 12)
        meanings = dict(enumerate(NAMES, 1))
        if _REAR_LABELS.keys() & labels:  # then the plain surround pair stands at the sides
            meanings |= _REAR_LABELS | {5: "SL", 6: "SR"}
        names = [meanings.get(label, NO_SPEAKER) for label in labels]
        speakers = tuple(NO_SPEAKER if name in names[:place] else name for place, name in enumerate(names))
    else:
        speakers = tuple(_LAYOUT_TAGS.get(tag >> 16, "").split())
    return speakers if len(speakers) == channels and any(speakers) else None


def write_mask(file: IO[bytes], container: str, mask: int) -> None:
    """Put a channel mask into a file that libsndfile has written."""
    layout = struct.pack(">III", _BY_MASK, mask, 0)
    if container == "FLAC":
        add_flac_comments(file, [_FLAC_MASK + b"0x%04X" % mask])
    elif container == "CAF":
        description = _chunks(file, container)[b"desc"]
        insert(file, description.body + description.size, struct.pack(">4sQ", b"chan", len(layout)) + layout)
    elif container == "AIFF":
        common = _chunks(file, container)[b"COMM"]
        insert(file, common.body + common.size, struct.pack(">4sI", b"CHAN", len(layout)) + layout)
        write_at(file, 4, (file.seek(0, os.SEEK_END) - 8).to_bytes(4))
    elif container == "W64":
        form = _chunks(file, container)[b"fmt "]
        code, bits = struct.unpack("<H12xH", read_at(file, form.body, 16))
        extension = struct.pack("<HHIH", 22, bits, mask, code) + _GUID_TAIL
        insert(file, form.body + 16, extension)
        write_at(file, form.body - 8, struct.pack("<QH", 24 + form.size + len(extension), EXTENSIBLE))
        write_at(file, 16, struct.pack("<Q", file.seek(0, os.SEEK_END)))
    else:
        write_at(file, _chunks(file, container)[b"fmt "].body + 20, struct.pack("<I", mask))


def entries(comments: bytes) -> tuple[list[bytes], int, int]:
    """Return the entries of a block of Vorbis comments, where their count stands, and where they end."""
    count_at = 4 + struct.unpack_from("<I", comments)[0]
    found, position = [], count_at + 4
    for _ in range(struct.unpack_from("<I", comments, count_at)[0]):
        start = position + 4
        position = start + struct.unpack_from("<I", comments, position)[0]
        found.append(comments[start:position])
    return found, count_at, position


def with_comments(comments: bytes, more: list[bytes]) -> bytes:
    """Return a block of Vorbis comments with `more` entries."""
    found, count_at, end = entries(comments)
    listed = b"".join(struct.pack("<I", len(entry)) + entry for entry in found + more)
    return comments[:count_at] + struct.pack("<I", len(found + more)) + listed + comments[end:]


def flac_comments(file: IO[bytes]) -> bytes:
    return _body(file, "FLAC", _FLAC_COMMENTS) or bytes(8)


def add_flac_comments(file: IO[bytes], more: list[bytes], blocks: Sequence[tuple[bytes, bytes]] = ()) -> None:
    """Give a FLAC file `more` comments, and other `blocks` before them."""
    old, comments = _chunks(file, "FLAC")[_FLAC_COMMENTS], with_comments(flac_comments(file), more)
    if len(comments) >= MAX_FLAC_BLOCK:
        raise WavelatError("FLAC cannot hold more than 16 MB of text tags: use .wav")
    number = read_at(file, old.body - 4, 1)  # with the mark of the last block, if it is that
    data = _packed("FLAC", [*blocks, (number, comments)])
    insert(file, old.body, bytes(len(data) - 4 - old.size))
    write_at(file, old.body - 4, data)


def id3_size(head: bytes) -> int:
    """Return the size of the ID3v2 tag with whose first ten bytes a file begins, or 0 if it begins otherwise."""
    if len(head) < 10 or not head.startswith(b"ID3"):
        return 0
    has_footer = bool(head[5] & 0x10)
    return 10 + 10 * has_footer + sum((byte & 0x7F) << 7 * place for place, byte in enumerate(reversed(head[6:10])))


def read_chunks(file: IO[bytes], container: str) -> list[tuple[bytes, bytes]]:
    """Return the name and the body of each chunk up to any damage. The audio is an empty `SAMPLES`."""
    chunks, end = [], file.seek(0, os.SEEK_END)
    for name, chunk in islice(_walk(file, container), _MAX_CHUNKS):
        if name in (SAMPLES, b"SSND"):
            chunks.append((SAMPLES, b""))
        elif name in _JOINED or chunk.body + chunk.size > end or not (container == "FLAC" or _NAME.fullmatch(name)):
            break
        else:
            chunks.append((name, read_at(file, *chunk)))
    return chunks


def _packed(container: str, chunks: Sequence[tuple[bytes, bytes]]) -> bytes:
    syntax = _SYNTAX[container]
    order: Literal["big", "little"] = "big" if syntax.big_endian else "little"
    return b"".join(
        name + len(body).to_bytes(syntax.size_bytes, order) + body + bytes(-len(body) % syntax.alignment)
        for name, body in chunks
        if name != SAMPLES
    )


def add_chunks(file: IO[bytes], container: str, chunks: list[tuple[bytes, bytes]]) -> None:
    """Put chunks into a WAV, AIFF or CAF file, each on its side of `SAMPLES`. CAF has all before the audio."""
    syntax, names = _SYNTAX[container], [name for name, _ in chunks]
    count = names.index(SAMPLES) if SAMPLES in names and container != "CAF" else len(names)
    audio = _chunks(file, container)[b"SSND" if container == "AIFF" else SAMPLES]
    if before := _packed(container, chunks[:count]):
        insert(file, audio.body - syntax.name_bytes - syntax.size_bytes, before)
    if container == "CAF":  # which states no size of its own
        return
    end = file.seek(0, os.SEEK_END)
    size_after_header = end + file.write(bytes(end % 2) + _packed(container, chunks[count:])) - 8
    if container == "RF64":
        write_at(file, _chunks(file, container)[b"ds64"].body, struct.pack("<Q", size_after_header))
    else:
        write_at(file, 4, size_after_header.to_bytes(4, "big" if syntax.big_endian else "little"))


def correct_aiff_length(file: IO[bytes], length: int, sample_bytes: int) -> None:
    """Write the true `length` into the header of a finished AIFF file.

    libsndfile counts as samples the pad byte after an odd size, and in a tiny file the rest of an earlier header.
    """
    chunks = _chunks(file, "AIFF")
    sound, size = chunks[b"SSND"], 8 + sample_bytes
    end = sound.body + size + size % 2
    file.truncate(end)
    write_at(file, chunks[b"COMM"].body + 2, length.to_bytes(4))
    write_at(file, sound.body - 4, size.to_bytes(4))
    write_at(file, 4, (end - 8).to_bytes(4))


def _chunks(file: IO[bytes], container: str) -> dict[bytes, _Chunk]:
    return dict(islice(_walk(file, container), _MAX_CHUNKS))


def _walk(file: IO[bytes], container: str) -> Iterator[tuple[bytes, _Chunk]]:
    syntax = _SYNTAX[container]
    position, end = syntax.first, file.seek(0, os.SEEK_END)
    header_bytes, large_size = syntax.name_bytes + syntax.size_bytes, 0
    while position + header_bytes <= end:
        header = read_at(file, position, header_bytes)
        name = header[: min(syntax.name_bytes, 4)]
        size = int.from_bytes(header[syntax.name_bytes :], "big" if syntax.big_endian else "little")
        if container == "W64":
            size = max(0, size - header_bytes)
        chunk = _Chunk(position + header_bytes, size)
        if container == "FLAC" and name[0] & 0x80:  # the last block before the audio
            yield bytes([name[0] & 0x7F]), chunk
            return
        yield name, chunk
        if name == b"ds64":  # RF64 states there the size of its samples
            large_size = int.from_bytes(read_at(file, chunk.body + 8, 8), "little")
        size = large_size if name == b"data" and large_size else size
        position = chunk.body + size + -size % syntax.alignment


def _body(file: IO[bytes], container: str, name: bytes) -> bytes:
    chunk = _chunks(file, container).get(name)
    return read_at(file, chunk.body, min(chunk.size, MAX_FLAC_BLOCK)) if chunk else b""


def write_at(file: IO[bytes], position: int, data: bytes) -> None:
    file.seek(position)
    file.write(data)


def insert(file: IO[bytes], position: int, data: bytes) -> None:
    for start in reversed(range(position, file.seek(0, os.SEEK_END), _COPY_BYTES)):
        write_at(file, start + len(data), read_at(file, start, _COPY_BYTES))
    write_at(file, position, data)
