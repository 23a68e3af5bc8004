"""From the frames that either way to ffmpeg delivers to a recording: its track, its gaps and its warnings."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, note, warn
from wavelat.io.audio.speakers import Speakers

# Containers that hold their own audio. Playlists and scripts, which point at other files or URLs, stay out.
FORMATS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dsf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpc,mpc8,mpeg,mpegts,"
    "mxf,nistsphere,nut,ogg,rm,shn,tak,truehd,tta,voc,w64,wav,wv"
)
UNDECODABLE = "no audio that libsndfile or ffmpeg can decode: the file is damaged or of another kind"
# Only these store time stamps. For the others ffmpeg makes them up, and wrongly once the sample rate has changed.
_WITH_TIME_STAMPS = ("asf", "avi", "flv", "matroska", "mov", "mpeg", "mpegts", "mxf", "nut", "ogg", "rm")
_SPLICED = ("mpeg", "mpegts")  # formats that are made to be joined end to end
_LOSSLESS_CODECS = r"pcm_.*|flac|alac|ape|wavpack|tta|tak|shorten|truehd|mlp|wmalossless|mp4als"
LATE_STREAM = "New audio stream"
_UNREAD = {  # by the words in the log that tell of it
    "duplicated MOOV": "another MP4 file is joined to this one, and is not read: join them with ffmpeg",
    LATE_STREAM: "another audio stream begins later, as where unlike files were joined, and is not read: split them",
}

# All in seconds.
_LEAST_DELAY = 0.002  # Matroska rounds time stamps to milliseconds
_LEAST_GAP = 0.03  # the time stamps of unbroken audio jitter by less
_LONGEST_GAP, _LONGEST_SPLICED_GAP = 60, 10  # that is filled with silence. The second is ffmpeg's own limit
_LEAST_STEP_BACK = 0.5  # that is taken for a splice
_LEAST_SHORTFALL = 1  # against the length that an MP4 file states
_MOST_SILENCE = 10  # times the audio so far, beyond one longest gap: a wrong table can put a gap after every frame


class NoSuchTrackError(WavelatError):
    """The file opens, but lacks the audio that is asked for. Another decoder would not find it either."""


class Stream(NamedTuple):
    """What the container says of one of its streams."""

    number: int  # among all streams, from 0
    kind: str  # "audio", "video", ...
    codec: str  # empty if there is no decoder for it
    is_default: bool = False
    label: str = ""  # its language and title
    seconds: float = 0  # 0 if unknown
    bits: int = 0  # of a lossless codec's samples. 0 if unknown


class Frame(NamedTuple):
    samples: Array  # (channels, samples), converted to the format of the first frame
    time: float | None  # its time stamp, in seconds
    is_converted: bool = False


class Complaint(NamedTuple):
    """A line of ffmpeg's log."""

    source: str  # the name of the decoder or the demuxer that wrote it
    message: str
    is_error: bool


class Backend(Protocol):
    """A way to ffmpeg. It opens a file and delivers frames, and decides nothing."""

    container: str  # ffmpeg's first name for the format. Empty if unknown
    start: float | None  # the earliest time stamp of any stream
    streams: list[Stream]
    complaints: list[Complaint]  # complete once the frames have ended
    # These are known after `decode`.
    sample_rate: int
    channels: int
    speakers: Speakers
    sample_format: str

    def __init__(self, path: str, stack: ExitStack) -> None: ...

    def decode(self, stream: Stream, track: int | None) -> Iterator[Frame]:
        """Begin to decode the `stream`, which is this audio `track`, counted from 1, if that is known."""


class FfmpegAudio:
    """One audio track, with silence where its time stamps leave a gap, so that it keeps in step with the picture."""

    def __init__(self, backend: Backend, track: int | None) -> None:
        self._backend = backend
        self._stream, track, remark = _chosen(backend, track)
        self._frames = backend.decode(self._stream, track)
        self.sample_rate, self.channels, self.speakers = backend.sample_rate, backend.channels, backend.speakers
        self.subtype = _subtype_of(self._stream.codec, backend.sample_format, self._stream.bits)
        self.length = round(self._stream.seconds * self.sample_rate) or None
        if remark:
            note(remark)

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        gathered, length = [], 0
        for samples in self._with_silence(size):
            gathered.append(samples)
            if (length := length + samples.shape[1]) >= size:
                yield np.concatenate(gathered, axis=1, dtype=dtype).T
                gathered, length = [], 0
        if gathered:
            yield np.concatenate(gathered, axis=1, dtype=dtype).T

    def _with_silence(self, size: int) -> Iterator[Array]:
        backend, rate, was_converted = self._backend, self.sample_rate, False
        # Audio that begins later than the other streams of its file keeps its delay.
        start = max(backend.start, 0) if len(backend.streams) != 1 and backend.start is not None else None
        clock = _Clock(backend.container, start)
        for frame in self._frames:
            silence = round(clock.silence_before(frame.time, frame.samples.shape[1] / rate) * rate)
            lengths = (min(size, silence - done) for done in range(0, silence, size))
            yield from chain((np.zeros((self.channels, length), np.float32) for length in lengths), [frame.samples])
            if frame.is_converted and not was_converted:
                was_converted = True
                warn(
                    f"the sample rate or the channels change at {clock.audio + clock.filled:.1f} s: "
                    f"all of it is converted to {self.channels}-channel audio at {rate} Hz, like its beginning"
                )
        self._report_damage(clock)

    def _report_damage(self, clock: "_Clock") -> None:
        backend = self._backend
        # Parsers, which call themselves NULL, and the decoders of other streams complain while the file is opened.
        others = {stream.codec for stream in backend.streams} - {self._stream.codec, ""} | {"NULL"}
        sources = {line.source for line in backend.complaints if line.is_error}
        is_damaged = any(
            self._stream.codec in source or all(name not in source for name in others) for source in sources
        )
        is_short = backend.container == "mov" and clock.span < self._stream.seconds - _LEAST_SHORTFALL
        if clock.audio and (is_damaged or is_short):
            claim = f" of the {self._stream.seconds:.3f} s that its header claims" * is_short
            warn(f"the audio is truncated or damaged: using the {clock.audio:.3f} s that ffmpeg decoded{claim}")
        if clock.gaps:
            warn(
                f"the audio has {clock.gaps} gap{'s' * (clock.gaps > 1)}, as it is damaged or was paused: "
                f"{clock.filled:.3f} s of silence fill in"
            )
        for words, warning in _UNREAD.items():
            if any(words in line.message for line in backend.complaints):
                warn(warning)


class _Clock:
    """Follows the time stamps of the frames. Where they run backwards, no audio is dropped."""

    def __init__(self, container: str, start: float | None) -> None:
        self._is_trusted, self._is_spliced = container in _WITH_TIME_STAMPS, container in _SPLICED
        self._longest = _LONGEST_SPLICED_GAP if self._is_spliced else _LONGEST_GAP
        self._due, self._has_jumped = start, False  # the time stamp that the next frame should have
        self.audio = self.filled = self.span = 0.0  # seconds: decoded, of gaps filled in, and those with the jumps
        self.gaps = 0

    def silence_before(self, time: float | None, seconds: float) -> float:
        """Return the seconds of silence to put before a frame that has this time stamp and length."""
        silence, is_first = 0.0, not self.audio
        if self._is_trusted and time is not None:
            gap = 0 if self._due is None else time - self._due
            room = min(
                _LONGEST_GAP if is_first else self._longest, _LONGEST_GAP + _MOST_SILENCE * self.audio - self.filled
            )
            if gap > room or (gap < -_LEAST_STEP_BACK and self._is_spliced and not is_first):
                self._report_jump(gap)
                self._due = time
            elif gap > (_LEAST_DELAY if is_first else _LEAST_GAP):
                silence, self._due = gap, time
                self.gaps, self.filled = self.gaps + (not is_first), self.filled + gap * (not is_first)
            elif is_first:
                self._due = time
            self.span += max(gap, 0) if self._due == time else 0
        self._due = None if self._due is None else self._due + seconds
        self.audio, self.span = self.audio + seconds, self.span + seconds
        return silence

    def _report_jump(self, gap: float) -> None:
        if self._has_jumped:  # the first one stands for all
            return
        self._has_jumped, place = True, f"at {self.audio + self.filled:.1f} s"
        if self._is_spliced:
            note(f"the time stamps jump {place}, as where two files were joined: the audio simply goes on")
        else:
            warn(
                f"the time stamps jump by {gap:.1f} s {place}: a gap is filled with silence only up to "
                f"{_LONGEST_GAP} s, so later times may not match the picture"
            )


def _chosen(backend: Backend, track: int | None) -> tuple[Stream, int | None, str]:
    """Return the stream to decode, its number among the audio tracks, and a remark on the others."""
    tracks = dict(enumerate((stream for stream in backend.streams if stream.kind == "audio"), 1))
    if not backend.streams:  # nothing could tell
        return Stream(0, "audio", ""), track, ""
    if not tracks:
        has_picture = any(stream.kind == "video" for stream in backend.streams)
        raise NoSuchTrackError("this is a video without sound" if has_picture else "the file has no audio track")
    if track is not None:
        if track not in tracks:
            raise no_such_track(track, len(tracks))
        return tracks[track], track, ""
    track = max(tracks, key=lambda number: (bool(tracks[number].codec), tracks[number].is_default))
    names = {number: f"{number} ({stream.label})" if stream.label else str(number) for number, stream in tracks.items()}
    own, others = names.pop(track), ", ".join(names.values())
    return tracks[track], track, others and f"reading audio track {own}: choose another with --track: {others}"


def no_such_track(track: int, count: int) -> NoSuchTrackError:
    return NoSuchTrackError(f"there is no audio track {track}, as the file has only {count}: they count from 1")


def label_of(tags: dict[str, str]) -> str:
    """Return a track's language and title, as far as its tags have them."""
    by_name = {key.lower(): value for key, value in tags.items()}
    return ", ".join(value for key in ("language", "title") if (value := by_name.get(key, "und")) != "und")


def _subtype_of(codec: str, sample_format: str, bits: int) -> str:
    """Return the subtype that holds a stream's samples. DOUBLE loses nothing of a codec that is not known."""
    if codec and not re.fullmatch(_LOSSLESS_CODECS, codec):
        return "LOSSY"
    layout = sample_format.removesuffix("p")
    if layout == "s32":
        return "PCM_24" if 0 < bits <= 24 else "PCM_32"
    return {"u8": "PCM_U8", "s16": "PCM_16", "flt": "FLOAT"}.get(layout, "DOUBLE")
