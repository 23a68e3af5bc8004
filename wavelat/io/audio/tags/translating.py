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
_COVERS = {"M4A": ("mjpeg", "png", "bmp"), "CAF": ()}  # the other kinds take these, and `_MORE_COVERS`
_MORE_COVERS = ("gif", "tiff", "webp")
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
        except av.FFmpegError:  # a format that only libsndfile reads
            yield Metadata()
            return
        audio = file.streams[chosen_track([*map(described, file.streams)], track)[0].number]
        texts = _texts(file, audio)
        for name, (_, place) in _BEXT.items():  # a text of the chunk INFO may have taken a field's name
            field = _text(dict(blocks).get(b"bext", b"")[place].partition(b"\0")[0].decode(errors="surrogateescape"))
            if field not in texts.values():
                texts[f"bext_{name}"] = field
        chapters = [chapter | {"metadata": _readable(chapter["metadata"])} for chapter in file.chapters()]
        if sieve.skipped is not None and chapters:
            chapters, sieve.lost = [], [*sieve.lost, "chapters and markers"]
        yield Metadata(sieve.texts(texts), chapters, _covers(file))


def _texts(file: Any, audio: Any) -> dict[str, str]:
    """Ogg has its tags in the stream. The tags of other streams are technical, except for the language."""
    own = audio.metadata if file.format.name == "ogg" else {"language": audio.metadata.get("language", "")}
    texts = {}
    for name, text in (found := _readable(own | file.metadata)).items():
        # FFmpeg's muxers do not know the names that its readers give to AIFF's artist, and to ID3's lyrics.
        usual = re.sub(
            r"^(lyrics|comment)-\w{3}$", r"\1", "artist" if (name, file.format.name) == ("author", "aiff") else name
        )
        if (name, text) != ("language", "und") and not name.startswith("id3v2_priv."):
            texts[usual if texts.get(usual, found.get(usual, text)) == text else name] = text
    return texts


def _covers(file: Any) -> list[Any]:
    """FFmpeg delivers them before all other packets."""
    streams = [stream for stream in file.streams.video if stream.disposition & av.stream.Disposition.attached_pic]
    for stream in streams:
        stream.metadata.update(_readable(stream.metadata))
    return [*islice(file.demux(streams), len(streams))] if streams else []


def _readable(texts: dict[str, str]) -> dict[str, str]:
    return {_text(name): _text(text) for name, text in texts.items()}


def _text(text: str) -> str:
    """WAV, AIFF and ID3v1 state no encoding, so FFmpeg passes their bytes on. Those that are no UTF-8 come escaped."""
    data = text.encode(errors="surrogateescape")
    return text if text == data.decode(errors="replace") else decoded(data)[0] or data.decode("latin-1")


def translated(metadata: Metadata, kind: str, id3_tag: bytes | None) -> tuple[list[Block], list[str]]:
    """Return the blocks for a file of this `kind`, and the names of what it cannot hold.

    WAV and AIFF get an ID3 tag beside their own few texts: the source's `id3_tag`, if that is all that it has.
    """
    kind = "FLAC" if kind == "OGG" else kind
    if kind not in _MUXERS:
        return [], [*metadata.texts, *["cover"] * bool(metadata.covers), *["chapters"] * bool(metadata.chapters)]
    codecs = _COVERS.get(kind, (*_COVERS["M4A"], *_MORE_COVERS))
    covers = [cover for cover in metadata.covers if _fits(cover, codecs)]
    lost = ["cover"] * (len(covers) < len(metadata.covers)) + ["chapters"] * (kind == "CAF" and bool(metadata.chapters))
    metadata = replace(metadata, covers=covers)
    if not (metadata.texts or covers or metadata.chapters or id3_tag):
        return [], lost
    if kind == "FLAC":
        return _for_flac(metadata), lost
    if kind == "M4A":
        return _for_m4a(metadata), lost
    if kind == "CAF":
        return read_blocks(_silence(kind, Metadata(metadata.texts)))[1], lost
    tag = id3_tag or id3.with_standard_frames(_silence("MP3", metadata).getvalue())
    if kind == "MP3":
        return [(ID3, tag)], lost
    return [*_own_chunks(kind, metadata.texts), (b"id3 " if kind == "WAV" else ID3, tag)], lost


def _fits(cover: Any, codecs: tuple[str, ...]) -> bool:
    """A picture without a width is damaged."""
    context = cover.stream.codec_context
    return bool(context and context.name in codecs and context.width and 0 < cover.size < MAX_FLAC_BLOCK - 2**16)


def _own_chunks(kind: str, texts: dict[str, str]) -> list[Block]:
    """Return the chunks of WAV or AIFF. A time code marks the texts as those of a broadcast WAV."""
    by_name = {name.lower(): text for name, text in texts.items()}
    if kind == "AIFF":
        return read_blocks(_silence(kind, Metadata({"author": by_name.get("artist", "")} | texts)))[1]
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
    """Texts for which FFmpeg knows no item become free-form ones."""
    file = _silence("M4A", replace(metadata, chapters=()))
    file.seek(0)
    with av.open(file, "r") as written:
        known = {name.lower() for name in written.metadata}
    others = [mp4.free_form(name, text) for name, text in metadata.texts.items() if name.lower() not in known]
    return read_blocks(file)[1] + others


def _silence(kind: str, metadata: Metadata, **options: str) -> io.BytesIO:
    (muxer, codec, sample_format), file = _MUXERS[kind], io.BytesIO()
    mux(file, muxer, options, Track(codec, 44100, "mono", sample_format), [np.zeros((64, 1), np.int16)], metadata)
    return file
