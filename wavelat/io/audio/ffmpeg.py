"""Decoding through ffmpeg, without a shell and from a local file only."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, warn
from wavelat.io.audio.wav_stream import WavStream

# Containers that hold their own audio. Playlists and scripts, which point at other files or URLs, stay out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "mxf,nistsphere,nut,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
_INPUT = ("-v", "error", "-protocol_whitelist", "file", "-format_whitelist", _FORMATS)
_LOSSLESS_CODECS = r"pcm_.*|flac|alac|ape|wavpack|tta|tak|shorten|truehd|mlp|wmalossless|mp4als"


class Ffmpeg:
    def __init__(self, path: str, stack: ExitStack) -> None:
        ffmpeg = shutil.which("ffmpeg")
        if not ffmpeg:
            raise WavelatError("not audio that libsndfile can decode: for M4A, video and the like, install ffmpeg")
        source = f"file:{Path(path).absolute()}"
        self.subtype, seconds = _probe(source)
        self._log = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        output = ("-map", "0:a:0", "-map_metadata", "-1", "-c:a", "pcm_f64le", "-f", "wav", "pipe:1")
        command = [ffmpeg, "-nostdin", *_INPUT, "-i", source, *output]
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
    command = [ffprobe, *_INPUT, "-select_streams", "a:0", "-show_streams", "-of", "json", "-i", source]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    stream = (json.loads(result.stdout.decode(errors="replace") or "{}").get("streams") or [{}])[0]
    seconds = float(stream.get("duration", 0))
    if not re.fullmatch(_LOSSLESS_CODECS, stream.get("codec_name", "")):
        return "LOSSY", seconds
    layout = stream.get("sample_fmt", "").removesuffix("p")
    if layout == "s32":
        return ("PCM_24" if 0 < int(stream.get("bits_per_raw_sample", 0)) <= 24 else "PCM_32"), seconds
    return {"u8": "PCM_U8", "s16": "PCM_16", "flt": "FLOAT"}.get(layout, "DOUBLE"), seconds
