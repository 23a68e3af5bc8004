"""Writing audio, block by block, with exact rounding and no silent clipping."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from wavelat.base.arrays import Array
from wavelat.base.atomic import STANDARD_STREAM, PathLike, atomic_output, is_special
from wavelat.errors import ParameterError, WavelatError, brief, unknown, warn
from wavelat.io.audio.subtypes import FLOATS, LOSSY, PCM_BITS, bits

_SUFFIXES = {"AIF": "AIFF", "AIFC": "AIFF", "OGA": "OGG", "OPUS": "OGG", "WAVE": "WAV", "SND": "AU"}
_EXACT = (*PCM_BITS, *FLOATS)
_RIFF_LIMIT = 2**32 - 2**18
_CHUNK = 2**15  # libsndfile's Vorbis encoder overflows the stack on long writes
_NO_PEAK_CHUNK = (0x1050, 0)  # SFC_SET_ADD_PEAK_CHUNK: it holds the time of day, so runs would differ


def format_by_name(path: PathLike) -> str | None:
    suffix = Path(path).suffix[1:].upper()
    container = _SUFFIXES.get(suffix, suffix)
    return container if container in soundfile.available_formats() and container not in ("RAW", "SD2") else None


def container_of(path: PathLike) -> str:
    if container := format_by_name(path):
        return container
    if os.fspath(path) == STANDARD_STREAM or is_special(path):
        return "WAV"
    raise ParameterError(f"{path}: unknown audio format: end the name in .wav, .flac, .aiff, .ogg, .opus or .mp3")


def check_subtype(path: PathLike, subtype: str) -> str:
    container = container_of(path)
    if subtype.upper() not in soundfile.available_subtypes(container):
        raise unknown(f"subtype for {container}", subtype, soundfile.available_subtypes(container))
    return subtype.upper()


def nearest_subtype(path: PathLike, source: str) -> str:
    """The source's subtype if the container has it, else the nearest that loses nothing."""
    container = container_of(path)
    offered = soundfile.available_subtypes(container)
    exact = sorted((name for name in _EXACT if name in offered), key=bits)
    if not exact:
        return "OPUS" if Path(path).suffix.lower() == ".opus" else str(soundfile.default_subtype(container))
    if source in offered and source in (*_EXACT, "ULAW", "ALAW"):
        return source
    # Lossy codecs decode to floats that may pass full scale.
    fitting = [name for name in exact if bits(name) >= bits("FLOAT" if source in LOSSY else source)]
    if not fitting and source not in LOSSY:
        warn(f"{container} cannot hold {brief(source)} samples, so they are rounded to {exact[-1]}: use .wav")
    return fitting[0] if fitting else exact[-1]


def write_audio(
    path: PathLike, blocks: Iterable[Array], *, sample_rate: int, channels: int, length: int, subtype: str
) -> int:
    """Write (channels, samples) blocks and return how many samples were clipped."""
    container = container_of(path)
    if length * channels * min(bits(subtype) // 8, 8) > _RIFF_LIMIT:
        if container == "AIFF":
            raise WavelatError("AIFF cannot hold more than 4 GB: use .wav, .flac or .caf")
        container = "RF64" if container == "WAV" else container
    clipped = 0
    with atomic_output(path, seekable=True) as file:
        try:
            sound = soundfile.SoundFile(os.dup(file.fileno()), "w", sample_rate, channels, subtype, format=container)
        except soundfile.SoundFileError:
            _probe_space(file)
            raise WavelatError(
                f"{container} ({subtype}) cannot hold {channels} channels at {sample_rate} Hz: use .wav"
            ) from None
        try:
            with sound:
                command, value = _NO_PEAK_CHUNK
                soundfile._snd.sf_command(sound._file, command, soundfile._ffi.NULL, value)
                for block in blocks:
                    for start in range(0, block.shape[1], _CHUNK):
                        samples, over = _quantize(block[:, start : start + _CHUNK].T, subtype)
                        sound.write(samples)
                        clipped += over
        except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts on a short write
            _probe_space(file)
            raise WavelatError(f"writing {os.fspath(path)} failed: {error}") from None
        _probe_space(file)
    if clipped:
        warn(f"{clipped} samples were clipped: write --subtype FLOAT to a .wav file to keep them")
    return clipped


def write_signal(path: PathLike, signal: Array, sample_rate: int, source: str = "LOSSY") -> None:
    """Write a whole (..., samples) signal in the subtype nearest to `source`: by default floats, which never clip."""
    signal = np.atleast_2d(signal)
    subtype = nearest_subtype(path, source)
    write_audio(path, [signal], sample_rate=sample_rate, channels=len(signal), length=signal.shape[1], subtype=subtype)


def _quantize(samples: Array, subtype: str) -> tuple[Array, int]:
    """libsndfile scales floats by 2^15 − 1 on writing but by 2^15 on reading, so it is given integers."""
    if subtype in FLOATS or subtype in LOSSY:
        return samples, 0
    depth = bits(subtype)
    full = 2.0 ** (depth - 1)
    levels = np.rint(samples.astype(np.float64, order="C") * full)
    over = int(np.count_nonzero((levels < -full) | (levels > full - 1)))
    np.clip(levels, -full, full - 1, out=levels)
    if depth <= 16:
        return (levels * 2 ** (16 - depth)).astype(np.int16), over
    return (levels * 2 ** (32 - depth)).astype(np.int32), over


def _probe_space(file: IO[bytes]) -> None:
    """Raise the system's error if the disk is full: libsndfile hides it, or on closing drops it."""
    descriptor = file.fileno()
    end = os.lseek(descriptor, 0, os.SEEK_END)
    for _ in range(2):  # the first write may only come up short
        os.write(descriptor, bytes(4096))
    os.ftruncate(descriptor, end)
