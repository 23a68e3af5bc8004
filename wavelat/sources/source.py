"""One view of whatever an application is given: a file of audio or coefficients, or either in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import IO, cast

import numpy as np

from wavelat.base.arrays import Array, precision_of, require_finite
from wavelat.base.atomic import PathLike
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Audio, Selection, open_audio, open_file
from wavelat.io.audio.speakers import Speakers, carried
from wavelat.io.coefs_file import CoefsReader
from wavelat.io.matrices import joined
from wavelat.io.view_file import ViewHeader, ViewReader, holds_view
from wavelat.sources.transform_request import TransformRequest
from wavelat.transform.bins import Bins
from wavelat.transform.grid import Grid
from wavelat.transform.interface import Frames, MatrixTransform, Transform, stream_frames
from wavelat.transform.spacing import DEFAULT_RED

_SPOOL_BYTES = 2**23
_BLOCK_FRAMES = 2048


@dataclass(frozen=True)
class Whole:
    coefs: Array  # with the audio channels on the first axis
    length: int
    signal: Array | None  # if the input was audio


@dataclass(frozen=True)
class Source:
    """One of `frames`, `whole` and `audio` may be used, once."""

    transform: Transform
    sample_rate: float
    channels: int
    subtype: str
    precision: str
    length: int | None  # exact, unless it is audio that was not counted
    magnitude: bool
    frames: Callable[[float | None, Progress], Frames]  # takes the tolerance of the analysis, and reports its set-up
    whole: Callable[[], Whole]
    audio: Audio | None = None  # if that is what it is
    bins: Bins | None = None  # if it is a log-frequency view, whose magnitudes take the place of coefficients
    speakers: Speakers = None

    @property
    def matrix(self) -> MatrixTransform:
        if not isinstance(self.transform, MatrixTransform):
            raise ParameterError("this needs a transform whose coefficients form a matrix")
        return self.transform

    @property
    def bank(self) -> FilterBank:
        if not isinstance(self.transform, FilterBank):
            raise ParameterError(f"this needs a FilterBank, not {type(self.transform).__name__}")
        return self.transform

    @property
    def grid(self) -> Grid:
        return (self.bins or self.matrix).grid

    def tracked(self, stage: str, progress: Progress = no_progress, tolerance: float | None = None) -> Frames:
        """`frames`, reporting how far they have come."""
        return self.reported(self.frames(tolerance, progress), stage, progress)

    def reported(self, frames: Frames, stage: str, progress: Progress) -> Frames:
        done = 0
        for block, length in frames:
            yield block, length
            done += block.shape[-1] * self.matrix.hop
            if self.length:
                progress(stage, min(1, done / self.length))


@contextmanager
def open_source(
    path: PathLike | IO[bytes],
    request: TransformRequest | Transform,
    selection: Selection,
    *,
    precision: str = "auto",
    counted: bool = False,
    scratch: str | None = None,
    live: bool = False,
    audio_only: bool = False,
    views: bool = False,
) -> Iterator[Source]:
    """If `counted`, audio is decoded up front (into `scratch`, if long), so that its length is exact.

    A cqt file is refused unless `views` says that the caller can use one.
    """
    with ExitStack() as stack:
        file = stack.enter_context(open_file(path))
        if file.holds_coefs and not audio_only:
            if selection != Selection():
                raise ParameterError("mono, start, duration and sr apply to audio, not to a coefficient file")
            if views and holds_view(file.file):
                view = ViewReader(file.file)
                yield from_view(view.header, view.blocks(), request)
            else:
                yield _from_reader(CoefsReader(file.file), request)
            return
        audio = stack.enter_context(open_audio(file, selection, precision, live=live))
        transform = request.build(audio.sample_rate) if isinstance(request, TransformRequest) else request
        if counted:
            audio = audio.spooled(stack.enter_context(SpooledTemporaryFile(_SPOOL_BYTES, dir=scratch)))
        yield _from_audio(audio, transform)


def from_signal(signal: Array, sr: float, request: TransformRequest | Transform) -> Source:
    if signal.ndim > 2 or not signal.size:
        raise WavelatError(f"the signal must be (samples,) or (channels, samples), not {signal.shape}")
    rows = np.atleast_2d(signal)
    if len(rows) > max(64, rows.shape[1]):
        raise WavelatError(f"the signal has the shape {signal.shape}: transpose it to (channels, samples)")
    audio = Audio(cast(int, sr), len(rows), "FLOAT", precision_of(rows), rows.shape[1], iter([rows]))
    return _from_audio(audio, request.build(sr) if isinstance(request, TransformRequest) else request)


def from_coefficients(data: Coefficients, request: TransformRequest | Transform) -> Source:
    _confirm(request, data.bank, data.sample_rate)
    coefs = require_finite(data.coefs if data.coefs.ndim == 3 else data.coefs[None])
    starts = range(0, coefs.shape[-1], _BLOCK_FRAMES)
    return Source(
        data.bank,
        data.sample_rate,
        len(coefs),
        data.subtype,
        precision_of(coefs),
        data.length,
        coefs.dtype.kind != "c",
        lambda *_: ((coefs[..., start : start + _BLOCK_FRAMES], data.length) for start in starts),
        lambda: Whole(coefs, data.length, None),
        speakers=carried(data.speakers, data.subtype, len(coefs)),
    )


def from_view(header: ViewHeader, blocks: Iterator[Array], request: TransformRequest | Transform) -> Source:
    """`blocks` are magnitudes, (audio channels, bins, frames)."""
    _confirm(request, header.bank, header.sample_rate)
    shape = (header.channels, *header.bins.shape(header.length))
    return Source(
        header.bank,
        header.sample_rate,
        header.channels,
        "FLOAT",
        precision_of(header.dtype),
        header.length,
        True,
        lambda *_: ((block, header.length) for block in blocks),
        lambda: Whole(joined(blocks, shape, header.dtype), header.length, None),
        bins=header.bins,
        speakers=header.speakers,
    )


def _from_audio(audio: Audio, transform: Transform) -> Source:
    made_for = transform.settings().get("sr") if isinstance(transform, FilterBank) else None
    if made_for not in (None, audio.sample_rate):
        warn(f"the bank's bins are for sr = {made_for:g}, but the audio has {audio.sample_rate:g} Hz: give it that sr")

    def frames(tolerance: float | None, progress: Progress) -> Frames:
        return stream_frames(result.matrix, audio.blocks, tolerance, progress)

    def whole() -> Whole:
        signal = audio.read()
        red = transform.grid.red if isinstance(transform, MatrixTransform) else DEFAULT_RED
        require_memory(signal.nbytes * red, "holding the coefficients", "use a shorter excerpt")
        return Whole(transform.analyze(signal), signal.shape[1], signal)

    result = Source(
        transform,
        audio.sample_rate,
        audio.channels,
        audio.subtype,
        audio.precision,
        audio.expected,
        False,
        frames,
        whole,
        audio,
        speakers=audio.speakers,
    )
    return result


def _from_reader(reader: CoefsReader, request: TransformRequest | Transform) -> Source:
    header = reader.header
    _confirm(request, header.bank, header.sample_rate)
    return Source(
        header.bank,
        header.sample_rate,
        header.channels,
        header.subtype,
        header.precision,
        header.length,
        header.magnitude,
        lambda *_: ((block, header.length) for block in reader.blocks()),
        lambda: Whole(reader.read(), header.length, None),
        speakers=header.speakers,
    )


def _confirm(request: TransformRequest | Transform, bank: FilterBank, sr: float) -> None:
    if isinstance(request, TransformRequest):
        request.confirm(bank, sr)
    elif request != bank:
        raise ParameterError(f"the coefficients were made by {bank!r}, not by {request!r}")
