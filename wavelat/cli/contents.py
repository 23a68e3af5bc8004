"""What `info` says about each kind of file. A record's `kind` comes first."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from itertools import accumulate, chain
from pathlib import Path
from typing import IO, Any

from wavelat.base.progress import Progress
from wavelat.cli import describe
from wavelat.config import names
from wavelat.config.files import read_config
from wavelat.errors import WavelatError
from wavelat.io import labels
from wavelat.io.audio.reader import InputFile, Selection, open_audio, open_file
from wavelat.io.chroma_file import ChromaReader
from wavelat.io.continuous_file import read_result
from wavelat.io.factors_file import load_factors
from wavelat.io.features_file import FeaturesReader, read_csv_shape
from wavelat.io.gain_file import read_gain
from wavelat.io.kinds import AUDIO_SUFFIXES, NPY_MAGIC, file_kind, npz_kind
from wavelat.io.npz import damage_reported, read_npy_header
from wavelat.io.stored import open_stored
from wavelat.io.view_file import ViewReader

Description = dict[str, Any]

_LABEL_SUFFIXES = (".onsets", ".txt", ".csv", ".tsv", ".lab", ".textgrid")
_PICTURE_BYTES = 2**28
_VECTOR_SIZES = {
    "PDF": rb"/MediaBox\s*\[\s*0 0 (\d+\.?\d*) (\d+\.?\d*)",
    "SVG": rb'<svg[^>]* width="(\d+\.?\d*)pt" height="(\d+\.?\d*)pt"',
}


def contents(path: str, progress: Progress, *, is_output: bool, selection: Selection) -> Description:
    """Read a file to its end, and describe it. An .npy is taken for a gain, unless it `is_output` of a recorded run."""
    suffix = Path(path).suffix.lower()
    is_signal = selection.request != Selection().request
    named_as_text = suffix in (*_LABEL_SUFFIXES, *names.SUFFIXES) and not is_signal
    if not is_signal and Path(path).is_file() and (kind := file_kind(path)) and not npz_kind(path):
        if not _beginning(path).startswith(NPY_MAGIC):
            return {"kind": kind, "shape": read_csv_shape(path)}
        if (matrix := _bare_matrix(path))["dtype"].startswith("complex") or is_output:
            return matrix
    # Audio under such a name gives itself away by its zeros, of which UTF-16 has only single ones.
    if named_as_text and Path(path).is_file() and b"\0\0" not in _beginning(path):
        return _config(path) if suffix in names.SUFFIXES else _labels_or_signal(path, progress)
    with open_file(path) as source:
        try:
            return _by_content(source, progress, selection)
        except WavelatError:
            if source.path and suffix not in AUDIO_SUFFIXES and (record := _text_of_any_name(source.path)):
                return record
            raise


def _labels_or_signal(path: str, progress: Progress) -> Description:
    """Describe a table as labels, or as a signal if it is none of labels and states its own rate."""
    try:
        return _labels(path)
    except WavelatError:
        with suppress(WavelatError), open_file(path) as source:
            return _audio(source, progress, Selection())
        raise


def _beginning(path: str) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(1024)


def _by_content(source: InputFile, progress: Progress, selection: Selection) -> Description:
    if source.holds_coefs:
        return {"factors": _factors, "gain": _gain, "cwt": _continuous, "coherence": _continuous}.get(
            npz_kind(source.file) or "", _matrix
        )(source.file, progress)
    if source.head.startswith(NPY_MAGIC) and not selection.rate:
        return _gain(source.file, progress)
    if source.head.startswith((b"\x89PNG", b"%PDF", b"<?xml", b"<svg")):
        return _picture(source.file)
    return _audio(source, progress, selection)


def _audio(source: InputFile, progress: Progress, selection: Selection) -> Description:
    length = 0
    with open_audio(source, selection) as audio:
        for block in audio.blocks:
            length += block.shape[1]
            progress("reading", min(1, length / audio.expected) if audio.expected else 0)
    record = describe.audio_record(audio.sample_rate, audio.channels, length, audio.subtype)
    return (
        {"kind": "signal"} | record | {"names": ", ".join(audio.form.names)}
        if audio.form
        else {"kind": "audio"} | record
    )


def _continuous(file: IO[bytes], _progress: Progress) -> Description:
    stored = read_result(file, kind := npz_kind(file) or "")
    described = describe.continuous_record(stored.transform, stored.values)
    return {"kind": kind, "format_version": stored.archive.version} | described


def _matrix(file: IO[bytes], progress: Progress) -> Description:
    """Describe a file of coefficients, a view, chroma or features."""
    reader = open_stored(file)
    blocks = [reader.blocks()]
    if isinstance(reader, ViewReader):
        blocks += [reader.blocks("values")] if reader.header.values else []
        kind, record = "cqt", describe.view_record(reader.header)
    elif isinstance(reader, ChromaReader):
        kind, record = "chroma", describe.chroma_record(reader.header)
    elif isinstance(reader, FeaturesReader):
        kind, record = "features", {"shape": reader.header.shape} | reader.header.settings
    else:
        kind, record = "coefficients", describe.coefs_record(reader.header)
    for done in accumulate(block.shape[-1] for block in chain(*blocks)):
        progress("reading", done / reader.header.shape[-1] / len(blocks))
    return {"kind": kind, "format_version": reader.version} | record


def _bare_matrix(path: str) -> Description:
    with Path(path).open("rb") as file, damage_reported("NumPy"):
        _, shape, _, dtype = read_npy_header(file, "the matrix", Path(path).stat().st_size)
    return {"kind": "features", "shape": shape, "dtype": dtype.name}


def _gain(file: IO[bytes], _progress: Progress) -> Description:
    with ExitStack() as stack:
        gain = read_gain(file, stack)
        gain.check_values()
    return {"kind": "gain", "shape": gain.matrix.shape, "grid": gain.hertz is not None}


def _factors(file: IO[bytes], _progress: Progress) -> Description:
    factors, origin, version = load_factors(file)
    record = {"kind": "factors", "format_version": version, "k": factors.k, "iterations": len(factors.cost)}
    record |= {"shape": (len(factors.W), factors.H.shape[1]), "sample_rate": origin.sample_rate}
    record |= {"selection": asdict(origin.selection), "divergence": factors.divergence, "transform": origin.transform}
    if origin.transform == "wavelet":
        return record | describe.bank_record(origin.bank())
    return record | {"settings": origin.settings}


def _picture(file: IO[bytes]) -> Description:
    file.seek(0)
    data = file.read(_PICTURE_BYTES)
    if data.startswith(b"\x89PNG"):
        kind, unit, ending = "PNG", "pixels", b"IEND"
        size: list[float] = [int.from_bytes(data[start : start + 4]) for start in (16, 20)]  # in the chunk IHDR
    else:
        kind, unit, ending = ("PDF", "points", b"%%EOF") if data.startswith(b"%PDF") else ("SVG", "points", b"</svg>")
        if kind == "SVG" and b"<svg" not in data:
            raise WavelatError("this is XML, but no SVG picture")
        match = re.search(_VECTOR_SIZES[kind], data)
        size = [float(number) for number in match.groups()] if match else []
    if ending not in data[-1024:]:
        raise WavelatError(f"the {kind} picture is incomplete: make it again")
    return {"kind": "picture", "format": kind} | ({"width": size[0], "height": size[1], "unit": unit} if size else {})


@contextmanager
def _unnamed(path: str) -> Iterator[None]:
    """Take the `path` out of the errors of the block, and count them as bad input.

    The batch adds the file's name itself.
    """
    try:
        yield
    except WavelatError as error:
        raise WavelatError(str(error).removeprefix(f"{path}: ")) from None


def _labels(path: str) -> Description:
    with _unnamed(path):
        times = labels.read_labels(path).tolist()
    return {"kind": "labels", "count": len(times)} | ({"first": times[0], "last": times[-1]} if times else {})


def _config(path: str) -> Description:
    with _unnamed(path):
        config = read_config(path)
    return {"kind": "config", "settings": config.bank, "sections": config.sections}


def _text_of_any_name(path: str) -> Description | None:
    """Describe a config or labels whose extension does not say so, as -o and --save-config take any unknown one."""
    with suppress(WavelatError):
        if (record := _config(path))["settings"]:
            return record
    with suppress(WavelatError):
        if (record := _labels(path))["count"]:
            return record
    return None
