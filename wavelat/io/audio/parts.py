"""Where a file falls into parts that must be decoded one by one.

libsndfile stops without a word, or reads on at the wrong rate, where files were joined or the format changes.
So the frames of FLAC and MP3 and the pages of Ogg are walked first.
"""

import re
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import IO, NamedTuple

from wavelat.io.audio.headers import (
    LONGEST_MATCH,
    SEARCH_BYTES,
    TAGS,
    id3_size,
    read_at,
    search,
    stated_size,
    unexplained_bytes,
)
from wavelat.io.audio.ogg import ogg_parts
from wavelat.io.audio.part import FilePart


def find_parts(file: IO[bytes], start: int, stop: int, *, mpeg: bool = False) -> list[FilePart]:
    """The parts of the bytes from `start` to `stop`, which with `mpeg` are known to hold MPEG audio."""
    audio = _after_id3(file, start)
    magic = read_at(file, audio, 4)
    if magic == b"fLaC":
        parts = _flac_parts(file, audio, stop)
    elif magic == b"OggS":
        parts = ogg_parts(file, audio, stop)
    else:
        parts = _mpeg_parts(file, audio, stop) if mpeg or _mpeg_frame(magic) else []
        if not parts and magic.startswith(_MPEG_SYNC):  # a free bit rate: the frames do not tell their size
            return [FilePart(audio, stop, hides_size=not _XING.search(read_at(file, audio, _XING_REACH)))]
    if len(parts) > 1:  # a decoder that met damage could run on into the next part
        return [part._replace(ends_by_itself=False) for part in parts]
    return parts or [FilePart(start, stop, unread_after=unexplained_bytes(file, stated_size(file) or stop, stop))]


def _after_id3(file: IO[bytes], position: int) -> int:
    while size := id3_size(read_at(file, position, 10)):
        position += size
    return position


# FLAC (RFC 9639)

_FLAC_START = (b"fLaC\0\0\0\x22", b"fLaC\x80\0\0\x22")
_FLAC_SYNC = (b"\xff\xf8", b"\xff\xf9")
_FLAC_RATES = (0, 88200, 176400, 192000, 8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000)
_FLAC_BITS = (0, 8, 12, 0, 16, 20, 24, 32)
_FLAC_BLOCKS = (0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << shift for shift in range(8)))
_FLAC_HEADER_BYTES = 42  # the magic and the block STREAMINFO


class _FlacFormat(NamedTuple):
    rate: int
    channels: int
    bits: int


class _FlacFrame(NamedTuple):
    format: _FlacFormat
    number: int
    next_number: int
    samples: int


def _flac_parts(file: IO[bytes], start: int, stop: int) -> list[FilePart]:
    starts = [position for position, _ in search(file, _FLAC_START, start, stop)]
    return [part for first, last in pairwise([*starts, stop]) for part in _flac_stream_parts(file, first, last)]


def _flac_stream_parts(file: IO[bytes], start: int, stop: int) -> list[FilePart]:
    header = read_at(file, start, _FLAC_HEADER_BYTES)
    fields = int.from_bytes(header[18:26])
    stated = _FlacFormat(fields >> 44, (fields >> 41 & 7) + 1, (fields >> 36 & 31) + 1)
    runs, samples = _flac_runs(file, start, stop, stated)
    if [form for _, form in runs] == [stated] and samples == fields % 2**36:
        return [FilePart(start, stop, ends_by_itself=True)]
    runs = runs or [(start, stated)]
    # The length is stated as 0, for "unknown", or libsndfile would stop there however much audio follows.
    ends = [position for position, _ in runs[1:]] + [stop]
    claimed = fields % 2**36 if len(runs) == 1 else 0
    parts = [FilePart(start + 26, ends[0], header[:18] + _flac_fields(runs[0][1]), claimed or None)]
    any_block_size = b"fLaC\x80\0\0\x22" + b"\0\x10\xff\xff" + bytes(6)
    for (position, form), end in zip(runs[1:], ends[1:], strict=True):
        parts.append(FilePart(position, end, any_block_size + _flac_fields(form) + bytes(16)))
    return parts


def _flac_fields(form: _FlacFormat) -> bytes:
    return (form.rate << 44 | form.channels - 1 << 41 | form.bits - 1 << 36).to_bytes(8)


def _flac_runs(
    file: IO[bytes], start: int, stop: int, stated: _FlacFormat
) -> tuple[list[tuple[int, _FlacFormat]], int]:
    """Return where each run of frames of one format begins, and the samples in all frames of the `stated` format.

    Coded audio can look like a frame's header, checksum included. So a new format counts only once
    another header of that format, with the next number, has confirmed it.
    """
    current, runs, samples = None, [], 0
    unconfirmed: dict[tuple[_FlacFormat, int], int] = {}
    for position, data in search(file, _FLAC_SYNC, start, stop):
        if not (frame := _flac_frame(data, stated)):
            continue
        samples += frame.samples * (frame.format == stated)
        if frame.format == current:
            unconfirmed.clear()
        elif (frame.format, frame.number) in unconfirmed:
            current = frame.format
            runs.append((unconfirmed[current, frame.number], current))
            unconfirmed.clear()
        else:
            unconfirmed[frame.format, frame.next_number] = position
    return runs, samples


def _flac_frame(data: bytes, stated: _FlacFormat) -> _FlacFrame | None:
    data = data.ljust(LONGEST_MATCH, b"\0")
    block_code, rate_code = divmod(data[2], 16)
    channel_code, bits_code = data[3] >> 4, data[3] >> 1 & 7
    leading_ones = 8 - (data[4] ^ 0xFF).bit_length()  # the number is coded like a character in UTF-8
    if not block_code or rate_code == 15 or channel_code > 10 or data[3] & 1 or leading_ones in (1, 8):
        return None
    number_end = 4 + max(1, leading_ones)
    block_end = number_end + {6: 1, 7: 2}.get(block_code, 0)
    rate_end = block_end + {12: 1, 13: 2, 14: 2}.get(rate_code, 0)
    if _crc8(data[: rate_end + 1]):
        return None
    number = data[4] & 0x7F >> leading_ones
    for byte in data[5:number_end]:
        number = number << 6 | byte & 0x3F
    if rate_code < len(_FLAC_RATES):
        rate = _FLAC_RATES[rate_code]
    else:
        rate = int.from_bytes(data[block_end:rate_end]) * {12: 1000, 13: 1, 14: 10}[rate_code]
    channels = channel_code + 1 if channel_code < 8 else 2
    form = _FlacFormat(rate or stated.rate, channels, _FLAC_BITS[bits_code] or stated.bits)
    block = _FLAC_BLOCKS[block_code] or int.from_bytes(data[number_end:block_end]) + 1
    counts_samples = data[1] & 1
    return _FlacFrame(form, number, number + (block if counts_samples else 1), block)


def _crc8_of_byte(value: int) -> int:
    for _ in range(8):
        value = value << 1 ^ (0x107 if value & 0x80 else 0)
    return value


_CRC8 = [_crc8_of_byte(value) for value in range(256)]


def _crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = _CRC8[crc ^ byte]
    return crc


# MPEG audio, layers I to III

_MPEG_SYNC = tuple(bytes([0xFF, second]) for second in range(0xE0, 0x100) if second & 6 and second >> 3 & 3 != 1)
_XING = re.compile(b"(?s)\0\0(?:Xing|Info)\0\0\0[\1\3\5\7\x09\x0b\x0d\x0f](....)")  # it counts the frames after it
_XING_REACH = 52
MPEG_1_KBPS = {
    1: (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    2: (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    3: (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
}
MPEG_2_KBPS = {
    1: (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    **dict.fromkeys((2, 3), (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}
_RESYNC_BYTES = 1024  # libmpg123 gives up after so many bytes without a frame
_CONFIRMING_FRAMES = 3  # other bytes can look like one header, but not like several at the right distances


class _MpegFrame(NamedTuple):
    format: tuple[int, int, bool]  # the layer, the rate, and whether it is mono
    size: int


@dataclass
class _MpegRun:
    start: int
    stop: int
    format: tuple[int, int, bool]
    announced: int | None  # the frames that a Xing header at its start counts
    first_size: int
    frames: int = 0  # after the first

    def part(self) -> FilePart:
        if self.announced is None:
            return FilePart(self.start, self.stop, hides_size=True)
        if self.frames > self.announced:  # libsndfile would stop where the header says
            return FilePart(self.start + self.first_size, self.stop, hides_size=True)
        return FilePart(self.start, self.stop, ends_by_itself=self.frames == self.announced)


def _mpeg_parts(file: IO[bytes], position: int, stop: int) -> list[FilePart]:
    runs: list[_MpegRun] = []
    while position < stop:
        data = read_at(file, position, _XING_REACH)
        frame = _mpeg_frame(data[:4])
        continues = frame and runs and runs[-1].stop == position and runs[-1].format == frame.format
        if not frame or not (continues or _begins_mpeg(file, position, stop)):
            position = _next_mpeg(file, max(position + 1, _after_id3(file, position)), stop)
            continue
        end = min(position + frame.size, stop)
        xing = _XING.search(data)
        if xing or not runs or runs[-1].format != frame.format or _is_break(file, runs[-1].stop, position):
            runs.append(_MpegRun(position, end, frame.format, int.from_bytes(xing[1]) if xing else None, frame.size))
        else:
            runs[-1].stop = end
            runs[-1].frames += 1
        position = _after_plain_frames(file, runs[-1], stop)
    runs = [run for run in runs if run.frames]
    starts = [run.start for run in runs] + [stop]
    return [
        run.part()._replace(unread_after=unexplained_bytes(file, run.stop, following))
        for run, following in zip(runs, starts[1:], strict=True)
    ]


def _after_plain_frames(file: IO[bytes], run: _MpegRun, stop: int) -> int:
    """Add to the `run` the frames that simply continue it, which are nearly all, and return where they end."""
    data, offset = read_at(file, run.stop, min(SEARCH_BYTES, stop - run.stop)), 0
    tags = [position for name in (b"Xing", b"Info") if (position := data.find(name)) >= 0]
    limit = min([len(data), *tags]) - _XING_REACH
    sizes: dict[bytes, int] = {}  # of the frames with these headers
    while True:
        if not (size := sizes.get(header := data[offset : offset + 4])):
            if not (frame := _mpeg_frame(header)) or frame.format != run.format:
                break
            size = sizes[header] = frame.size
        if offset + size > limit:
            break
        offset += size
        run.frames += 1
    run.stop += offset
    return run.stop


def _is_break(file: IO[bytes], start: int, stop: int) -> bool:
    """Whether the bytes between two frames are more than a small fault."""
    return start < stop and (stop - start >= _RESYNC_BYTES or read_at(file, start, stop - start).startswith(TAGS))


def _next_mpeg(file: IO[bytes], start: int, stop: int) -> int:
    candidates = (position for position, _ in search(file, _MPEG_SYNC, start, stop))
    return next((position for position in candidates if _begins_mpeg(file, position, stop)), stop)


def _begins_mpeg(file: IO[bytes], position: int, stop: int) -> bool:
    formats = set()
    for _ in range(_CONFIRMING_FRAMES):
        if not (frame := _mpeg_frame(read_at(file, position, 4))):
            return False
        formats.add(frame.format)
        position += frame.size
        if position == stop:
            break
    return len(formats) == 1


@lru_cache(maxsize=1024)
def _mpeg_frame(data: bytes) -> _MpegFrame | None:
    if len(data) < 4 or not data.startswith(_MPEG_SYNC):
        return None
    divisor, layer = {3: 1, 2: 2, 0: 4}[data[1] >> 3 & 3], 4 - (data[1] >> 1 & 3)  # MPEG 1, 2 and 2.5
    bit_rate_code, rate_code, padding = data[2] >> 4, data[2] >> 2 & 3, data[2] >> 1 & 1
    if bit_rate_code in (0, 15) or rate_code == 3:
        return None
    rate = (44100, 48000, 32000)[rate_code] // divisor
    bit_rate = 1000 * (MPEG_1_KBPS if divisor == 1 else MPEG_2_KBPS)[layer][bit_rate_code - 1]
    samples = 384 if layer == 1 else 576 if layer == 3 and divisor > 1 else 1152
    slot_bytes = 4 if layer == 1 else 1
    slots = samples * bit_rate // (8 * slot_bytes * rate) + padding
    return _MpegFrame((layer, rate, data[3] >> 6 == 3), slots * slot_bytes)
