"""Reading audio, block by block. No header's length is trusted: the decoded samples count."""

import io
import math
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np

from wavelat.base import checks, temporary
from wavelat.base.arrays import REAL, Array
from wavelat.base.atomic import STANDARD_STREAM, PathLike
from wavelat.base.memory import require_memory
from wavelat.base.system import is_terminal
from wavelat.base.timeline import AUDIO, Timeline
from wavelat.errors import ParameterError, WavelatError, note, warn
from wavelat.io.audio import decoders
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.audio.headers import read_at
from wavelat.io.audio.joined import Decoder
from wavelat.io.audio.resampling import resampled_file
from wavelat.io.audio.speakers import Speakers
from wavelat.io.audio.subtypes import PCM_BITS, auto_precision
from wavelat.io.audio.wav_stream import WavStream
from wavelat.io.kinds import NO_VIEW, NPY_MAGIC, file_kind, signal_kind
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.reader import open_signal
from wavelat.io.signals.signal import GAPS, Request, Signal

MAX_CHANNELS = 1024
_MANY_CHANNELS = 64  # a file with more than these, and with fewer samples than channels, was written transposed
_BLOCK_VALUES = 2**20
_TOO_LONG = "holding this recording", "read a part of it with --duration"
_HEAD, _START = 12, 2048  # bytes that tell a pipe's kind, and a file's
_CANCELLED, _SAMPLED = 0.2, 31  # a share of the energy, and the step between the samples that it is judged from


@dataclass(frozen=True)
class Selection:
    """Which part of a recording to read, and in what form."""

    mono: bool = False
    start: float | None = None  # of a signal, a number of its column of times
    duration: float | None = None
    sr: int | None = None
    track: int | None = None  # of several audio tracks, counted from 1. By default the one that the file marks
    rate: float | None = None  # this and the rest are as in `Request`. Only `channel` applies to audio
    channel: tuple[str, ...] | None = None
    time: str | None = None
    gaps: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        set_field = object.__setattr__  # text with a unit becomes its number
        if self.start is not None:
            set_field(self, "start", checks.seconds("start", self.start, -1e12, 1e12))
        if self.duration is not None:
            set_field(self, "duration", checks.seconds("duration", self.duration, 0, 1e9))
        if self.duration == 0:
            raise ParameterError("duration must be above 0")
        if self.sr is not None:
            set_field(self, "sr", checks.integer("sr", checks.hertz("sr", self.sr), 100, 10_000_000))
        if self.track is not None:
            set_field(self, "track", checks.integer("track", self.track, 1))
        if self.rate is not None:
            set_field(self, "rate", checks.sample_rate(self.rate))
        given = (
            self.channel if isinstance(self.channel, list | tuple) else [] if self.channel is None else [self.channel]
        )
        set_field(self, "channel", (*map(str, given),) or None)
        if self.time is not None:
            set_field(self, "time", "none" if str(self.time).lower() == "none" else str(self.time))
        for name, known in (("gaps", GAPS), ("decimal", ("point", "comma"))):
            if getattr(self, name) is not None:
                set_field(self, name, checks.choice(name, getattr(self, name), known))

    @property
    def request(self) -> Request:
        return Request(self.rate, self.channel or (), self.time, self.gaps, self.decimal)


@dataclass(frozen=True)
class Audio:
    """An open recording. `blocks` yields (channels, samples) arrays, once."""

    sample_rate: float
    channels: int
    subtype: str
    precision: str
    expected: int | None  # the length that the header suggests, good for a progress bar only
    blocks: Iterator[Array]
    speakers: Speakers = None
    form: SignalForm | None = None  # if it is a signal from a table or an array
    picked: tuple[int, ...] = ()  # the places of its channels in the file, if only some were read

    @property
    def timeline(self) -> Timeline:
        return self.form or AUDIO

    def read(self) -> Array:
        if self.form and self.expected:  # a signal's length is certain, so it need not be held twice
            dtype = np.dtype(REAL[self.precision])
            require_memory(self.channels * self.expected * dtype.itemsize, *_TOO_LONG)
            whole, done = np.empty((self.channels, self.expected + 1), dtype), 0  # resampling may round up
            for block in self.blocks:
                whole[:, done : (done := done + block.shape[1])] = block
            return whole[:, :done]
        parts, size = [], 0
        for block in self.blocks:
            parts.append(block)
            size += block.nbytes
            require_memory(size, *_TOO_LONG)
        return np.concatenate(parts, axis=1)

    def spooled(self, file: IO[bytes]) -> "Audio":
        """Return this audio, decoded into `file` first, so that `expected` is its true length."""
        length = 0
        for block in self.blocks:
            file.write(np.ascontiguousarray(block.T).data)
            length += block.shape[1]
        file.seek(0)
        dtype = np.dtype(REAL[self.precision])
        size = _BLOCK_VALUES // self.channels * self.channels * dtype.itemsize
        chunks = iter(lambda: file.read(size), b"")
        blocks = (np.frombuffer(chunk, dtype).reshape(-1, self.channels).T for chunk in chunks)
        return replace(self, expected=length, blocks=blocks)


@dataclass(frozen=True)
class InputFile:
    """An open input: a seekable file, or a pipe of WAV data whose first bytes have been read."""

    file: IO[bytes]
    head: bytes
    path: str | None  # None for a pipe, and for a copy of coefficients

    @property
    def holds_coefs(self) -> bool:
        return self.head.startswith(b"PK")


@contextmanager
def open_file(source: PathLike | IO[bytes]) -> Iterator[InputFile]:
    """Open a file, a named pipe or "-", or take a file object, which is read from where it stands and left open.

    WAV is read from a pipe or file object as it comes; the rest needs a copy.
    """
    with ExitStack() as stack:
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else None
        file: IO[bytes]
        if name is None:
            file = io.BufferedReader(_Borrowed(source))
        elif name == STANDARD_STREAM:
            if sys.stdin is None or is_terminal(sys.stdin):
                raise WavelatError("standard input is a terminal: pipe something into it, or name a file")
            file, name = sys.stdin.buffer, None
        else:
            file = stack.enter_context(Path(name).open("rb"))
        head = file.read(_HEAD)
        if name and name.lower().endswith((".xls", ".xlsx", ".ods")) and head.startswith((b"PK", b"\xd0\xcf")):
            raise WavelatError("a spreadsheet's own format is not read: save the sheet as CSV")
        if not head:
            rewind = ", or the file object stands at its end: call seek(0)" if hasattr(source, "seek") else ""
            raise WavelatError(f"the input is empty{rewind}")
        if name is not None and stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            file.seek(0)
            yield InputFile(file, head, name)
        elif WavStream.begins(head):
            yield InputFile(file, head, None)
        elif head.startswith(b"PK"):  # only decoders need a name, and a file without one outlives no kill
            copy = stack.enter_context(temporary.new_file())
            copy.write(head)
            shutil.copyfileobj(file, copy, 2**20)
            copy.seek(0)
            yield InputFile(copy, head, None)
        else:
            file, name = decoders.named_copy(head, file, stack)
            yield InputFile(file, head, name)


@contextmanager
def readable_twice(name: str) -> Iterator[str]:
    """Yield a path that can be opened again: the `name` of a file, or that of a copy of what a pipe gives."""
    with ExitStack() as stack:
        source = stack.enter_context(open_file(name))
        if source.path is None:
            yield decoders.named_copy(b"" if source.holds_coefs else source.head, source.file, stack)[1]
        else:
            yield source.path


class _Borrowed(io.RawIOBase):
    """A caller's file object, of which only `read` is used: wrappers such as gzip's mislead about the rest."""

    def __init__(self, file: Any) -> None:
        if not hasattr(file, "read"):
            raise ParameterError(f"the input must be a path or a binary file object, not {type(file).__name__}")
        closed = getattr(file, "closed", False)
        if closed or isinstance(file, io.TextIOBase):
            raise ParameterError("the file object must be open for reading bytes: open it with the mode 'rb'")
        self._file = file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(len(buffer))
        if not isinstance(data, bytes | bytearray | memoryview):
            raise ParameterError("the file object must give bytes and wait for them: open it with the mode 'rb'")
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_audio(
    source: InputFile,
    selection: Selection,
    precision: str = "auto",
    *,
    live: bool = False,
    usual_rate: float | None = None,
) -> Iterator[Audio]:
    """Begin to decode the `source`. With `live`, a block is whatever a pipe holds at the moment, however little.

    A signal that states no rate gets the `usual_rate`, and without that it is refused. At 1, its times count samples.
    """
    if source.holds_coefs:
        raise WavelatError("this is a coefficient file or another zip archive, not audio")
    if source.head.startswith(NPY_MAGIC) and not (usual_rate or selection.rate):
        raise WavelatError(f"this is a bare NumPy matrix, {NO_VIEW}. If it is a signal, give --rate")
    with ExitStack() as stack:
        if source.path and (kind := signal_kind(read_at(source.file, 0, _START), source.path)):
            if kind == "table" and not (selection.rate or selection.channel) and (ours := file_kind(source.path)):
                raise WavelatError(f"this is a text file of {ours}: to read it as a signal, give --channel")
            signal = open_signal(source.file, source.path, kind, selection.request, stack)
            yield audio_of_signal(signal, selection, precision, usual_rate)
            return
        decoder = stack.enter_context(decoders.open_decoder(source.file, source.head, source.path, selection.track))
        if selection.rate not in (None, decoder.sample_rate):
            note(f"--rate is for signals, so this audio keeps its {decoder.sample_rate} Hz: to resample, give --sr")
        names = decoder.speakers or (("FL", "FR") if decoder.channels == 2 else [""] * decoder.channels)
        chosen = chosen_channels(selection.channel, names) if selection.channel else []
        yield _selected(decoder, checks.sample_rate(decoder.sample_rate), None, chosen, selection, precision, live=live)


def audio_of_signal(
    signal: Signal, selection: Selection, precision: str = "auto", usual_rate: float | None = None
) -> Audio:
    """Return the selected part of an open `signal`. The arguments are as for `open_audio`."""
    own, stated = signal.sample_rate, selection.rate
    if not (rate := stated or own or usual_rate):
        raise WavelatError("this signal does not state its sample rate: give --rate")
    if own and stated and not math.isclose(own, stated, rel_tol=1e-4):
        said = signal.form.frequency(own)
        warn(f"the file has the rate {said}, but --rate {stated:.6g} is used: leave --rate out for the file's own")
    signal = signal.with_gaps_noted(rate) if selection.gaps else signal
    form = signal.form
    if not (own or stated) and rate == 1:
        note("no rate is known, so times are in samples: give --rate for seconds")
        form = replace(form, unit="sample")
    return _selected(signal, checks.sample_rate(rate), form, [], selection, precision, live=False)


def _selected(
    decoder: Decoder | Signal,
    rate: float,
    form: SignalForm | None,
    chosen: list[int],
    selection: Selection,
    precision: str,
    *,
    live: bool,
) -> Audio:
    """Return what the `selection` leaves of a `decoder`'s sound. The `chosen` channels are yet to be picked."""
    if decoder.channels > (most := min(MAX_CHANNELS, max(_MANY_CHANNELS, decoder.length or MAX_CHANNELS))):
        raise WavelatError(f"it has {decoder.channels} channels, above the limit of {most} for its length")
    precision = auto_precision(decoder.subtype) if precision == "auto" else precision
    timeline, new_rate = form or AUDIO, selection.sr or rate
    if form and selection.start is not None:
        scale = form.span_scale(selection.start, math.inf, (decoder.length or 0) / rate, rate)
        selection = replace(
            selection, start=selection.start * scale, duration=selection.duration and selection.duration * scale
        )
    first = round(timeline.since_start(selection.start, 0.5 / rate) * rate)
    stop = math.inf if selection.duration is None else first + max(1, round(selection.duration * rate))
    size = max(1, int(_BLOCK_VALUES // decoder.channels * min(1, rate / new_rate)))
    blocks = decoder.blocks(int(min(size, stop)), REAL[precision], live)
    blocks = _cut(blocks, first, stop, rate, timeline, is_finite=decoder.subtype in PCM_BITS)
    form = form and form.excerpt(first, None if selection.duration is None else int(stop), rate)
    channels = len(chosen) if chosen else decoder.channels
    blocks = (block[:, chosen] for block in blocks) if chosen else blocks
    if selection.mono and channels > 1:
        blocks, channels, form = _mixed(blocks), 1, form and form.mixed()
    if new_rate != rate:
        length = None if live or not decoder.length else int(min(decoder.length, stop)) - first
        blocks, form = (
            resampled_file(blocks, rate, new_rate, channels, REAL[precision], length),
            form and form.resampled(),
        )
    expected = decoder.length and max(1, int((min(decoder.length, stop) - first) * new_rate / rate + 1e-6))
    speakers = decoder.speakers if channels == decoder.channels and not chosen else None
    transposed = (block.T for block in blocks)
    return Audio(new_rate, channels, decoder.subtype, precision, expected, transposed, speakers, form, (*chosen,))


def _cut(
    blocks: Iterator[Array], first: int, stop: float, rate: float, timeline: Timeline, *, is_finite: bool
) -> Iterator[Array]:
    position = 0
    for block in blocks:
        part = block[max(first - position, 0) : int(min(stop - position, len(block)))]
        if not (is_finite or np.isfinite(part).all()):
            bad = max(position, first) + int(np.argmin(np.isfinite(part).all(axis=1)))
            raise WavelatError(f"the audio holds NaN or infinite samples (at {bad / rate:.3f} s): repair it first")
        position += len(block)
        if len(part):
            yield part
        if position >= stop:
            return
    if not position:
        raise WavelatError("the audio holds no samples")
    if position <= first:
        raise WavelatError(f"--start is {timeline.outside(position / rate)}")


def _mixed(blocks: Iterator[Array]) -> Iterator[Array]:
    """Yield the mean of the channels, and warn if they cancel. NumPy's `mean` would take ten times as long."""
    kept = given = 0.0  # the energy of the mix, and that of the strongest channel, in some of the samples
    for block in blocks:
        total = block[:, 0] + block[:, 1]
        for channel in block.T[2:]:
            total += channel
        total /= (channels := block.shape[1])
        kept += float(np.square(total[::_SAMPLED], dtype=float).sum())
        given += max(float(np.square(channel[::_SAMPLED], dtype=float).sum()) for channel in block.T)
        yield total[:, None]
    if given and kept * channels**2 < _CANCELLED * given:  # beside silent channels, one would keep 1/channels²
        warn("the channels cancel each other in the mix, as they are in opposite phase: leave mono out")
