"""The pages of Ogg Vorbis and Opus (RFC 3533 and 7845): which are damaged, and how to make libsndfile read all others.

Each page states its position in samples. libsndfile drops audio, or stops, where those positions disagree with the
packets, as they do in a file that was cut without decoding, or converted from a format that counts in milliseconds.
So libsndfile is shown pages with other positions, and gives every sample, as ffmpeg does.
"""

import io
import os
import re
import shutil
import struct
import zlib
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from typing import IO, NamedTuple

from wavelat.base import temporary
from wavelat.io.audio.headers import read_at, search
from wavelat.io.audio.part import FilePart

_HEADER = struct.Struct("<4sBBqIIIB")  # magic, version, flags, position, stream, page number, CRC, count of segments
_POSITION_AT, _NUMBER_AT, _CRC_AT = 6, 18, 22
_MOST_SEGMENTS = 255  # on a page
_COMMENT_MARK = re.compile(b"^(\3vorbis|OpusTags)")
_IN_MEMORY = 2**24  # bytes
_MAGIC = (b"OggS\0",)
_FIRST_PAGE = (b"OggS\0\x02" + bytes(8),)  # flagged as the beginning of a stream, at time 0
_CONTINUED, _LAST = 1, 4  # flags
_NO_POSITION = -1  # of a page on which no packet ends
_FULL_SEGMENT = 255  # bytes. A shorter segment ends its packet
_REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_OPUS_RATE = 48000  # at which Opus counts its positions, whatever it is decoded at
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4  # samples, by configuration
_SHIFT = 2**28  # samples: more than the positions of a Vorbis stream are ever off
_LONGEST_PAGE_SECONDS = 60  # a damaged page that claims more has a damaged header


class _Page(NamedTuple):
    start: int
    stop: int
    flags: int
    position: int
    number: int
    packets: int  # that end on it
    opus_samples: int  # of those packets, if they are Opus


def ogg_parts(file: IO[bytes], start: int, stop: int) -> list[FilePart]:
    """First pages in a row belong to streams that run side by side. Any other begins a new part."""
    starts: list[int] = []
    multiplexed, page_end = False, None
    for position, _ in search(file, _FIRST_PAGE, start, stop):
        if position == page_end:
            multiplexed = True
        else:
            starts.append(position)
        page_end = position + len(_page_at(file, position))
    return [_mended(file, FilePart(first, last, multiplexed=multiplexed)) for first, last in pairwise([*starts, stop])]


def _mended(file: IO[bytes], part: FilePart) -> FilePart:
    """Return the `part` with the patches for its positions, the length that it claims, and whether it is damaged."""
    opening = _page_at(file, part.start)
    first_packet = opening[_HEADER.size + 1 :].ljust(16, b"\0")
    if is_opus := first_packet.startswith(b"OpusHead"):
        rate, header_packets, skipped = _OPUS_RATE, 2, int.from_bytes(first_packet[10:12], "little")
    elif first_packet.startswith(b"\1vorbis"):
        rate, header_packets, skipped = int.from_bytes(first_packet[12:16], "little"), 3, 0
    else:
        return part
    pages, lost_bytes = _sound_pages(file, part, is_opus)
    headers = 0
    while headers < len(pages) and header_packets > 0:
        header_packets, headers = header_packets - pages[headers].packets, headers + 1
    timed = [page for page in pages[headers:] if page.position != _NO_POSITION]
    if not timed or not rate:
        return part
    # A recording of a broadcast has no pages between the headers and the moment when it began.
    has_holes = any(b.number != a.number + 1 for a, b in pairwise(pages[headers - bool(lost_bytes) :]))
    end = timed[-1].position - skipped
    if ends_early := not pages[-1].flags & _LAST:
        end += _samples_after(file, timed, part.stop, rate)
    positions = _opus_positions(timed) if is_opus else _vorbis_positions(timed)
    patches = {page.start: _header_with(file, page, new) for page, new in positions if new != page.position}
    seconds = (positions[-1][1] - skipped if is_opus else end) / rate
    return part._replace(patches=patches, seconds=seconds, damaged=end / rate if has_holes or ends_early else None)


def _sound_pages(file: IO[bytes], part: FilePart, is_opus: bool) -> tuple[list[_Page], int]:
    """Return the pages of the part's first stream whose CRC is right, and the count of bytes that are in no page."""
    pages: list[_Page] = []
    stream, covered, begun = None, 0, 0  # `begun` has the samples of a packet that goes on from the page before
    for start, data in _checked_pages(file, part.start, part.stop):
        _, _, flags, position, serial, number, _, count = _HEADER.unpack_from(data)
        covered, stream = covered + len(data), serial if stream is None else stream
        if serial != stream:
            continue
        segments, samples = data[_HEADER.size : _HEADER.size + count], 0
        if is_opus:
            offset, goes_on = _HEADER.size + count, bool(flags & _CONTINUED)
            begun = begun if pages and number == pages[-1].number + 1 else 0
            for size in segments:
                begun = begun if goes_on else _opus_samples(data[offset : offset + min(size, 2)])
                offset, goes_on = offset + size, size == _FULL_SEGMENT
                samples += 0 if goes_on else begun
        packets = count - segments.count(_FULL_SEGMENT)
        pages.append(_Page(start, start + len(data), flags, position, number, packets, samples))
    return pages, (pages[-1].stop - part.start - covered if pages and not part.multiplexed else 0)


def _checked_pages(file: IO[bytes], start: int, stop: int) -> Iterator[tuple[int, bytes]]:
    while start < stop:
        data = _page_at(file, start)
        if len(data) >= _HEADER.size and data[_CRC_AT : _CRC_AT + 4] == _crc(data):
            yield start, data
            start += len(data)
        else:
            start = next((position for position, _ in search(file, _MAGIC, start + 1, stop)), stop)


def _page_at(file: IO[bytes], start: int) -> bytes:
    if not (header := read_at(file, start, _HEADER.size)).startswith(_MAGIC):
        return b""
    segments = file.read(header[-1])
    return header + segments + file.read(sum(segments))


def _crc(page: bytes) -> bytes:
    """Ogg's CRC is zlib's with every bit in the opposite order, and without its two inversions."""
    reflected = (page[:_CRC_AT] + bytes(4) + page[_CRC_AT + 4 :]).translate(_REVERSED_BITS)
    return (zlib.crc32(reflected, 0xFFFFFFFF) ^ 0xFFFFFFFF).to_bytes(4).translate(_REVERSED_BITS)


def comments(file: IO[bytes]) -> bytes:
    """Return the Vorbis comments of the file's first stream, which are in its second packet."""
    packets = _header_packets(file)[0]
    return _COMMENT_MARK.sub(b"", packets[1]) if packets and _COMMENT_MARK.match(packets[1]) else bytes(8)


def replace_comments(file: IO[bytes], edit: Callable[[bytes], bytes]) -> None:
    """Give a file of one stream the comments that `edit` makes of its present ones."""
    packets, audio_start = _header_packets(file)
    old, opening = comments(file), _page_at(file, 0)
    packets[1] = packets[1].removesuffix(old) + edit(old)
    sizes = [min(len(p) - at, _FULL_SEGMENT) for p in packets[1:] for at in range(0, len(p) + 1, _FULL_SEGMENT)]
    body, serial, pages = io.BytesIO(b"".join(packets[1:])), _HEADER.unpack_from(opening)[4], [opening]
    for first in range(0, len(sizes), _MOST_SEGMENTS):
        own, is_continued = bytes(sizes[first : first + _MOST_SEGMENTS]), first and sizes[first - 1] == _FULL_SEGMENT
        position = 0 if min(own) < _FULL_SEGMENT else _NO_POSITION
        header = _HEADER.pack(b"OggS", 0, _CONTINUED * is_continued, position, serial, 0, 0, len(own))
        pages.append(header + own + body.read(sum(own)))
    with temporary.new_file(_IN_MEMORY) as copy:
        audio = (page for _, page in _checked_pages(file, audio_start, file.seek(0, os.SEEK_END)))
        for number, page in enumerate(chain(pages, audio)):
            numbered = page[:_NUMBER_AT] + struct.pack("<I", number) + page[_CRC_AT:]
            copy.write(numbered[:_CRC_AT] + _crc(numbered) + numbered[_CRC_AT + 4 :])
        file.seek(copy.seek(0))
        shutil.copyfileobj(copy, file)
    file.truncate()


def _header_packets(file: IO[bytes]) -> tuple[list[bytes], int]:
    """Return the packets before the audio, three of Vorbis or two of Opus, and where their last page ends."""
    packets, begun, position = list[bytes](), bytearray(), 0
    while page := _page_at(file, position):
        position, offset = position + len(page), _HEADER.size + page[_HEADER.size - 1]
        for size in page[_HEADER.size : offset]:
            begun += page[offset : (offset := offset + size)]
            if size < _FULL_SEGMENT:
                packets, begun = [*packets, bytes(begun)], bytearray()
        if packets and len(packets) >= 2 + packets[0].startswith(b"\1vorbis"):
            return packets, position
    return [], 0


def _header_with(file: IO[bytes], page: _Page, position: int) -> bytes:
    data = bytearray(read_at(file, page.start, page.stop - page.start))
    struct.pack_into("<q", data, _POSITION_AT, position % 2**63)
    return bytes(data[:_CRC_AT]) + _crc(bytes(data))


def _opus_samples(packet: bytes) -> int:
    """Return the length of a packet from its first two bytes (RFC 6716, section 3.1)."""
    if not packet:
        return 0
    return _OPUS_FRAMES[packet[0] >> 3] * (1, 2, 2, packet[-1] & 0x3F)[packet[0] & 3]


def _opus_positions(pages: list[_Page]) -> list[tuple[_Page, int]]:
    """Return the positions that the packets add up to. The last page may state less, to cut off its padding."""
    positions, total, previous = [], 0, 0
    for page in pages:
        stated, previous = page.position - previous, page.position
        total += stated if page.flags & _LAST and 0 <= stated < page.opus_samples else page.opus_samples
        positions.append((page, total))
    return positions


def _vorbis_positions(pages: list[_Page]) -> list[tuple[_Page, int]]:
    """Return positions for the first and the last pages that are too high to make libsndfile drop any sample.

    A first page of two packets may rightly cut off some samples, and so may the last page by its distance from the one
    before. The first page of a longer run would instead lose the samples at its end.
    """
    if len(pages) == 1 or pages[0].packets <= 2:
        return []
    shifts = {pages[0]: _SHIFT} | dict.fromkeys(pages[-2:], 2 * _SHIFT)
    return [(page, page.position + shift) for page, shift in shifts.items()]


def _samples_after(file: IO[bytes], pages: list[_Page], stop: int, rate: int) -> int:
    """Return how many samples the damaged end held, by its page header or else by its size."""
    first, last = pages[0], pages[-1]
    for start, _ in reversed([*search(file, _MAGIC, last.stop, stop)]):
        stated = int.from_bytes(read_at(file, start + _POSITION_AT, 8), "little", signed=True) - last.position
        if 0 < stated < _LONGEST_PAGE_SECONDS * rate:
            return stated
    return (stop - last.stop) * (last.position - first.position) // max(last.stop - first.stop, 1)
