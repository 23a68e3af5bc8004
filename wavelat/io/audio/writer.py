"""Writing audio: the container, the subtype, and the place of each channel."""

import os
from collections.abc import Collection, Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, TYPE_CHECKING

import numpy as np
import soundfile

from wavelat.base import temporary
from wavelat.base.arrays import Array
from wavelat.base.atomic import STANDARD_STREAM, PathLike, atomic_output, is_special
from wavelat.errors import ParameterError, WavelatError, brief, collect_warnings, unknown, warn
from wavelat.io.audio import bitrates, headers
from wavelat.io.audio.encoder import Encoding, Written, encode, require_within_limits, verify
from wavelat.io.audio.speakers import USUAL, Speakers, checked, fit, fixed_by_codec, mask_order, to_mask, unless_plain
from wavelat.io.audio.subtypes import ALAC, CODECS, FLOATS, LOSSY, PCM_BITS, bits
from wavelat.io.kinds import AUDIO_SUFFIXES, SIGNAL_SUFFIXES, signal_kind
from wavelat.io.signals import writer as signals
from wavelat.io.signals.form import SignalForm

if TYPE_CHECKING:
    from wavelat.io.audio.tags.carrying import Tags

_SUFFIXES = {
    "AIF": "AIFF",
    "AIFC": "AIFF",
    "OGA": "OGG",
    "OPUS": "OGG",
    "WAVE": "WAV",
    "BWF": "WAV",
    "SND": "AU",
    "M4B": "M4A",
    "M4R": "M4A",
}
_EXACT = (*PCM_BITS, *FLOATS)
_VALUES = "CSV or NPY"  # in the place of a container
_RIFF_LIMIT = 2**32 - 2**18
_EXTENSIBLE_SUBTYPES = (*_EXACT, "ULAW", "ALAW")
_HEAD_BYTES = 2048  # that tell a table from audio
_TRIAL_SAMPLES = 101


def format_by_name(path: PathLike) -> str | None:
    suffix = Path(path).suffix[1:].upper()
    container = _SUFFIXES.get(suffix, suffix)
    return (
        container if container in (*soundfile.available_formats(), "M4A") and container not in ("RAW", "SD2") else None
    )


def container_of(path: PathLike) -> str:
    if Path(path).suffix.lower() in signals.SUFFIXES:
        return _VALUES
    if container := format_by_name(path):
        return container
    if os.fspath(path) == STANDARD_STREAM or is_special(path):
        return "WAV"
    raise ParameterError(
        f"{path}: unknown audio format: end the name in .wav, .flac, .aiff, .ogg, .opus, .mp3, .m4a, .csv or .npy"
    )


def lossless_suffix(name: str, subtype: str = "PCM_16") -> str:
    """Return the extension for a copy of the recording `name`: its own if that holds the `subtype`, or else .wav."""
    if (suffix := Path(name).suffix.lower()) in {*SIGNAL_SUFFIXES, ".edf", ".bdf"} or _is_table(name):
        return suffix if suffix in signals.SUFFIXES else ".npy" if suffix == ".mat" else ".csv"
    container = format_by_name(name)
    is_kept = container in ("FLAC", "AIFF", "CAF", "W64", "AU") and subtype in (*_EXACT, "ULAW", "ALAW")
    return Path(name).suffix if is_kept and subtype in soundfile.available_subtypes(container) else ".wav"


def _is_table(name: str) -> bool:
    """Only its contents tell what a file with an extension such as .dat holds."""
    with suppress(OSError):
        if Path(name).suffix.lower() not in AUDIO_SUFFIXES and Path(name).is_file():
            with Path(name).open("rb") as file:
                return signal_kind(file.read(_HEAD_BYTES), name) == "table"
    return False


def _subtypes(container: str) -> Collection[str]:
    return {_VALUES: FLOATS, "M4A": ("AAC", *ALAC)}.get(container) or dict(soundfile.available_subtypes(container))


def check_subtype(path: PathLike, subtype: str) -> str:
    container = container_of(path)
    if subtype.upper() not in _subtypes(container):
        raise unknown(f"subtype for {container}", subtype, _subtypes(container))
    return subtype.upper()


def nearest_subtype(path: PathLike, source: str) -> str:
    """The source's subtype if the container has it, else the nearest that loses nothing."""
    container = container_of(path)
    offered = _subtypes(container)
    exact = sorted((name for name in _EXACT if name in offered), key=bits) or [name for name in ALAC if name in offered]
    if Path(path).suffix.lower() == ".opus":
        return "OPUS"
    if source in offered and source in (*_EXACT, "ALAC_16", "ULAW", "ALAW", "OPUS"):
        return source
    if container == "M4A" and source in LOSSY:
        return "AAC"
    if not exact:
        return str(soundfile.default_subtype(container))
    # Lossy codecs decode to floats that may pass full scale.
    fitting = [name for name in exact if bits(name) >= bits("FLOAT" if source in LOSSY else source)]
    if not fitting and source not in LOSSY:
        warn(f"{container} cannot hold {brief(source)} samples, so they are rounded to {exact[-1]}: use .wav")
    return fitting[0] if fitting else exact[-1]


def check_output(path: PathLike, sample_rate: float, channels: int, source: str = "LOSSY") -> None:
    """Refuse now, before any long work, what `write_signal` would refuse for its rate or its channels."""
    if container_of(path) == _VALUES or os.fspath(path) == STANDARD_STREAM:
        return
    with collect_warnings(), temporary.new_file() as file:
        encoding = Encoding(container_of(path), nearest_subtype(path, source), _whole(sample_rate), channels)
        with nullcontext() if encoding.is_plain else temporary.room_reported():
            _try_out(file, encoding)


def write_audio(
    path: PathLike,
    blocks: Iterable[Array],
    *,
    sample_rate: float,
    channels: int,
    length: int,
    subtype: str,
    speakers: Speakers = None,
    tags: "Tags | None" = None,
    form: SignalForm | None = None,
    bitrate: float | None = None,
    source_bitrate: float = 0,
) -> Written:
    """Write (channels, samples) blocks, whose channels feed `speakers`. The `length` need only be about right.

    A signal that is not audio has a `form`. It is never clipped, and goes to standard output as CSV.
    A lossy codec gets the `bitrate`, or else the `source_bitrate` for each channel, or a transparent one, in kbit/s.
    """
    if container_of(path) == _VALUES or (form and os.fspath(path) == STANDARD_STREAM):
        return Written(
            signals.write_values(path, blocks, sample_rate, form, np.float32 if subtype == "FLOAT" else np.float64)
        )
    speakers = unless_plain(checked(speakers, channels))
    encoding = Encoding(
        _variant(container_of(path), subtype, length * channels, speakers), subtype, _whole(sample_rate), channels
    )
    with atomic_output(path, seekable=True) as file:
        _try_out(file, encoding)
        if subtype in CODECS:
            kbps = bitrates.chosen(subtype, encoding.sample_rate, channels, bitrate, source_bitrate)
            encoding = replace(encoding, bitrate=kbps)
        order = _channel_order(encoding, speakers)
        if order != sorted(order):
            blocks = (block[order] for block in blocks)
        carried = tags.into(encoding.container) if tags else None
        written = encode(file, encoding, blocks, carried.for_muxer if carried else None)
        # Left alone, libsndfile would invent speakers for the extensible kinds of WAV.
        if _takes_mask(encoding) and (speakers or (channels > 2 and encoding.container in ("WAVEX", "RF64"))):
            headers.write_mask(file, encoding.container, to_mask(speakers))
        padding = verify(file, encoding, written)
        if form and written.clipped:
            raise WavelatError(f"{encoding} would clip this signal's values to ±1: use .csv, .npy or .wav")
        if carried:
            carried.add_to(file)
    if padding:
        warn(f"{encoding} adds {padding} samples at the end: use .wav with a PCM subtype to keep the length")
    if encoding.container == "WAV" and subtype.startswith(("G721", "NMS")):
        warn(f"ffmpeg and most players misread {encoding}: use IMA_ADPCM or PCM_16 for them")
    if written.clipped:
        warn(f"{written.clipped} samples were clipped: write --subtype FLOAT to a .wav file to keep them")
    return written


def write_signal(
    path: PathLike, signal: Array, sample_rate: float, source: str = "LOSSY", speakers: Speakers = None
) -> None:
    """Write a whole (..., samples) signal in the subtype nearest to `source`: by default floats, which never clip."""
    signal = np.atleast_2d(signal)
    channels, length = signal.shape
    subtype = nearest_subtype(path, source)
    write_audio(
        path, [signal], sample_rate=sample_rate, channels=channels, length=length, subtype=subtype, speakers=speakers
    )


def _whole(sample_rate: float) -> int:
    if sample_rate % 1:
        raise WavelatError(f"an audio file needs a whole sample rate, not {sample_rate:g}: write .csv or .npy")
    return int(sample_rate)


def _variant(container: str, subtype: str, values: int, speakers: Speakers) -> str:
    """The kind of the container that has room for so many samples, and for the speakers."""
    if values * min(bits(subtype) // 8, 8) > _RIFF_LIMIT:
        if container == "AIFF":
            raise WavelatError("AIFF cannot hold more than 4 GB: use .wav, .flac or .caf")
        if container in ("WAV", "WAVEX"):
            return "RF64"
    return "WAVEX" if container == "WAV" and speakers and subtype in _EXTENSIBLE_SUBTYPES else container


def _try_out(file: IO[bytes], encoding: Encoding) -> None:
    """Refuse an `encoding` that cannot be written.

    libsndfile accepts much that it cannot write, so a moment of silence is written and read back first.
    """
    require_within_limits(encoding)
    if not encoding.is_plain:
        verify(file, encoding, encode(file, encoding, [np.zeros((encoding.channels, _TRIAL_SAMPLES))]))
        file.truncate(0)
        file.seek(0, os.SEEK_END)  # unlike seek(0), this cannot be served from the buffer


def _takes_mask(encoding: Encoding) -> bool:
    if encoding.container == "W64":
        return encoding.subtype in _EXTENSIBLE_SUBTYPES
    return encoding.container in headers.WITH_MASK and not encoding.subtype.startswith("ALAC")


def _channel_order(encoding: Encoding, speakers: Speakers) -> list[int]:
    """The channel for each place in the file. Warns of any that may end up on another speaker."""
    named = speakers if speakers and any(speakers) else None
    layout = fixed_by_codec(encoding.subtype, encoding.channels)
    if not layout:
        if named and not _takes_mask(encoding):
            warn(f"{encoding} cannot name the speakers ({_listed(named)}): use .wav to keep them")
        return mask_order(named) if named else list(range(encoding.channels))
    assumed = named or USUAL[encoding.channels]
    order, misplaced = fit(assumed, layout)
    if named and misplaced:
        moves = ", ".join(f"{named[c] or f'channel {c + 1}'} plays on {layout[order.index(c)]}" for c in misplaced)
        warn(f"{encoding} has only the speakers {_listed(layout)}, so {moves}: use .wav or .flac")
    elif not named and "LFE" in layout and encoding.subtype in LOSSY:
        warn(
            f"the audio names no speakers, so {encoding} takes them for {_listed(assumed)} "
            f"and keeps only the bass of channel {assumed.index('LFE') + 1}: use .wav or .flac to keep it all"
        )
    return order


def _listed(speakers: tuple[str, ...]) -> str:
    return " ".join(filter(None, speakers))
