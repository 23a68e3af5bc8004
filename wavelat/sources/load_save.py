"""The public functions that read and write `Coefficients`."""

import os
from collections.abc import Sequence
from typing import IO

from wavelat.base import checks
from wavelat.base.arrays import REAL
from wavelat.base.atomic import PathLike
from wavelat.coefficients import Coefficients
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank
from wavelat.io.audio import writer
from wavelat.io.audio.reader import Selection
from wavelat.io.coefs_file import Header, write_coefs
from wavelat.io.kinds import require_suffix
from wavelat.io.view_file import stored_form, write_view
from wavelat.sources.source import from_coefficients, open_source
from wavelat.sources.transform_request import TransformRequest
from wavelat.views.view import View


def load(
    path: PathLike | IO[bytes],
    bank: FilterBank | None = None,
    *,
    precision: str = "auto",
    mono: bool = False,
    start: float | None = None,
    duration: float | None = None,
    sr: int | None = None,
    track: int | None = None,
    rate: float | str | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    time: str | int | None = None,
    gaps: str | None = None,
    decimal: str | None = None,
) -> Coefficients:
    """Read a coefficient file, or read and analyze a recording.

    Args:
        path: A coefficient file, or audio in any format that wavelat reads. It may be a binary file object.
        bank: For a recording, the default bank unless given. A coefficient file must agree with it.
        precision: "single", "double", or "auto" for the one in which the samples come back bit for bit.
        mono: Whether to average the audio channels.
        start: Seconds of audio to skip, or where to begin in a table's column of times.
        duration: The most seconds of audio to read.
        sr: A sample rate to resample the audio to.
        track: Which of several audio tracks to read, counted from 1. By default the one that the file marks.
        rate: The sample rate of a signal that is not audio. Its rows then count as even, whatever their times say.
        channel: The columns or audio channels to read, by name or by number from 1.
        time: A table's column of times, by name or by number from 1, or "none".
        gaps: With "linear", a signal's missing rows and values are bridged.
        decimal: A table's decimal mark, "point" or "comma", where its numbers leave that open.

    Returns:
        `Coefficients`, whose matrix is (M+1, frames) for mono, else (audio channels, M+1, frames).

    Example:
        >>> import io, numpy as np, soundfile
        >>> soundfile.write(file := io.BytesIO(), np.zeros((4000, 2)), 8000, format="WAV")
        >>> data = load(io.BytesIO(file.getvalue()))
        >>> data.coefs.shape[:2], data.sample_rate, data.length
        ((2, 769), 8000, 4000)
    """
    precision = checks.choice("precision", precision, ("auto", *REAL))
    selection = Selection(mono, start, duration, sr, track, rate, channel, time, gaps, decimal)  # type: ignore[arg-type]
    with open_source(path, bank or TransformRequest(), selection, precision=precision) as source:
        whole = source.whole()
    coefs = whole.coefs[0] if source.channels == 1 else whole.coefs
    return Coefficients(coefs, source.bank, source.sample_rate, whole.length, source.subtype, source.speakers)


def save(path: PathLike, data: Coefficients | View) -> None:
    """Write a coefficient file, or the audio that it stands for. The file appears whole or not at all.

    Args:
        path: With an audio format's extension, such as .wav, the synthesized signal is written.
        data: `Coefficients`, whose matrix is (M+1, frames) or (audio channels, M+1, frames); or a view from `cqt`,
            which gives the file of `wavelat cqt`.

    Example:
        >>> import tempfile, wavelat
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save(f"{folder}/view.npz", wavelat.cqt([0.0] * 800, 8000, fmin="A4", bins=24))
        ...     wavelat.cqt(f"{folder}/view.npz")
        <View of the shape (24, 7)>
    """
    if isinstance(data, View):
        if writer.format_by_name(path):
            raise ParameterError("a view holds no phase: make a signal with its apply, or with griffinlim")
        require_suffix(os.fspath(path), [".npz"])
        view_header, magnitude, values = stored_form(data)
        write_view(path, view_header, [magnitude if values is None else values])
        return
    if not isinstance(data, Coefficients):
        raise ParameterError("save needs Coefficients(coefs, bank, sample_rate, length)")
    source = from_coefficients(data, data.bank)
    if writer.format_by_name(path):
        writer.check_output(path, data.sample_rate, source.channels, data.subtype)
        writer.write_signal(path, data.synthesize(), data.sample_rate, data.subtype, source.speakers)
    else:
        require_suffix(os.fspath(path), [".npz"])
        header = Header(
            data.bank, data.sample_rate, data.length, data.subtype, source.channels, data.coefs.dtype, source.speakers
        )
        write_coefs(path, header, (block for block, _ in source.tracked("writing")))
