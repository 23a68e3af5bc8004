"""The decoder for a recording: our own for plain WAV, libsndfile, or else FFmpeg."""

import os
import re
import shutil
from codecs import BOM_UTF8, BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO

from wavelat.base import temporary
from wavelat.base.text import is_text
from wavelat.errors import WavelatError, warn
from wavelat.io.audio.ffmpeg.rules import FfmpegAudio, no_such_track
from wavelat.io.audio.headers import read_at
from wavelat.io.audio.joined import Decoder, Joined
from wavelat.io.audio.wav_stream import CompressedWavError, UnsupportedWavError, WavHeader, WavStream, warn_unread

_TEXT_BYTES = 512
_IMPOSTORS = {
    rb"version https://git-lfs": "this is a Git LFS pointer, not the audio itself: fetch that with git lfs pull",
    rb"(\.\./|/|\.git/)*annex/objects/": "this is a git-annex pointer, not the audio: run git annex get",
    rb"<(!doctype html|html)": "this is a web page, not audio: download the file again",
    rb"#EXTM3U": "this is a playlist, not audio: give it to --files-from",
}


@contextmanager
def open_decoder(file: IO[bytes], head: bytes, path: str | None, track: int | None = None) -> Iterator[Decoder]:
    """Open the decoder that suits the `file`.

    `path` is None for a pipe, which has been read up to the end of `head`. `track` counts from 1.
    """
    with ExitStack() as stack:
        if track not in (None, 1):  # only ffmpeg reads the formats that have several
            if path is None or WavStream.begins(head):
                raise no_such_track(track, 1)
            yield _through_ffmpeg(path, stack, track)
        else:
            yield _for_pipe(file, head, stack) if path is None else _for_file(file, head, path, stack, track)


def named_copy(head: bytes, rest: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], str]:
    """A temporary file that can be opened again by its name. On Windows, a NamedTemporaryFile cannot."""
    path = stack.enter_context(temporary.new_folder()) / "input"
    with temporary.room_reported(), path.open("wb") as copy:
        copy.write(head)
        shutil.copyfileobj(rest, copy, 2**20)
    return stack.enter_context(path.open("rb")), str(path)


def _for_pipe(pipe: IO[bytes], head: bytes, stack: ExitStack) -> Decoder:
    try:
        return WavStream(pipe, head)
    except CompressedWavError as compressed:
        copy, path = named_copy(compressed.header.raw, pipe, stack)
        return _for_file(copy, head, path, stack)


def _for_file(file: IO[bytes], head: bytes, path: str, stack: ExitStack, track: int | None = None) -> Decoder:
    start, stop, mpeg = 0, file.seek(0, os.SEEK_END), False
    if WavStream.begins(head):
        file.seek(len(head))
        try:
            return WavStream(file, head, stop)
        except CompressedWavError as compressed:
            if mpeg := compressed.header.holds_mpeg:
                start, stop = _mpeg_range(compressed.header, stop)
        except UnsupportedWavError:
            pass
    if what := _what_instead(read_at(file, 0, _TEXT_BYTES)):
        raise WavelatError(what)
    from soundfile import SoundFileError

    from wavelat.io.audio.libsndfile import Libsndfile
    from wavelat.io.audio.parts import find_parts

    parts = find_parts(file, start, stop, mpeg=mpeg)
    if unread := sum(part.unread_after for part in parts):
        warn_unread(unread)
    with suppress(SoundFileError):
        if len(parts) == 1:
            return Libsndfile(path, parts[0], stack)
        return Joined([partial(Libsndfile, path, part) for part in parts], stack)
    return _through_ffmpeg(path, stack, track)


def _through_ffmpeg(path: str, stack: ExitStack, track: int | None) -> Decoder:
    from wavelat.io.audio.ffmpeg.pyav import PyAv

    return FfmpegAudio(PyAv(path, stack), track)


def _what_instead(start: bytes) -> str | None:
    """Say what a file is that has an audio file's name, but begins like the text that a failed download leaves."""
    for pattern, what in _IMPOSTORS.items():
        if re.match(pattern, start.removeprefix(BOM_UTF8).lstrip(), re.IGNORECASE):
            return what
    # The mark of UTF-16 begins like a frame of MPEG audio, so a decoder would take such text.
    return "this is a text file, not audio" if start[:2] in (BOM_UTF16_LE, BOM_UTF16_BE) and is_text(start) else None


def _mpeg_range(header: WavHeader, file_size: int) -> tuple[int, int]:
    """Return the start and the stop of the MPEG audio in a WAV file.

    That is all that follows the header: the walk along the frames passes over whatever is no audio.
    """
    start = len(header.raw)
    if header.size is not None and start + header.size > file_size:
        warn("the audio is truncated or damaged: using what it holds")
    return start, file_size
