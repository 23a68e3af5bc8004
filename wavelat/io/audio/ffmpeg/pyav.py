"""Frames from PyAV, which has ffmpeg's libraries in this process."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.audio.frame import AudioFrame

from wavelat.base.arrays import Array
from wavelat.base.forks import Lock
from wavelat.errors import WavelatError
from wavelat.io.audio import speakers
from wavelat.io.audio.ffmpeg.rules import LATE_STREAM, UNDECODABLE, Complaint, Frame, Stream, label_of

# Containers that hold their own audio. Playlists and scripts, which point at other files or URLs, stay out.
_FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "mxf,nistsphere,nut,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
_log_lock = Lock()  # the level of the log is that of the whole process
_FRAMES_AT_ONCE = 256  # for which the log is switched on and off once
_MOST_RETRIES = 2**16  # without a packet between them. Each passes over some kilobytes of damage
_MANY_PLANES = 8  # PyAV reads past the end of a frame that has so many
_LEVELS = {"u8": (128, 2**7), "s16": (0, 2**15), "s32": (0, 2**31), "s64": (0, 2**63)}  # silence and full scale
# Before version 19, PyAV refuses a file whose tags are not UTF-8, unless it is told otherwise.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.partition(".")[0]) < 19 else {}


def open_input(path: str) -> Any:
    options = {"protocol_whitelist": "file", "format_whitelist": _FORMATS}
    return av.open(f"file:{Path(path).absolute()}", "r", options=options, **_ANY_TAGS)


class PyAv:
    """An open file. It delivers frames, and leaves all decisions to `FfmpegAudio`."""

    def __init__(self, path: str, stack: ExitStack) -> None:
        self.complaints: list[Complaint] = []  # complete once the frames have ended
        try:
            with self._listening():
                self._file = file = stack.enter_context(open_input(path))
        except av.FFmpegError:
            raise WavelatError(UNDECODABLE) from None
        self.container = file.format.name.partition(",")[0]
        self.start = None if file.start_time is None else file.start_time / av.time_base  # of the earliest stream
        self.streams = [described(stream) for stream in file.streams]

    def decode(self, stream: Stream) -> Iterator[Frame]:
        """Begin to decode the `stream`. Its first frame sets the rate, channels, speakers and sample format."""
        for other in self._file.streams:
            if other.index != stream.number:  # the demuxer then need not read it
                other.discard = av.stream.Discard.all
        decoded = self._heard(self._decoded(self._file.streams[stream.number]))
        if not stream.codec or (first := next(decoded, None)) is None:
            raise WavelatError(UNDECODABLE)
        self.sample_rate, self.channels = first.sample_rate, first.layout.nb_channels
        names = tuple(channel.name for channel in first.layout.channels)
        self.speakers = speakers.unless_plain(names) if set(names) <= set(speakers.NAMES) else None
        self.sample_format = first.format.name
        return _in_one_format(first, decoded)

    def _decoded(self, stream: Any) -> Iterator[AudioFrame]:
        for packet in self._packets(stream):
            try:
                yield from stream.decode(packet)
            except av.FFmpegError as error:
                self.complaints.append(Complaint("", str(error), True))

    def _packets(self, stream: Any) -> Iterator[Any]:
        """Yield the packets up to the end, or to an error at which ffmpeg stops too. The last drains the decoder."""
        retries = 0
        while retries < _MOST_RETRIES:
            try:
                for packet in self._file.demux(stream):
                    retries = 0
                    yield packet
            except BlockingIOError:  # the demuxer has not yet found its way out of some damage
                retries += 1
                continue
            except IndexError:  # after our last packet, PyAV 18 tries to drain a stream that appeared late
                pass
            except av.FFmpegError as error:
                self.complaints.append(Complaint("", str(error), True))
                yield None
            break
        # PyAV lists only the streams that it found on opening, but its description of the file has the later ones too.
        av.logging.set_level(av.logging.INFO)  # at which that description is logged. `_listening` sets it back
        if self._file.dumps_format().count(": Audio: ") > sum(stream.kind == "audio" for stream in self.streams):
            self.complaints.append(Complaint("", LATE_STREAM, False))

    def _heard(self, frames: Iterator[AudioFrame]) -> Iterator[AudioFrame]:
        """Yield the `frames`, and note what the libraries log while they decode them."""
        while True:
            with self._listening():
                some = [*islice(frames, _FRAMES_AT_ONCE)]
            if not some:
                return
            yield from some

    @contextmanager
    def _listening(self) -> Iterator[None]:
        """Collect the log of FFmpeg's libraries during the block.

        The libraries tell of most damage only in their log, which PyAV has off unless it is asked.
        """
        with _log_lock():
            level, skipping = av.logging.get_level(), av.logging.get_skip_repeated()
            av.logging.set_level(av.logging.WARNING)
            av.logging.set_skip_repeated(False)
            try:
                with av.logging.Capture() as lines:
                    yield
            finally:
                av.logging.set_level(level)
                av.logging.set_skip_repeated(skipping)
        self.complaints += [Complaint(source or "", text, level <= av.logging.ERROR) for level, source, text in lines]


def described(stream: Any) -> Stream:
    context = getattr(stream, "codec_context", None)
    codec = context.codec.canonical_name if context else ""
    if stream.type != "audio" or not codec:
        return Stream(stream.index, stream.type, codec)
    return Stream(
        stream.index,
        "audio",
        codec,
        is_default=bool(stream.disposition & av.stream.Disposition.default),
        label=label_of(stream.metadata),
        seconds=float(stream.duration * stream.time_base) if stream.duration and stream.time_base else 0,
        bits=_bits_in_header(codec, stream.codec_context.extradata or b""),
    )


def _in_one_format(first: AudioFrame, others: Iterator[AudioFrame]) -> Iterator[Frame]:
    """Convert the frames to the rate and the layout of the `first`, as the ffmpeg program does."""

    def form_of(frame: AudioFrame) -> tuple[int, str]:
        return frame.sample_rate, frame.layout.name

    wanted = form_of(first)
    for form, frames in groupby(chain([first], others), form_of):
        if form == wanted:
            yield from (Frame(_samples(frame), frame.time) for frame in frames)
            continue
        converter = av.AudioResampler("dbl", first.layout, first.sample_rate)
        for frame in chain(frames, [None]):
            yield from (
                Frame(_samples(part), frame.time if frame else None, True) for part in converter.resample(frame)
            )


def _samples(frame: AudioFrame) -> Array:
    """Return the `frame` as (channels, samples). `to_ndarray` takes several times as long."""
    name, count = frame.format.name.removesuffix("p"), frame.samples
    stored = np.dtype({"flt": "f4", "dbl": "f8", "u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8"}[name])
    channels = frame.layout.nb_channels
    if frame.format.is_planar and channels >= _MANY_PLANES:
        return _samples(av.AudioResampler(name, frame.layout, frame.sample_rate).resample(frame)[0])
    planes: Any = frame.planes
    if frame.format.is_planar:
        values: Array = np.array([np.frombuffer(plane, stored, count) for plane in planes])
    else:
        values = np.frombuffer(planes[0], stored, count * channels).reshape(count, channels).T.copy()
    return (values - float(_LEVELS[name][0])) / _LEVELS[name][1] if name in _LEVELS else values


def _bits_in_header(codec: str, header: bytes) -> int:
    """The bits of a lossless codec's samples, which PyAV does not tell, or 0."""
    if codec == "alac" and len(header) > 17:
        return header[17]
    if codec == "flac" and len(header) > 13:
        return (int.from_bytes(header[12:14]) >> 4 & 31) + 1
    return 24 if codec in ("pcm_s24le", "pcm_s24be", "truehd", "mlp", "tta", "ape", "tak", "wmalossless") else 0
