"""Frames from the ffmpeg program, which runs without a shell and on a local file only.

The samples come through a pipe as WAV. Where each frame ends, and its time stamp, come from a filter that logs them.
"""

import json
import os
import re
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any, NamedTuple

import numpy as np

from wavelat.base import leftovers
from wavelat.base.system import find_program
from wavelat.errors import WavelatError
from wavelat.io.audio.ffmpeg.rules import FORMATS, UNDECODABLE, Complaint, Frame, Stream, label_of
from wavelat.io.audio.wav_stream import WavStream

_INPUT = ("-hide_banner", "-protocol_whitelist", "file", "-format_whitelist", FORMATS)
_STOPPED = 255  # how ffmpeg exits after a signal that it catches
_LOG_WAIT = 1  # seconds. If ffmpeg is a wrapper script, its child may outlive it and keep the log's pipe open
_MOST_LOG_DELAY = 10  # seconds by which the line for a frame could come after its samples, on a very busy machine
_READ_SAMPLES = 2**14
# The time stamps are logged in microseconds. Then they are numbered anew, as the output would complain of their jumps.
_FILTERS = "asettb=AVTB,ashowinfo,aresample,asettb=1/sr,asetpts=N"
_LOGGED_FRAME = re.compile(r"\bn:\d+ pts:(\S+) .*?fmt:(\w+) channels:\d+ chlayout:(.*?) rate:(\d+) nb_samples:(\d+) ")
_COMPLAINT = re.compile(r"(?P<source>(?:\[[^]]* @ [^]]*\] )*)\[(?P<level>warning|error|fatal|panic)\] (?P<message>.*)")
_OF_THE_OUTPUT = "monoton"  # where the format changes, the new numbering begins again at 0


class _LoggedFrame(NamedTuple):
    time: float | None
    sample_format: str
    layout: str
    rate: int
    samples: int


class Program:
    """The `Backend` that runs the ffmpeg program."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        if not (ffmpeg := find_program("ffmpeg")):
            raise WavelatError(
                "not audio that libsndfile can decode: for M4A, video and the like, install ffmpeg, or pip install av"
            )
        self._ffmpeg, self._stack, self._source = ffmpeg, stack, f"file:{Path(path).absolute()}"
        self.complaints: list[Complaint] = []
        report = _probe(ffprobe, self._source) if (ffprobe := find_program("ffprobe")) else {}
        container = report.get("format", {})
        self.container = container.get("format_name", "").partition(",")[0]
        self.start = float(container["start_time"]) if "start_time" in container else None
        self.tags: dict[str, str] = container.get("tags", {})
        self.streams = [_described(stream) for stream in report.get("streams", ())]

    def decode(self, stream: Stream, track: int | None) -> Iterator[Frame]:
        stack, log_options = self._stack, ("-v", "repeat+level+info", "-nostats")
        # Without a probe, ffmpeg itself chooses the track, and counts time from the beginning of the file.
        source = ("-guess_layout_max", "0", *["-copyts"] * bool(self.streams), "-i", self._source)
        chosen = ("-map", f"0:a:{track - 1}") if track else ("-vn", "-sn", "-dn")
        output = (*chosen, "-map_metadata", "-1", "-af", _FILTERS, "-c:a", "pcm_f64le", "-f", "wav")
        command = [self._ffmpeg, "-nostdin", *_INPUT, *log_options, *source, *output, "pipe:1"]
        plain_log = {name: value for name, value in os.environ.items() if not name.startswith("AV_LOG_FORCE")}
        after_process = stack.enter_context(ExitStack())
        pipe = subprocess.PIPE
        self._process = process = stack.enter_context(
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=plain_log)
        )
        assert process.stdout is not None
        assert process.stderr is not None
        self._log = _Log(process.stderr, self.complaints)
        after_process.callback(self._log.join, _LOG_WAIT)
        stack.callback(process.kill)
        stack.enter_context(leftovers.if_cut_short(process.kill))
        if not WavStream.begins(head := process.stdout.read(12)):
            process.stdout.close()
            _require_unstopped("ffmpeg", process.wait())
            raise WavelatError(UNDECODABLE)
        wav, first = WavStream(process.stdout, head), self._log.next_frame()
        self.sample_rate, self.channels, self.speakers = wav.sample_rate, wav.channels, wav.speakers
        self.sample_format = first.sample_format if first else ""
        if not self.streams:
            self.container, self.start = self._log.container, 0 if self._log.has_second_stream else None
        return self._frames(wav, first)

    def _frames(self, wav: WavStream, first: _LoggedFrame | None) -> Iterator[Frame]:
        """Cut the samples where the log says that frames begin. ffmpeg logs a frame before it writes it."""
        logged, left = first, 0.0  # the next frame, and the samples that are left of the current one
        for block in wav.blocks(_READ_SAMPLES, np.float64, False):
            start = 0
            while start < len(block):
                time, is_converted = None, False
                if left < 1 and logged and first:
                    time, is_converted = logged.time, (logged.rate, logged.layout) != (first.rate, first.layout)
                    left += logged.samples * self.sample_rate / logged.rate
                    logged = None
                elif left < 1 and (logged := self._log.next_frame()):
                    continue
                count = min(int(left), len(block) - start) or len(block) - start
                yield Frame(block[start : start + count].T, time, is_converted)
                start, left = start + count, max(left - count, 0)
        status = self._process.wait()
        self._log.join()
        complained = any(line.is_error for line in self.complaints)
        _require_unstopped("ffmpeg", _STOPPED if status > 0 and not complained else status)


class _Log(threading.Thread):
    """Reads ffmpeg's messages as they come. In a temporary file, a full disk would lose them without a word."""

    container, has_second_stream = "", False

    def __init__(self, pipe: IO[bytes], complaints: list[Complaint]) -> None:
        super().__init__(daemon=True)
        self._descriptor = os.dup(pipe.fileno())  # its own, as the process's may be closed in the middle of a read
        self._complaints, self._is_in_step = complaints, True
        self._frames: SimpleQueue[_LoggedFrame | None] = SimpleQueue()
        self.start()

    def run(self) -> None:
        with os.fdopen(self._descriptor, encoding="utf-8", errors="replace") as lines:
            for line in lines:
                if frame := _LOGGED_FRAME.search(line):
                    time = int(frame[1]) / 1e6 if frame[1].lstrip("-").isdecimal() else None
                    self._frames.put(_LoggedFrame(time, frame[2], frame[3], int(frame[4]), int(frame[5])))
                elif not self.container and (opening := re.search(r"\] Input #0, (\w+)", line)):
                    self.container = opening[1]
                elif "Stream #0:1" in line:
                    self.has_second_stream = True
                elif (found := _COMPLAINT.match(line)) and _OF_THE_OUTPUT not in line:
                    self._complaints.append(Complaint(found["source"], found["message"], found["level"] != "warning"))
        self._frames.put(None)

    def next_frame(self) -> _LoggedFrame | None:
        """Return None after the last frame, and from the moment when the log has failed to tell of one."""
        frame = None
        with suppress(Empty):
            frame = self._frames.get(timeout=_MOST_LOG_DELAY) if self._is_in_step else None
        self._is_in_step = frame is not None
        return frame


def _require_unstopped(program: str, status: int) -> None:
    if status < 0 or status == _STOPPED:
        cause = f"by signal {-status}" if status < 0 else "from outside"
        raise WavelatError(f"{program} was stopped {cause} while decoding: run the command again")


def _probe(ffprobe: str, source: str) -> dict[str, Any]:
    command = [ffprobe, *_INPUT, "-v", "quiet", "-show_streams", "-show_format", "-of", "json", "-i", source]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    _require_unstopped("ffprobe", result.returncode)
    # Where ffprobe gives up, it leaves its JSON unfinished. Whether the file can be decoded is then for ffmpeg to say.
    with suppress(ValueError):
        return dict(json.loads(result.stdout.decode(errors="replace")))
    return {}


def _described(stream: dict[str, Any]) -> Stream:
    return Stream(
        stream["index"],
        stream.get("codec_type", ""),
        stream.get("codec_name", ""),
        is_default=bool(stream.get("disposition", {}).get("default")),
        label=label_of(stream.get("tags", {})),
        seconds=float(stream.get("duration", 0)),
        bits=int(stream.get("bits_per_raw_sample", 0)),
    )
