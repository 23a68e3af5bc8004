"""Which way a recording's tags take into its copy, and the note on those that are lost.

Within one kind of file they are copied as they are stored, so that nothing is lost that FFmpeg does not know.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import IO, TYPE_CHECKING

from wavelat.errors import note, some_of
from wavelat.io.audio.headers import MAX_FLAC_BLOCK, SAMPLES
from wavelat.io.audio.tags import id3
from wavelat.io.audio.tags.blocks import COMMENT, CUE_SHEET, ID3, PICTURE, Block, add_blocks, read_blocks
from wavelat.io.audio.tags.stale import Sieve

if TYPE_CHECKING:
    from wavelat.io.audio.ffmpeg.muxing import Metadata

_WITH_COMMENTS = {"FLAC", "OGG"}
_WITH_ID3 = ("WAV", "AIFF")
# The chunks, ID3 frames, blocks of FLAC and MP4 items that FFmpeg reads.
_TRANSLATED = re.compile(
    rb"LIST|bext|cue |NAME|AUTH|\(c\) |ANNO|info|id3 |ID3 |T\w+|COMM?|USLT|ULT|A?PIC|CHAP|CTOC|[\4\5\6]|"
    rb"\xa9(?!wrk|mv|nrt|pub|con)...|----|aART|covr|trkn|disk|gnre|desc|ldes|cprt|cpil|pgap|pcst|catg|egid|keyw|stik|"
    rb"rtng|purd|hdvd|a[kp]ID|so..|tv.."
)
_FLAC_BLOCKS = {b"\2": "application data", CUE_SHEET: "cue sheet", PICTURE: "cover", COMMENT: "a long text"}
_MOST_NAMED = 12
_TAIL_BYTES = 160  # the footer of an APE tag, and an ID3v1 tag after it


@dataclass(frozen=True)
class Carried:
    """The tags for one output."""

    container: str
    blocks: list[Block]
    lost: list[str]
    for_muxer: "Metadata | None" = None  # what an M4A file has outside its list of tags

    def add_to(self, file: IO[bytes]) -> None:
        if any(name != SAMPLES for name, _ in self.blocks):
            add_blocks(file, self.container, self.blocks)
        if self.lost:
            names = some_of([*dict.fromkeys(self.lost)], _MOST_NAMED)
            note(f"the output cannot hold these tags of the input, so they are left out: {names}")


@dataclass(frozen=True)
class Tags:
    """The tags of the file at `path`, for a copy of its audio `track`. See `Sieve` for the other fields."""

    path: str
    track: int | None = None
    skipped: int | None = None
    has_all_channels: bool = True

    def into(self, container: str) -> Carried:
        kind = "WAV" if container in ("WAVEX", "RF64") else container
        with Path(self.path).open("rb") as file:
            source, stored = read_blocks(file)
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            has_ape = b"APETAGEX" in file.read() and Path(self.path).suffix.lower() == ".mp3"  # FFmpeg reads none there
        sieve = Sieve(self.skipped, self.has_all_channels, ["the APE tag"] * has_ape)
        blocks = sieve.blocks(stored)
        if {kind, source} <= _WITH_COMMENTS:
            fitting = [block for block in blocks if _fits(block, kind)]
            lost = [_FLAC_BLOCKS[block[0]] for block in blocks if not _fits(block, kind)]
            return Carried(container, fitting, sieve.lost + lost)
        is_bare = source not in ("", "M4A") and all(name == SAMPLES for name, _ in blocks)
        if is_bare or kind == source != "M4A":
            return Carried(container, blocks, sieve.lost)
        from wavelat.io.audio.tags.translating import outside_the_items, read_metadata, translated

        with read_metadata(self.path, self.track, blocks, sieve) as metadata:
            if kind != source:
                id3_tag = dict(blocks)[ID3] if source == "MP3" and kind in _WITH_ID3 else None
                unread = [] if id3_tag else _untranslated(blocks)
                blocks, lost = translated(metadata, kind, id3_tag)
                sieve.lost += lost + unread
        return Carried(container, blocks, sieve.lost, outside_the_items(metadata) if kind == "M4A" else None)


def _fits(block: Block, kind: str) -> bool:
    return len(block[1]) < MAX_FLAC_BLOCK if kind == "FLAC" else block[0] in (COMMENT, PICTURE)


def _untranslated(blocks: list[Block]) -> list[str]:
    """Return the names of the blocks, and of the frames in an ID3 tag, that FFmpeg passes over."""
    names = [name for name, _ in blocks if name != SAMPLES]
    names += [frame.name for frame in id3.frames_in(blocks)]
    several = [name for name, body in blocks if name.startswith(b"\xa9") and body.count(b"data\0\0\0") > 1]
    return [f"further values of {name.decode('latin-1')}" for name in several] + [
        _FLAC_BLOCKS.get(name) or name.decode("latin-1").strip() for name in names if not _TRANSLATED.fullmatch(name)
    ]
