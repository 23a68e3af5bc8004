"""One form for whatever an application is given: a file of audio or coefficients, or either in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any

import numpy as np

from wavelat.base import temporary
from wavelat.base.arrays import REAL, Array, linear_blocks, precision_of, require_finite
from wavelat.base.atomic import PathLike
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.base.timeline import AUDIO, Timeline
from wavelat.coefficients import NO_PHASE, Coefficients
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Audio, InputFile, Selection, audio_of_signal, open_audio, open_file
from wavelat.io.audio.speakers import Speakers, carried
from wavelat.io.coefs_file import CoefsReader
from wavelat.io.matrices import joined
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.reader import open_pandas
from wavelat.io.stored import open_coefs, open_stored
from wavelat.io.view_file import ViewHeader, ViewReader, stored_form
from wavelat.sources.transform_request import Defaults, SignalDefaults, TransformRequest
from wavelat.synthesis import stream_samples
from wavelat.transform.grid import Grid
from wavelat.transform.interface import Frames, MatrixTransform, Transform, stream_frames
from wavelat.transform.spacing import DEFAULT_RED
from wavelat.views.measure import Measure
from wavelat.views.settings import ViewSettings
from wavelat.views.view import View

_SPOOL_BYTES = 2**23
_BLOCK_FRAMES = 2048

Request = TransformRequest | Transform | None
"""The transform for audio, which stored coefficients must agree with. With None, audio gets none, and any will do."""


@dataclass(frozen=True)
class Whole:
    coefs: Array  # with the audio channels on the first axis
    length: int
    signal: Array | None  # if the input was audio


@dataclass(frozen=True)
class Source:
    """One of `frames`, `whole` and `audio` may be used, once."""

    made_by: Transform | Measure | None
    sample_rate: float
    channels: int
    subtype: str
    precision: str
    length: int | None  # exact, unless it is audio that was not counted
    magnitude: bool
    frames: Callable[[float | None, Progress], Frames]  # takes the tolerance of the analysis, and reports its set-up
    whole: Callable[[], Whole]
    audio: Audio | None = None  # if that is what it is
    speakers: Speakers = None
    values: Callable[[], Iterator[Array]] | None = None  # the complex blocks of a view that has them
    form: SignalForm | None = None  # if it is of a signal from a table or an array

    @property
    def timeline(self) -> Timeline:
        return self.form or AUDIO

    @property
    def measure(self) -> Measure | None:
        """The measure if the source is a view, whose magnitudes then take the place of coefficients."""
        return self.made_by if isinstance(self.made_by, Measure) else None

    @property
    def transform(self) -> Transform:
        assert self.made_by is not None
        return self.made_by.bank if isinstance(self.made_by, Measure) else self.made_by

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
        return (self.measure.bins if self.measure else self.matrix).grid

    def tracked(
        self, stage: str, progress: Progress = no_progress, tolerance: float | None = None, *, linear: bool = False
    ) -> Frames:
        """`frames`, reporting how far they have come. With `linear`, magnitudes are checked for decibels."""
        done, frames = 0, self.frames(tolerance, progress)
        if linear and self.magnitude:
            frames = ((block, self.length) for block in linear_blocks(block for block, _ in frames))
        for block, length in frames:
            yield block, length
            done += block.shape[-1] * self.grid.hop
            if self.length:
                progress(stage, min(1, done / self.length))


@contextmanager
def open_source(path: PathLike | IO[bytes], request: Request, selection: Selection, **how: Any) -> Iterator[Source]:
    """Open a file. `how` is as for `source_of`."""
    with open_file(path) as file, source_of(file, request, selection, **how) as source:
        yield source


@contextmanager
def source_of(
    file: InputFile,
    request: Request,
    selection: Selection,
    *,
    precision: str = "auto",
    counted: bool = False,
    scratch: str | None = None,
    live: bool = False,
    audio_only: bool = False,
    views: bool = False,
) -> Iterator[Source]:
    """Read a file. If `counted`, audio is decoded up front (into `scratch`, if long), so that its length is exact.

    A cqt file is refused unless `views` says that the caller can use one.
    """
    with ExitStack() as stack:
        if file.holds_coefs and not audio_only:
            if given := [name for name, value in vars(selection).items() if value]:
                raise ParameterError(f"{given[0]} and the like apply to audio and signals, not to a coefficient file")
            reader = open_stored(file.file) if views else None
            if isinstance(reader, ViewReader):
                yield from_stored_view(reader.header, reader.blocks, request)
            else:
                yield _from_reader(reader if isinstance(reader, CoefsReader) else open_coefs(file.file), request)
            return
        audio = stack.enter_context(open_audio(file, selection, precision, live=live))
        transform = _transform_for(audio, request)
        if counted:
            audio = stack.enter_context(counted_audio(audio, scratch))
        yield _from_audio(audio, transform)


@contextmanager
def counted_audio(audio: Audio, scratch: str | None) -> Iterator[Audio]:
    """The `audio`, decoded up front (into the folder `scratch`, if long), so that its length is exact."""
    with temporary.new_file(_SPOOL_BYTES, scratch) as file:
        yield audio.spooled(file)


def as_audio(source: Source, progress: Progress) -> Audio:
    """Return the sound of a `source`. Coefficients are synthesized for that."""
    if source.audio:
        return source.audio
    if source.magnitude:
        raise WavelatError(NO_PHASE)
    length = source.length or 0
    blocks = stream_samples(source.bank, (block for block, _ in source.frames(None, progress)), length, progress)
    blocks = (block for block in blocks if block.size)
    return Audio(
        source.sample_rate, source.channels, source.subtype, source.precision, length, blocks, form=source.form
    )


def from_pandas(data: object, sr: float | None, request: Request) -> Source:
    selection = Selection(rate=sr)
    audio = audio_of_signal(open_pandas(data, selection.request), selection)
    return _from_audio(audio, _transform_for(audio, request))


def _transform_for(audio: Audio, request: Request) -> Transform | None:
    if audio.form and isinstance(request, TransformRequest) and type(request.defaults) is Defaults:
        request = replace(request, defaults=SignalDefaults())
    return request.build(audio.sample_rate) if isinstance(request, TransformRequest) else request


def from_signal(signal: Array, sr: float, request: Request) -> Source:
    if signal.ndim > 2 or not signal.size:
        raise WavelatError(f"the signal must be (samples,) or (channels, samples), not {signal.shape}")
    rows = np.atleast_2d(signal)
    if len(rows) > max(64, rows.shape[1]):
        raise WavelatError(f"the signal has the shape {signal.shape}: transpose it to (channels, samples)")
    audio = Audio(sr, len(rows), "FLOAT", precision_of(rows), rows.shape[1], iter([rows]))
    return _from_audio(audio, request.build(sr) if isinstance(request, TransformRequest) else request)


def from_coefficients(data: Coefficients, request: Request) -> Source:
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
        lambda: Whole(coefs.copy("K"), data.length, None),  # a result that keeps them must not follow later edits
        speakers=carried(data.speakers, data.subtype, len(coefs)),
    )


def from_stored_view(header: ViewHeader, read: Callable[[str], Iterator[Array]], request: Request) -> Source:
    """Return the source for a view in a file or in memory.

    `read` gives the blocks of the "magnitude" or the "values", (audio channels, bins, frames).
    """
    measure, shape = header.measure, (header.channels, *header.measure.bins.shape(header.length))
    if isinstance(request, TransformRequest) and request.kind == "wavelet":
        ViewSettings(request.settings).confirm(measure)
    elif request is not None:
        _confirm(request, measure.bank, measure.bins.sr)
    return Source(
        measure,
        measure.bins.sr,
        header.channels,
        "FLOAT",
        header.precision,
        header.length,
        True,
        lambda *_: ((block, header.length) for block in read("magnitude")),
        lambda: Whole(joined(read("magnitude"), shape, REAL[header.precision]), header.length, None),
        speakers=header.speakers,
        values=partial(read, "values") if header.values else None,
    )


def warn_of_other_rate(transform: Transform | None, sr: float) -> None:
    made_for = transform.settings().get("sr") if isinstance(transform, FilterBank) else None
    if made_for not in (None, sr):
        warn(f"the bank's bins are for sr = {made_for:g}, but the audio has {sr:g} Hz: give it that sr")


def _from_audio(audio: Audio, transform: Transform | None) -> Source:
    warn_of_other_rate(transform, audio.sample_rate)

    def frames(tolerance: float | None, progress: Progress) -> Frames:
        return stream_frames(result.matrix, audio.blocks, tolerance, progress)

    def whole() -> Whole:
        signal, transform = audio.read(), result.transform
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
        form=audio.form,
    )
    return result


def _from_reader(reader: CoefsReader, request: Request) -> Source:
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
        form=header.form,
    )


def _confirm(request: Request, bank: FilterBank, sr: float) -> None:
    if isinstance(request, TransformRequest):
        request.confirm(bank, sr)
    elif request not in (None, bank):
        raise ParameterError(f"the coefficients were made by {bank!r}, not by {request!r}")


def from_view(view: View, request: Request) -> Source:
    header, magnitude, values = stored_form(view)
    return from_stored_view(
        header, lambda key: iter([values if values is not None and key == "values" else magnitude]), request
    )
