"""A recording's tags, on their way into a processed copy of it.

Within one kind of file they are copied as they are, with cover pictures and markers. FLAC and Ogg files take any text
tag. Between other kinds, the ten tags that libsndfile knows carry over.
"""

import os
import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO

import soundfile

from wavelat.errors import WavelatError
from wavelat.io.audio import headers, ogg
from wavelat.io.audio.decoders import ffmpeg_tags
from wavelat.io.audio.libsndfile import common_tags

_KINDS = {b"RIFF": "WAV", b"RF64": "WAV", b"BW64": "WAV", b"FORM": "AIFF", b"fLaC": "FLAC", b"OggS": "OGG"}
# The chunks that stay true when the samples change but their number does not. Drawn overviews and checksums do not.
_CHUNKS = {
    "WAV": re.compile(rb"LIST|id3 |ID3 |bext|iXML|axml|_PMX|cart|DISP|cue |plst|smpl|inst|acid|guan"),
    "AIFF": re.compile(rb"NAME|AUTH|\(c\) |ANNO|COMT|ID3 |MARK|INST"),
    "FLAC": re.compile(rb"\x06"),  # a picture
}
# Names of tags in libsndfile, and in Vorbis comments, which FLAC and Ogg have. ffmpeg's differ in these few.
_COMMON = ("title", "artist", "album", "date", "genre", "tracknumber", "comment", "copyright", "license", "software")
_RENAMED = {"track": "tracknumber", "album_artist": "albumartist", "disc": "discnumber", "description": "comment"}
_OF_THE_ENCODING = re.compile(
    r"(?i)major_brand|minor_version|compatible_brands|encoder|itunsmpb|itunnorm|waveformatextensible_channel_mask"
)


@dataclass(frozen=True)
class Tags:
    texts: list[tuple[str, str]] = field(default_factory=list)  # names as in Vorbis comments. One may repeat
    kind: str = ""  # of the file that the chunks are from
    chunks: list[tuple[bytes, bytes]] = field(default_factory=list)  # their names and bodies

    def for_libsndfile(self, container: str) -> dict[str, str]:
        """Return the tags that libsndfile has to write into the `container`, as `complete` will not."""
        if container in ("FLAC", "OGG") or (_kind_of(container) == self.kind and self.chunks):
            return {}
        joined: dict[str, list[str]] = {}
        for name, value in self.texts:
            joined.setdefault(_RENAMED.get(name.lower(), name.lower()), []).append(value)
        return {name: "; ".join(joined[name]) for name in _COMMON if name in joined}

    def complete(self, file: IO[bytes], container: str) -> None:
        """Add the other tags to a `file` that libsndfile has written."""
        comments = [f"{name}={value}".encode(errors="surrogateescape") for name, value in self.texts]
        if container == "FLAC" and comments:
            headers.add_flac_comments(file, comments)
        elif container == "OGG" and comments:
            ogg.replace_comments(file, lambda block: headers.with_comments(block, comments))
        if _kind_of(container) == self.kind and self.chunks:
            headers.add_chunks(file, container, self.chunks)


def read_tags(path: str) -> Tags:
    """Return what can be read of the file's tags. Damage is for the decoder of its audio to report."""
    with open(path, "rb") as file, suppress(struct.error):  # noqa: PTH123
        id3_size = headers.id3_size(head := file.read(10))
        kind = "MP3" if id3_size else _KINDS.get(head[:4], "")
        chunks = [(b"ID3", headers.read_at(file, 0, id3_size))] if id3_size else []
        if kind in _CHUNKS:
            chunks = headers.chunks_named(file, kind, _CHUNKS[kind])
        if kind in ("FLAC", "OGG"):
            block = ogg.comments(file) if kind == "OGG" else headers.flac_comments(file)
            pairs = [entry.decode(errors="surrogateescape").partition("=")[::2] for entry in headers.entries(block)[0]]
        else:
            pairs = [(_RENAMED.get(name.lower(), name).upper(), value) for name, value in _texts(file, path).items()]
        return Tags([pair for pair in pairs if pair[1] and not _OF_THE_ENCODING.fullmatch(pair[0])], kind, chunks)
    return Tags()


def _texts(file: IO[bytes], path: str) -> dict[str, str]:
    with suppress(soundfile.SoundFileError):
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        return common_tags(file)
    with suppress(WavelatError):
        return ffmpeg_tags(path)
    return {}


def _kind_of(container: str) -> str:
    return "WAV" if container in ("WAVEX", "RF64") else container
