"""The decoder for a recording: our own for plain WAV, libsndfile, or else ffmpeg."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Protocol

from wavelat.base.arrays import Array
from wavelat.io.audio.ffmpeg import Ffmpeg
from wavelat.io.audio.wav_stream import UnsupportedWavError, WavStream


class Decoder(Protocol):
    sample_rate: int
    channels: int
    subtype: str
    length: int | None  # as claimed

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        """Arrays of (up to `size` samples, channels)."""


@contextmanager
def open_decoder(file: IO[bytes], head: bytes, path: str | None) -> Iterator[Decoder]:
    """`path` is None for a pipe, which has been read up to the end of `head`."""
    with ExitStack() as stack:
        yield _choose(file, head, path, stack)


def _choose(file: IO[bytes], head: bytes, path: str | None, stack: ExitStack) -> Decoder:
    if path is None:
        return WavStream(file, head)
    if WavStream.begins(head):
        file.seek(len(head))
        with suppress(UnsupportedWavError):
            return WavStream(file, head)
    from soundfile import SoundFileError

    from wavelat.io.audio.libsndfile import Libsndfile

    try:
        return Libsndfile(path, stack)
    except SoundFileError:
        return Ffmpeg(path, stack)
