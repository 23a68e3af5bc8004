"""The kinds of file, by name and by contents. This module does without NumPy, so that commands start fast."""

import math
import os
import re
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from wavelat.base.notes import CHROMA_COLUMNS
from wavelat.base.text import beginning, is_text
from wavelat.errors import ParameterError

_AUDIO = (
    "wav wave rf64 w64 bwf flac aif aiff aifc caf au snd ogg oga opus mp3 mp2 "
    "m4a m4b aac wma wv ape sph mka mp4 mov mkv webm avi "
    "3gp 3gpp 3g2 3ga weba m4r m4p m4v f4a adts amr awb ac3 eac3 ec3 dts thd mlp mpc tta tak shn dsf mpa mp1 mpga "
    "spx ogv ogx voc nist flv wmv asf mpg mpeg vob ts m2ts mts mxf ra rm"
)
AUDIO_SUFFIXES = frozenset(f".{name}" for name in _AUDIO.split())
SIGNAL_SUFFIXES = frozenset([".csv", ".tsv", ".txt", ".npy", ".mat", ".edf", ".bdf"])
PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
# Our files, by the array that marks each. The first that a file has decides: a view may hold chroma too.
NPZ_KINDS = {
    "coefs": "coefficient",
    "threshold": "coherence",
    "coi": "cwt",
    "W": "factors",
    "magnitude": "cqt",
    "chroma": "chroma",
    "features": "features",
    "gain": "gain",
}
NO_VIEW = "which may be decibels or averages: give the audio, or the .npz that cqt writes without such options"
NPY_MAGIC = b"\x93NUMPY"
SOUND = AUDIO_SUFFIXES | {"coefficient"}
"""What most commands take from a folder, as `is_among` reads it."""
_FREQUENCY_COLUMNS = re.compile(r"time,\d+\.\d+(,|$)")
_HEAD_BYTES = 512
_AUDIO_AS_TEXT = (
    b"NIST_",
    b"PVF",
    b"#!AMR",
    b"version https://git-lfs",
    b"#EXTM3U",
    b"<",
)  # or what stands in for audio
_ZIP_MAGIC, _PNG_MAGIC = b"PK\3\4", b"\x89PNG"
_NPY_HEADER = re.compile(rb"'descr': '[<>|][fciu](?P<bytes>\d+)'.*'shape': \((?P<shape>[\d, ]*)\).*\n")
_UNKNOWN_RIFF_SIZE = 0x7FFF0000  # programs that write into a pipe state this size, or a greater one
_OTHER_FORMATS = (
    "npz npy csv tsv txt json jsonl toml yaml yml xml html md lab textgrid jams mid midi mat h5 hdf5 hdf nc pt pth pkl "
    "pickle parquet feather arrow safetensors onnx tfrecord rds rdata xls xlsx ods doc docx tar gz bz2 xz 7z "
    "jpg jpeg gif bmp tif tiff webp eps ps tex latex ltx typ rst adoc org rtf odt htm ndjson sql sqlite db ini"
)
_WELL_KNOWN = AUDIO_SUFFIXES.union(PICTURE_SUFFIXES, (f".{name}" for name in _OTHER_FORMATS.split()))


def names_a_format(name: str) -> bool:
    return os.path.splitext(name)[1].lower() in _WELL_KNOWN


def format_for(name: str | None, formats: Mapping[str, str]) -> str:
    """Return the format of the output `name`. `formats` has a command's own by their extensions, the default first."""
    return formats.get(os.path.splitext(name or "")[1].lower(), next(iter(formats.values())))


def require_suffix(name: str | None, suffixes: Iterable[str]) -> None:
    """Refuse an output whose extension is that of a well-known format, and none of the `suffixes` that suit it."""
    *others, last = suffixes
    if name and names_a_format(name) and (suffix := os.path.splitext(name)[1].lower()) not in (*others, last):
        choices = f"{', '.join(others)} or {last}" if others else last
        raise ParameterError(f"{name}: this output is not written as {suffix}: end its name in {choices}")


def signal_kind(start: bytes, name: str) -> str | None:
    """Return "table", "npy", "mat", "edf" or "bdf" for a signal's file that begins with `start`, or None for audio.

    libsndfile writes MAT files too. They begin with the variable samplerate, and stay audio.
    """
    suffix = os.path.splitext(name)[1].lower()
    if start.startswith(NPY_MAGIC):
        return "npy"
    if start.startswith(b"\xffBIOSEMI"):
        return "bdf"
    if start.startswith(b"0       ") and b"\n" not in start[:256] and start[184:192].strip().isdigit():
        return "edf"
    if start.startswith(b"MATLAB ") or suffix == ".mat":
        return None if b"samplerate" in (start[20:30], start[176:186]) and b"wavedata" in start[:300] else "mat"
    is_audio = suffix in AUDIO_SUFFIXES or start.startswith(_AUDIO_AS_TEXT)
    return "table" if not is_audio and is_text(start) else None


def npz_kind(file: str | IO[bytes]) -> str | None:
    """Which of the `NPZ_KINDS` the file is, or None if it is another file or damaged."""
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
    except Exception:  # damage surfaces as almost any exception of zipfile
        return None
    return next((kind for key, kind in NPZ_KINDS.items() if f"{key}.npy" in members), None)


def file_kind(path: str) -> str | None:
    """As `npz_kind`, but it also knows our CSV files, and takes any .npy for features."""
    with suppress(OSError), Path(path).open("rb") as file:
        head = file.read(_HEAD_BYTES)
        if head.startswith((NPY_MAGIC, _ZIP_MAGIC)):
            return "features" if head.startswith(NPY_MAGIC) else npz_kind(path)
        if (line := beginning(head).partition("\n")[0].strip().replace('"', "")) == CHROMA_COLUMNS:
            return "chroma"
        if _FREQUENCY_COLUMNS.match(line):
            return "features"
    return None


def is_among(path: str, accepted: frozenset[str]) -> bool:
    """Whether `accepted` holds the file's extension or, for an .npz, its kind.

    A damaged .npz counts as coefficients, so that a command takes it and then reports it.
    """
    if (suffix := os.path.splitext(path)[1].lower()) != ".npz" or accepted.isdisjoint(NPZ_KINDS.values()):
        return suffix in accepted
    return ((Path(path).is_file() and npz_kind(path)) or "coefficient") in accepted


def is_cut_short(path: str) -> bool:
    """Return whether the file is empty, or ends before the end that its own format states. No edit leaves it so."""
    with open(path, "rb") as file:
        head, size = file.read(_HEAD_BYTES), file.seek(0, os.SEEK_END)
        file.seek(max(size - _HEAD_BYTES, 0))
        tail = file.read()
    if any(magic.startswith(head) for magic in (_ZIP_MAGIC, NPY_MAGIC, _PNG_MAGIC)):
        return True
    if head.startswith(_ZIP_MAGIC):
        return not zipfile.is_zipfile(path)
    if head.startswith(_PNG_MAGIC):
        return b"IEND" not in tail
    if head.startswith(NPY_MAGIC) and (found := _NPY_HEADER.search(head)):
        return size < found.end() + int(found["bytes"]) * math.prod(map(int, re.findall(rb"\d+", found["shape"])))
    if head.startswith(b"RIFF") and (stated := int.from_bytes(head[4:8], "little")) < _UNKNOWN_RIFF_SIZE:
        return size < 8 + stated - stated % 2
    return False
