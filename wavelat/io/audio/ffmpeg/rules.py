"""From the frames that PyAV delivers to a recording: its track, its gaps and its warnings."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, note, warn

if TYPE_CHECKING:
    from wavelat.io.audio.ffmpeg.pyav import PyAv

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
_CONFIRMING = 1  # of later frames, whose stamps must all show a gap too. MPEG streams stamp at least every 0.7 s
_LONGEST_GAP, _LONGEST_SPLICED_GAP = 60, 10  # that is filled with silence. The second is ffmpeg's own limit
_LEAST_STEP_BACK = 0.5  # that is taken for a splice
_LEAST_SHORTFALL = 1  # against the length that an MP4 file states
_MOST_SILENCE = 10  # times the audio so far, beyond one longest gap: a wrong table can put a gap after every frame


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


class FfmpegAudio:
    """One audio track, with silence where its time stamps leave a gap, so that it keeps in step with the picture."""

    def __init__(self, reader: "PyAv", track: int | None) -> None:
        self._reader = reader
        self._stream, remark = chosen_track(reader.streams, track)
        self._frames = reader.decode(self._stream)
        self.sample_rate, self.channels, self.speakers = reader.sample_rate, reader.channels, reader.speakers
        self.subtype = _subtype_of(self._stream.codec, reader.sample_format, self._stream.bits)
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
        reader, rate, was_converted = self._reader, self.sample_rate, False
        # Audio that begins later than the other streams of its file keeps its delay.
        start = max(reader.start, 0) if len(reader.streams) != 1 and reader.start is not None else None
        clock = _Clock(reader.container, start)
        for frame, later in _with_later(self._frames, _CONFIRMING * rate):
            seconds = frame.samples.shape[1] / rate
            silence = round(clock.silence_before(frame.time, seconds, _times_implied(frame, later, rate)) * rate)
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
        reader = self._reader
        # Parsers, which call themselves NULL, and the decoders of other streams complain while the file is opened.
        others = {stream.codec for stream in reader.streams} - {self._stream.codec, ""} | {"NULL"}
        sources = {line.source for line in reader.complaints if line.is_error}
        is_damaged = any(
            self._stream.codec in source or all(name not in source for name in others) for source in sources
        )
        is_short = reader.container == "mov" and clock.span < self._stream.seconds - _LEAST_SHORTFALL
        if clock.audio and (is_damaged or is_short):
            claim = f" of the {self._stream.seconds:.3f} s that its header claims" * is_short
            warn(f"the audio is truncated or damaged: using the {clock.audio:.3f} s that ffmpeg decoded{claim}")
        if clock.gaps:
            warn(
                f"the audio has {clock.gaps} gap{'s' * (clock.gaps > 1)}, as it is damaged or was paused: "
                f"{clock.filled:.3f} s of silence fill in"
            )
        for words, warning in _UNREAD.items():
            if any(words in line.message for line in reader.complaints):
                warn(warning)


def _with_later(frames: Iterator[Frame], reach: int) -> Iterator[tuple[Frame, Iterable[Frame]]]:
    """Yield each frame with the next ones, which hold at least `reach` samples unless the audio ends first."""
    waiting, samples = deque[Frame](), 0
    for frame in chain(frames, [None]):
        if frame:
            waiting.append(frame)
            samples += frame.samples.shape[1]
        while waiting and (not frame or samples - waiting[0].samples.shape[1] >= reach):
            samples -= waiting[0].samples.shape[1]
            yield waiting.popleft(), waiting


def _times_implied(frame: Frame, later: Iterable[Frame], rate: int) -> Iterator[float]:
    """Yield the time at which the `frame` begins according to the stamp of each of the `later` frames."""
    between = frame.samples.shape[1]
    for other in later:
        if other.time is not None:
            yield other.time - between / rate
        between += other.samples.shape[1]


class _Clock:
    """Follows the time stamps of the frames. Where they run backwards, no audio is dropped."""

    def __init__(self, container: str, start: float | None) -> None:
        self._is_trusted, self._is_spliced = container in _WITH_TIME_STAMPS, container in _SPLICED
        self._longest = _LONGEST_SPLICED_GAP if self._is_spliced else _LONGEST_GAP
        self._due, self._has_jumped = start, False  # the time stamp that the next frame should have
        self.audio = self.filled = self.span = 0.0  # seconds: decoded, of gaps filled in, and those with the jumps
        self.gaps = 0

    def silence_before(self, time: float | None, seconds: float, implied: Iterable[float]) -> float:
        """Return the seconds of silence to put before a frame that has this time stamp and length.

        A gap counts only as far as the times that later stamps have `implied` for this frame confirm it.
        """
        silence, is_first = 0.0, not self.audio
        if self._is_trusted and time is not None:
            if self._due is not None and not is_first and time - self._due > _LEAST_GAP:
                time = max(self._due, min(time, min(implied, default=self._due)))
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


def chosen_track(streams: list[Stream], track: int | None) -> tuple[Stream, str]:
    """Return the stream of this audio `track`, or else of the file's default one, and a remark on the others."""
    tracks = dict(enumerate((stream for stream in streams if stream.kind == "audio"), 1))
    if not tracks:
        has_picture = any(stream.kind == "video" for stream in streams)
        raise WavelatError("this is a video without sound" if has_picture else "the file has no audio track")
    if track is not None:
        if track not in tracks:
            raise no_such_track(track, len(tracks))
        return tracks[track], ""
    track = max(tracks, key=lambda number: (bool(tracks[number].codec), tracks[number].is_default))
    names = {number: f"{number} ({stream.label})" if stream.label else str(number) for number, stream in tracks.items()}
    own, others = names.pop(track), ", ".join(names.values())
    return tracks[track], others and f"reading audio track {own}: choose another with --track: {others}"


def no_such_track(track: int, count: int) -> WavelatError:
    return WavelatError(f"there is no audio track {track}, as the file has only {count}: they count from 1")


def label_of(tags: dict[str, str]) -> str:
    """Return a track's language and title, as far as its tags have them."""
    by_name = {key.lower(): value for key, value in tags.items()}
    return ", ".join(value for key in ("language", "title") if (value := by_name.get(key, "und")) != "und")


def _subtype_of(codec: str, sample_format: str, bits: int) -> str:
    """Return the subtype that holds a stream's samples."""
    if not re.fullmatch(_LOSSLESS_CODECS, codec):
        return "LOSSY"
    layout = sample_format.removesuffix("p")
    if layout == "s32":
        return "PCM_24" if 0 < bits <= 24 else "PCM_32"
    return {"u8": "PCM_U8", "s16": "PCM_16", "flt": "FLOAT"}.get(layout, "DOUBLE")
