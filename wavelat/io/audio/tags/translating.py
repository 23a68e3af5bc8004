"""Tags from one kind of file into another, by FFmpeg's mapping.

FFmpeg reads them, and writes them into a moment of silence of the other kind. That file gives the blocks.
"""

import io
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

import av
import numpy as np

from wavelat.base.text import decoded
from wavelat.errors import WavelatError
from wavelat.io.audio.ffmpeg.muxing import Metadata, Track, mux
from wavelat.io.audio.ffmpeg.pyav import described, open_input
from wavelat.io.audio.ffmpeg.rules import chosen_track
from wavelat.io.audio.headers import MAX_FLAC_BLOCK
from wavelat.io.audio.tags import id3, mp4
from wavelat.io.audio.tags.blocks import COMMENT, ID3, Block, read_blocks
from wavelat.io.audio.tags.stale import Sieve

_MUXERS = {  # for each kind of file, with a codec that it takes and that codec's sample format
    "WAV": ("wav", "pcm_s16le", "s16"),
    "AIFF": ("aiff", "pcm_s16be", "s16"),
    "CAF": ("caf", "pcm_s16be", "s16"),
    "FLAC": ("flac", "flac", "s16"),
    "MP3": ("mp3", "libmp3lame", "s16p"),
    "M4A": ("ipod", "alac", "s16p"),
}
_ID3_COVERS = ("mjpeg", "png", "bmp", "tiff", "webp", "gif")  # by their codecs
_COVERS = {"M4A": (*mp4.COVER_TYPES,), "FLAC": _ID3_COVERS[:-1], "CAF": ()}
_COMMENTS = ("comment", "description")  # FFmpeg reads both of these Vorbis comments as "comment"
_IN_A_LANGUAGE = re.compile(r"^(lyrics|comment)-\w{3}$")
# FFmpeg writes these fields of bext by their own names, but reads them by others. With their places in the chunk.
_BEXT = {
    "description": ("comment", slice(0, 256)),
    "originator": ("encoded_by", slice(256, 288)),
    "origination_date": ("date", slice(320, 330)),
    "origination_time": ("creation_time", slice(330, 338)),
}


@contextmanager
def read_metadata(path: str, track: int | None, blocks: list[Block], sieve: Sieve) -> Iterator[Metadata]:
    """Give what FFmpeg finds in the file, which has these `blocks`, and what passes the `sieve`."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open_input(path))
            audio = file.streams[chosen_track([*map(described, file.streams)], track)[0].number]
        except (av.FFmpegError, WavelatError):  # only libsndfile reads this file
            sieve.lost += ["all that FFmpeg cannot read"] * bool(blocks)
            yield Metadata()
            return
        texts = sieve.texts(_completed(_texts(file, audio), blocks))
        chapters = [chapter | {"metadata": _readable(chapter["metadata"])} for chapter in file.chapters()]
        yield Metadata(texts, sieve.chapters(chapters), _covers(file, sieve.lost))


def _texts(file: Any, audio: Any) -> dict[str, str]:
    """Ogg has its tags in the stream. The tags of other streams are technical, except for the language."""
    own = audio.metadata if file.format.name == "ogg" else {"language": audio.metadata.get("language", "")}
    texts: dict[str, str] = {}
    for name, text in (found := _readable(own | file.metadata)).items():
        # FFmpeg's muxers do not know the names that its readers give to ID3's lyrics and to AIFF's artist.
        usual = "artist" if (name, file.format.name) == ("author", "aiff") else _IN_A_LANGUAGE.sub(r"\1", name)
        if (name, text) != ("language", "und") and not name.startswith("id3v2_priv."):
            texts[usual if texts.get(usual, found.get(usual, text)) == text else name] = text
    return texts


def _completed(texts: dict[str, str], blocks: list[Block]) -> dict[str, str]:
    """Add what FFmpeg drops: further values of an ID3 frame, and a comment or a field of bext whose name is taken."""
    entries = (body.decode(errors="replace").partition("=") for name, body in blocks if name == COMMENT)
    if len(both := {name.lower(): text for name, _, text in entries if name.lower() in _COMMENTS}) > 1:
        texts = {name: text for name, text in texts.items() if name.lower() not in _COMMENTS} | both
    for frame in id3.frames_in(blocks):
        if len(values := frame.values()) > 1:
            names = _names_in(_silence("MP3", Metadata({frame.label or frame.name.decode(): "text"})))
            texts |= {name: ";".join(values) for name in names if texts.get(name) == values[0]}
    for name, (_, place) in _BEXT.items():
        field = _text(dict(blocks).get(b"bext", b"")[place].partition(b"\0")[0].decode(errors="surrogateescape"))
        if field not in texts.values():
            texts[f"bext_{name}"] = field
    return texts


def _covers(file: Any, lost: list[str]) -> list[Any]:
    """Return a packet for each. FFmpeg delivers them before all others."""
    flags = av.stream.Disposition
    streams = [stream for stream in file.streams.video if stream.disposition & flags.attached_pic]
    for stream in streams:
        stream.metadata.update({"comment": "Cover (front)"} | _readable(stream.metadata))  # MP4 states no role
    packets = [*islice(file.demux(streams), len(streams))] if streams else []
    covers = [packet for packet in packets if not packet.stream.disposition & flags.timed_thumbnails]
    lost += ["pictures of chapters"] * (len(covers) < len(packets))
    return covers


def _readable(texts: dict[str, str]) -> dict[str, str]:
    return {_text(name): _text(text) for name, text in texts.items()}


def _text(text: str) -> str:
    """WAV, AIFF and ID3v1 state no encoding, so FFmpeg passes their bytes on. Those that are no UTF-8 come escaped."""
    data = text.encode(errors="surrogateescape")
    return text if text == data.decode(errors="replace") else decoded(data)[0] or data.decode("latin-1")


def translated(metadata: Metadata, kind: str, id3_tag: bytes | None) -> tuple[list[Block], list[str]]:
    """Return the blocks for a file of this `kind`, and the names of what it cannot hold.

    WAV and AIFF have few texts of their own, so they get an ID3 tag too: the source's `id3_tag`, if that has all.
    """
    kind = "FLAC" if kind == "OGG" else kind
    if kind not in _MUXERS:
        return [], [*metadata.texts, *["cover"] * bool(metadata.covers), *["chapters"] * bool(metadata.chapters)]
    covers = [cover for cover in metadata.covers if _fits(cover, _COVERS.get(kind, _ID3_COVERS))]
    lost = ["cover"] * (len(covers) < len(metadata.covers) and not id3_tag)
    metadata = replace(metadata, covers=covers, texts=metadata.texts if kind == "FLAC" else _dated(metadata.texts))
    if not (metadata.texts or covers or metadata.chapters or id3_tag):
        return [], lost
    if kind in ("FLAC", "M4A"):
        return _for_flac(metadata) if kind == "FLAC" else _for_m4a(metadata), lost
    if kind == "CAF":
        return read_blocks(_silence(kind, Metadata(metadata.texts)))[1], lost + ["chapters"] * bool(metadata.chapters)
    tag = id3_tag or id3.with_standard_frames(_silence("MP3", metadata).getvalue())
    own = [] if kind == "MP3" else _own_chunks(kind, metadata.texts)
    return [*own, (b"id3 " if kind == "WAV" else ID3, tag)], lost


def outside_the_items(metadata: Metadata) -> Metadata:
    """Return what an M4A file has outside its list of tags, so that only its muxer can write it.

    Its chapters need titles, and the first must begin with the sound.
    """
    texts = {name: text for name, text in _dated(metadata.texts).items() if name in ("creation_time", "language")}
    chapters = sorted(metadata.chapters, key=lambda chapter: chapter["start"] * chapter["time_base"])
    if chapters and chapters[0]["start"] > 0:
        chapters.insert(0, chapters[0] | {"start": 0, "end": chapters[0]["start"], "metadata": {}})
    titled = [item | {"id": n, "metadata": {"title": ""} | item["metadata"]} for n, item in enumerate(chapters)]
    return Metadata(texts, titled)


def _dated(texts: dict[str, str]) -> dict[str, str]:
    """Rename bext's time of day, which most muxers would take for a moment of today."""
    is_bare = re.match(r"\d\d\D?\d\d\D?\d\d$", texts.get("creation_time", ""))
    return {"bext_origination_time" if is_bare and name == "creation_time" else name: texts[name] for name in texts}


def _fits(cover: Any, codecs: tuple[str, ...]) -> bool:
    """A picture without a width is damaged."""
    context = cover.stream.codec_context
    return bool(context and context.name in codecs and context.width and 0 < cover.size < MAX_FLAC_BLOCK - 2**16)


def _own_chunks(kind: str, texts: dict[str, str]) -> list[Block]:
    """Return the chunks of WAV or AIFF. A time code marks the texts as those of a broadcast WAV."""
    by_name = {name.lower(): text for name, text in texts.items()}
    if kind == "AIFF":
        author = {"author": by_name["artist"]} if "artist" in by_name else {}
        return read_blocks(_silence(kind, Metadata(author | texts)))[1]
    fields = {name: by_name.get(f"bext_{name}", by_name.get(other, "")) for name, (other, _) in _BEXT.items()}
    has_bext = "time_reference" in by_name
    return read_blocks(_silence(kind, Metadata(fields | texts), write_bext=str(int(has_bext))))[1]


def _for_flac(metadata: Metadata) -> list[Block]:
    """FFmpeg writes no chapters into FLAC, and would call a comment DESCRIPTION, in the place of a true description."""
    own = {name.upper(): text for name, text in metadata.texts.items() if name.lower() == "comment"}
    for number, chapter in enumerate(metadata.chapters):
        minutes, milliseconds = divmod(round(max(chapter["start"], 0) * chapter["time_base"] * 1000), 60_000)
        own[f"CHAPTER{number:03d}"] = f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"
        own[f"CHAPTER{number:03d}NAME"] = chapter["metadata"].get("title", "")
    # A name may have only printable ASCII, and no equals sign.
    texts = {re.sub(r"[^ -<>-}]", "_", name).upper(): text for name, text in metadata.texts.items()}
    texts.pop("COMMENT", None)
    blocks = read_blocks(_silence("FLAC", Metadata(texts, (), metadata.covers)))[1]
    return blocks + [(COMMENT, f"{name}={text}".encode()) for name, text in own.items() if text]


def _for_m4a(metadata: Metadata) -> list[Block]:
    """Texts for which FFmpeg knows no item become free-form ones. PyAV gives this muxer no PNG covers."""
    file = _silence("M4A", Metadata(metadata.texts))
    known = {name.lower() for name in _names_in(file)}
    others = [mp4.free_form(name, text) for name, text in metadata.texts.items() if name.lower() not in known]
    pictures = [(cover.stream.codec_context.name, bytes(cover)) for cover in metadata.covers]
    return read_blocks(file)[1] + others + [mp4.covers(pictures)] * bool(pictures)


def _names_in(file: io.BytesIO) -> list[str]:
    """Return the names by which FFmpeg reads the texts of a `file` that it has written."""
    file.seek(0)
    with av.open(file, "r") as written:
        return [*written.metadata]


def _silence(kind: str, metadata: Metadata, **options: str) -> io.BytesIO:
    (muxer, codec, sample_format), file = _MUXERS[kind], io.BytesIO()
    mux(file, muxer, options, Track(codec, 44100, "mono", sample_format), [np.zeros((64, 1), np.int16)], metadata)
    return file
