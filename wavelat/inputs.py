"""One view of whatever a job is given: a file of audio or coefficients, or either in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile
from typing import cast

import numpy as np

from wavelat.choice import Choice
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.atomic import PathLike
from wavelat.io.audio_in import Audio, Selection, open_audio, open_source
from wavelat.io.coefs_file import CoefsReader
from wavelat.transform.arrays import Array, Progress, no_progress, precision_of, require_finite, require_memory
from wavelat.transform.interface import Frames, MatrixTransform, Transform, stream_frames

_SPOOL_BYTES = 2**26
_BLOCK_FRAMES = 2048


@dataclass(frozen=True)
class Whole:
    coefs: Array  # with the audio channels on the first axis
    length: int
    signal: Array | None  # if the input was audio


@dataclass(frozen=True)
class Input:
    """Either `frames` or `whole` may be called, once."""

    transform: Transform
    sample_rate: float
    channels: int
    subtype: str
    precision: str
    length: int | None  # exact, unless it is audio that was not counted
    magnitude: bool
    frames: Callable[[float | None], Frames]  # takes the tolerance of the analysis
    whole: Callable[[], Whole]

    @property
    def matrix(self) -> MatrixTransform:
        if not isinstance(self.transform, MatrixTransform):
            raise ParameterError("this needs a transform whose coefficients form a matrix")
        return self.transform

    def tracked(self, stage: str, progress: Progress = no_progress, tolerance: float | None = None) -> Frames:
        """`frames`, reporting how far they have come."""
        done = 0
        for block, length in self.frames(tolerance):
            yield block, length
            done += block.shape[-1] * self.matrix.hop
            if self.length:
                progress(stage, min(1, done / self.length))


@contextmanager
def open_input(
    path: PathLike,
    choice: Choice | Transform,
    selection: Selection,
    *,
    precision: str = "auto",
    counted: bool = False,
    scratch: str | None = None,
    live: bool = False,
    audio_only: bool = False,
) -> Iterator[Input]:
    """If `counted`, audio is decoded up front (into `scratch`, if long), so that its length is exact."""
    with ExitStack() as stack:
        source = stack.enter_context(open_source(path))
        if source.holds_coefs and not audio_only:
            if selection != Selection():
                raise ParameterError("mono, start, duration and sr apply to audio, not to a coefficient file")
            yield _from_reader(CoefsReader(source.file), choice)
            return
        audio = stack.enter_context(open_audio(source, selection, precision, live=live))
        transform = choice.build(audio.sample_rate) if isinstance(choice, Choice) else choice
        if counted:
            audio = audio.spooled(stack.enter_context(SpooledTemporaryFile(_SPOOL_BYTES, dir=scratch)))
        yield _from_audio(audio, transform)


def from_signal(signal: Array, sr: float, choice: Choice | Transform) -> Input:
    if signal.ndim > 2 or not signal.size:
        raise WavelatError(f"the signal must be (samples,) or (channels, samples), not {signal.shape}")
    rows = np.atleast_2d(signal)
    if len(rows) > max(64, rows.shape[1]):
        raise WavelatError(f"the signal has the shape {signal.shape}: transpose it to (channels, samples)")
    audio = Audio(cast(int, sr), len(rows), "FLOAT", precision_of(rows), rows.shape[1], iter([rows]))
    return _from_audio(audio, choice.build(sr) if isinstance(choice, Choice) else choice)


def from_coefficients(data: Coefficients, choice: Choice | Transform) -> Input:
    _confirm(choice, data.bank, data.sample_rate)
    coefs = require_finite(data.coefs if data.coefs.ndim == 3 else data.coefs[None])
    starts = range(0, coefs.shape[-1], _BLOCK_FRAMES)
    return Input(
        data.bank,
        data.sample_rate,
        len(coefs),
        data.subtype,
        precision_of(coefs),
        data.length,
        coefs.dtype.kind != "c",
        lambda _: ((coefs[..., start : start + _BLOCK_FRAMES], data.length) for start in starts),
        lambda: Whole(coefs, data.length, None),
    )


def _from_audio(audio: Audio, transform: Transform) -> Input:
    def frames(tolerance: float | None) -> Frames:
        return stream_frames(result.matrix, audio.blocks, tolerance)

    def whole() -> Whole:
        signal = audio.read()
        require_memory(
            signal.nbytes * getattr(transform, "red", 4), "holding the coefficients", "use a shorter excerpt"
        )
        return Whole(transform.analyze(signal), signal.shape[1], signal)

    result = Input(
        transform,
        audio.sample_rate,
        audio.channels,
        audio.subtype,
        audio.precision,
        audio.expected,
        False,
        frames,
        whole,
    )
    return result


def _from_reader(reader: CoefsReader, choice: Choice | Transform) -> Input:
    header = reader.header
    _confirm(choice, header.bank, header.sample_rate)
    return Input(
        header.bank,
        header.sample_rate,
        header.channels,
        header.subtype,
        header.precision,
        header.length,
        header.magnitude,
        lambda _: ((block, header.length) for block in reader.blocks()),
        lambda: Whole(reader.read(), header.length, None),
    )


def _confirm(choice: Choice | Transform, bank: FilterBank, sr: float) -> None:
    if isinstance(choice, Choice):
        choice.confirm(bank, sr)
    elif choice != bank:
        raise ParameterError(f"the coefficients were made by {bank!r}, not by {choice!r}")
