"""The decoder for a recording: our own for plain WAV, libsndfile, or else ffmpeg."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from wavelat.errors import WavelatError, warn
from wavelat.io.subtypes import LOSSY
from wavelat.io.wav_stream import UnsupportedWavError, WavStream, warn_truncated
from wavelat.transform.arrays import Array

# Containers that hold their own audio. Playlists and scripts, which point at other files or URLs, stay out.
_FFMPEG_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "mxf,nistsphere,nut,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
_FFMPEG_INPUT = ("-v", "error", "-protocol_whitelist", "file", "-format_whitelist", _FFMPEG_FORMATS)
_LOSSLESS_CODECS = r"pcm_.*|flac|alac|ape|wavpack|tta|tak|shorten|truehd|mlp|wmalossless|mp4als"
_stderr_lock = threading.Lock()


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
        decoder: Decoder | None = None
        if path is None:
            decoder = WavStream(file, head)
        elif WavStream.begins(head):
            file.seek(len(head))
            with suppress(UnsupportedWavError):
                decoder = WavStream(file, head)
        if decoder is None and path is not None:
            import soundfile

            try:
                decoder = _Libsndfile(path, stack)
            except soundfile.SoundFileError:
                decoder = _Ffmpeg(path, stack)
        assert decoder is not None
        yield decoder


@contextmanager
def _muted(needed: bool) -> Iterator[None]:
    """libmpg123 writes its own notes on damaged frames straight to standard error."""
    if not needed or sys.stderr is None:
        yield
        return
    with _stderr_lock, Path(os.devnull).open("wb") as null:
        saved = os.dup(2)
        try:
            os.dup2(null.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class _Libsndfile:
    def __init__(self, path: str, stack: ExitStack) -> None:
        import soundfile

        class Sequential(soundfile.SoundFile):
            def seekable(self) -> bool:
                # soundfile seeks after every read, which fails or garbles where the length is misstated.
                return False

        file = stack.enter_context(Path(path).open("rb", buffering=0))  # noqa: SIM115
        self._head = file.read(2**16)
        file.seek(0)
        with _muted(True):
            # libsndfile closes the descriptor when it fails, whatever it is told, so it gets its own.
            self._sound: Any = stack.enter_context(Sequential(os.dup(file.fileno())))
        self.sample_rate, self.channels = self._sound.samplerate, self._sound.channels
        self.subtype = self._sound.subtype
        self.length = self._sound.frames if 0 < self._sound.frames < 2**48 else None

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        import soundfile

        count, damaged = 0, False
        while not damaged:
            block = np.full((size, self.channels), np.nan, dtype)
            try:
                with _muted(self._sound.format == "MP3"):
                    block = self._sound.read(out=block)
            except soundfile.SoundFileError:
                # What was decoded before the fault is in the block, but the count is lost.
                block, damaged = block[: np.count_nonzero(~np.isnan(block[:, -1]))], True
            if not len(block):
                break
            count += len(block)
            yield block
        exact = self.subtype not in LOSSY or re.search(b"Xing|Info", self._head)
        short = exact and self.length and count < self.length
        cut = re.search(
            r"SSND : \d+ \(should be|ended unexpectedly|[Ee]nd-[Oo]f-[Ss]tream|lacks an end", self._sound.extra_info
        )
        if damaged or short or cut:
            warn_truncated(count, self.length if short else None, self.sample_rate)


class _Ffmpeg:
    def __init__(self, path: str, stack: ExitStack) -> None:
        ffmpeg = shutil.which("ffmpeg")
        if not ffmpeg:
            raise WavelatError("not audio that libsndfile can decode: for M4A, video and the like, install ffmpeg")
        source = f"file:{Path(path).absolute()}"
        self.subtype, seconds = _probe(source)
        self._log = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        output = ("-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f64le", "-f", "wav", "pipe:1")
        command = [ffmpeg, "-nostdin", *_FFMPEG_INPUT, "-i", source, *output]
        self._process = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=self._log)
        )
        stack.callback(self._process.kill)
        assert self._process.stdout is not None
        head = self._process.stdout.read(12)
        if not WavStream.begins(head):
            raise WavelatError("no audio that libsndfile or ffmpeg can decode: the file is damaged or of another kind")
        self._wav = WavStream(self._process.stdout, head)
        self.sample_rate, self.channels = self._wav.sample_rate, self._wav.channels
        self.length = round(seconds * self.sample_rate) or None

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        count = 0
        for block in self._wav.blocks(size, dtype, live):
            count += len(block)
            yield block
        status = self._process.wait()
        if status < 0:
            raise WavelatError(f"ffmpeg was stopped by signal {-status} while decoding")
        if count and (status or os.fstat(self._log.fileno()).st_size):
            warn(f"the audio is truncated or damaged: using the {count / self.sample_rate:.3f} s that ffmpeg decoded")


def _probe(source: str) -> tuple[str, float]:
    """The subtype that holds the samples of the first audio stream, and its duration or 0."""
    ffprobe = shutil.which("ffprobe")
    if not ffprobe:
        return "DOUBLE", 0  # it loses nothing, whatever the source
    command = [ffprobe, *_FFMPEG_INPUT, "-select_streams", "a:0", "-show_streams", "-of", "json", "-i", source]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    stream = (json.loads(result.stdout.decode(errors="replace") or "{}").get("streams") or [{}])[0]
    seconds = float(stream.get("duration", 0))
    if not re.fullmatch(_LOSSLESS_CODECS, stream.get("codec_name", "")):
        return "LOSSY", seconds
    layout = stream.get("sample_fmt", "").removesuffix("p")
    if layout == "s32":
        return ("PCM_24" if 0 < int(stream.get("bits_per_raw_sample", 0)) <= 24 else "PCM_32"), seconds
    return {"u8": "PCM_U8", "s16": "PCM_16", "flt": "FLOAT"}.get(layout, "DOUBLE"), seconds
