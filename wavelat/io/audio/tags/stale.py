"""Which tags a processed copy must not get, as they describe the old samples or the old file."""

import re
import struct
from dataclasses import dataclass, field
from typing import Any

from wavelat.io.audio.tags import id3, mp4
from wavelat.io.audio.tags.blocks import COMMENT, CUE_SHEET, Block

# The names of texts, in any container.
_OF_THE_SAMPLES = (
    r"replaygain_.*|r128_.*|mp3gain_.*|itunnorm|peakvalue|averagelevel|loudness_(value|range)|max_true_peak_level|"
    r"max_(momentary|short_term)_loudness|.*(md5|crc|crc32|checksum)|accuraterip.*"
)
_OF_THE_FILE = (
    r"itunsmpb|encoder|encoder[ _]?(options|settings)|encoding params|waveformatextensible_channel_mask|major_brand|"
    r"minor_version|compatible_brands|handler_name|vendor_id|duration|tlen|bps|number_of_(bytes|frames)|_statistics_.*|"
    r"wmfsdk.*|isvbr|deviceconformancetemplate|approximate duration in seconds|source bit depth"
)
_TEXTS = re.compile(rf"(?i)(comment-)?({_OF_THE_SAMPLES}|{_OF_THE_FILE})(-[a-z]{{3}})?")  # as FFmpeg may name them
# The names of chunks, of ID3 frames and of MP4 items: levels, checksums, drawn overviews, seek tables, encoders.
_BLOCKS = re.compile(
    rb"PEAK|peak|levl|rgad|RVA[2D]?|RGAD|MD5 |hash|C2PA|ovwf|ovvw|LGWV|DGDA|wave|mext|MLLT?|ASPI|TSSE?|\xa9too"
)
_PLACES = re.compile(rb"cue |plst|r64m|smpl|acid|cart|MARK|INST|mark|regn|CHAP|CTOC|SYLT|ETCO|TLEN?|" + CUE_SHEET)
_CHAPTER_TEXTS = re.compile(r"(?i)chapter\d+.*|cuesheet")
_OF_EACH_CHANNEL = (b"chna", b"axml", b"dbmd")
_XML_LOUDNESS = re.compile(rb"(?s)<(LOUDNESS|BWF_LOUDNESS_\w+|BWF_MAX_\w+)>.*?</\1>")
_XML_TIME = re.compile(rb"(?s)<(BWF_TIME_REFERENCE_\w+|TIMESTAMP_SAMPLES_SINCE_\w+|SYNC_POINT_LIST)>.*?</\1>")
# Places in the chunk bext (EBU Tech 3285).
_TIME_AT, _VERSION_AT, _LOUDNESS_AT, _LOUDNESS_END = 338, 346, 412, 422
_NO_LOUDNESS = b"\xff\x7f" * 5


@dataclass
class Sieve:
    """Passes the tags that stay true in the copy."""

    skipped: int | None = None  # the samples before the copy begins, if it is an excerpt
    has_all_channels: bool = True
    lost: list[str] = field(default_factory=list)  # the names of what the user may miss in the copy

    def texts(self, texts: dict[str, str]) -> dict[str, str]:
        return {name: self._moved(name, text) for name, text in texts.items() if text and self._keeps(b"", name)}

    def _moved(self, name: str, text: str) -> str:
        """Return a text, and if it is the time code, that of the excerpt."""
        is_time_code = name.lower() == "time_reference" and text.isdecimal()
        return str(int(text) + self.skipped) if self.skipped and is_time_code else text

    def chapters(self, chapters: list[Any]) -> list[Any]:
        return chapters if not chapters or self._keeps(b"CHAP", "") else []

    def blocks(self, blocks: list[Block]) -> list[Block]:
        kept = [(name, self._renewed(name, body)) for name, body in blocks if self._keeps(name, _label(name, body))]
        return [(name, body) for name, body in kept if name not in id3.CHUNKS or any(body[10:])]  # no empty ID3 tag

    def _keeps(self, name: bytes, label: str) -> bool:
        """`name` is that of a block, and `label` that of the text in it."""
        is_of_places = _PLACES.fullmatch(name) or _CHAPTER_TEXTS.fullmatch(label) or (name, label) == (b"LIST", "adtl")
        if self.skipped is not None and is_of_places:
            self.lost += ["chapters and markers of the whole recording"] * (not name.startswith(b"TLE"))
        elif not self.has_all_channels and name in _OF_EACH_CHANNEL:
            self.lost.append(name.decode())
        else:
            return not (_BLOCKS.fullmatch(name) or _TEXTS.fullmatch(label))
        return False

    def _renewed(self, name: bytes, body: bytes) -> bytes:
        if name in id3.CHUNKS:
            return id3.filtered(body, self._keeps)
        if name == COMMENT:
            label, sign, text = body.decode("latin-1").partition("=")
            return (label + sign + self._moved(label, text)).encode("latin-1")
        if name == b"iXML":
            body = _XML_LOUDNESS.sub(b"", body)
            return _XML_TIME.sub(b"", body) if self.skipped else body
        if name == b"info":  # of CAF: a count, and names and texts that end in a zero
            parts = body[4:].decode(errors="surrogateescape").split("\0")
            texts = self.texts(dict(zip(parts[::2], parts[1::2], strict=False)))
            listed = "".join(f"{name}\0{text}\0" for name, text in texts.items())
            return len(texts).to_bytes(4) + listed.encode(errors="surrogateescape")
        if name == b"bext" and len(body) >= _LOUDNESS_END:
            time, version = struct.unpack_from("<QH", body, _TIME_AT)
            moved = ((time + (self.skipped or 0)) % 2**64).to_bytes(8, "little")
            loudness = _NO_LOUDNESS if version >= 2 else bytes(len(_NO_LOUDNESS))
            return body[:_TIME_AT] + moved + body[_VERSION_AT:_LOUDNESS_AT] + loudness + body[_LOUDNESS_END:]
        return body


def _label(name: bytes, body: bytes) -> str:
    """Return the name under which a block of a general kind holds its contents."""
    if name == mp4.FREE_FORM:
        return mp4.name_in(body)
    return (body.partition(b"=")[0] if name == COMMENT else body[:4] if name == b"LIST" else b"").decode("latin-1")
