"""Encoding, by FFmpeg for M4A and else by libsndfile, with exact rounding, no silent clipping, and a check."""

import io
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING

import numpy as np
import soundfile

from wavelat.base.arrays import Array, finite_result
from wavelat.errors import WavelatError
from wavelat.io.audio import bitrates, headers, speakers
from wavelat.io.audio.libsndfile import opened
from wavelat.io.audio.subtypes import ALAC, FLOATS, LOSSY, PCM_BITS, bits

if TYPE_CHECKING:
    from wavelat.io.audio.ffmpeg.muxing import Metadata

_CHUNK = 2**15  # libsndfile's Vorbis encoder overflows the stack on long writes
_NO_PEAK_CHUNK = (0x1050, 0)  # SFC_SET_ADD_PEAK_CHUNK: it holds the time of day, so runs would differ
_COMMON = ("WAV", "WAVEX", "RF64", "W64", "AIFF", "CAF", "FLAC")  # their PCM is known to be written faithfully
_BYTES = {name: depth // 8 for name, depth in PCM_BITS.items()} | {"FLOAT": 4, "DOUBLE": 8, "ULAW": 1, "ALAW": 1}
_MAX_VORBIS_RATE = 200_000  # above it, libsndfile crashes
_MAX_ALAC_CHANNELS = 8  # above it, libsndfile writes past its buffers
_LOSSY_OVERSHOOT = 1.5  # of full scale. A loud lossy source reaches nearly so far by itself
_MAX_LOSSY_PEAK = 100  # times full scale. Far above it, the encoder of AAC hangs and that of MP3 aborts
_M4A_ENCODERS = {"AAC": ("aac", "fltp"), "ALAC_16": ("alac", "s16p"), "ALAC_24": ("alac", "s32p")}  # and what they take
_LIMITS = {
    "AAC": "1 to 6 or 8 channels, at a standard rate from 7.35 to 96 kHz",
    **dict.fromkeys(ALAC, "up to 8 channels"),
    "FLAC": "up to 8 channels, at up to 65535 Hz or at multiples of 10 up to 655350 Hz",
    "VORBIS": f"up to {_MAX_VORBIS_RATE} Hz",
    "OPUS": "8, 12, 16, 24 or 48 kHz",
    "MP3": "layer III with 1 or 2 channels, at 8, 11.025, 12, 16, 22.05, 24, 32, 44.1 or 48 kHz",
}


@dataclass(frozen=True)
class Encoding:
    container: str
    subtype: str
    sample_rate: int
    channels: int
    bitrate: int | None = None  # in kbit/s, of a lossy codec

    def __str__(self) -> str:
        return f"{self.container} ({self.subtype})"

    @property
    def is_plain(self) -> bool:
        """Whether the samples are stored as they are, in a container that takes any rate and channel count."""
        return self.container in _COMMON and self.container != "FLAC" and self.subtype in _BYTES

    @property
    def needs_checksum(self) -> bool:
        """Whether it should be lossless, but libsndfile spoils it for some signals or lengths."""
        if self.subtype in PCM_BITS:
            return self.container not in _COMMON
        return self.subtype.startswith(("ALAC", "DWVW", "DPCM"))

    def refusal(self) -> WavelatError:
        limits = _LIMITS.get(self.container) or _LIMITS.get(self.subtype)
        return WavelatError(
            f"{self} cannot hold {self.channels}-channel audio at {self.sample_rate} Hz"
            + (f", only {limits}" if limits else "")
            + ": convert it first, or use .wav with a PCM subtype"
        )


@dataclass
class Written:
    length: int = 0
    clipped: int = 0
    checksum: int = 0
    bitrate: int | None = None

    def coded_as(self, subtype: str) -> str:
        """Return the `subtype` with the bit rate, for a message."""
        return f"{subtype} at {self.bitrate} kbit/s" if self.bitrate else subtype


def require_within_limits(encoding: Encoding) -> None:
    """Refuse what would be dangerous even to try, and what `verify` would miss."""
    crashes = encoding.subtype == "VORBIS" and encoding.sample_rate > _MAX_VORBIS_RATE
    overruns = encoding.subtype.startswith("ALAC") and encoding.channels > _MAX_ALAC_CHANNELS
    # Read as floats, such a file loses its last samples or has its channels mixed up.
    misread = (encoding.container, encoding.subtype) == ("PAF", "PCM_24")
    if crashes or overruns or misread:
        raise encoding.refusal()


def encode(file: IO[bytes], encoding: Encoding, blocks: Iterable[Array], metadata: "Metadata | None" = None) -> Written:
    """Write (channels, samples) blocks into an empty file. Only M4A takes `metadata`."""
    written = Written(bitrate=encoding.bitrate)

    def chunks() -> Iterator[Array]:
        for block in blocks:
            for start in range(0, block.shape[1], _CHUNK):
                samples, clipped = _quantize(block[:, start : start + _CHUNK].T, encoding.subtype)
                yield samples
                written.length += len(samples)
                written.clipped += clipped
                if encoding.needs_checksum:
                    written.checksum = zlib.crc32(samples.data, written.checksum)

    is_m4a = encoding.container == "M4A"
    failure = _by_ffmpeg(file, encoding, chunks(), metadata) if is_m4a else _by_libsndfile(file, encoding, chunks())
    _probe_space(file)
    if failure:  # some encoders are set up only by the first samples
        raise WavelatError(f"writing {encoding} failed: {failure}") if written.length else encoding.refusal()
    if encoding.container == "AIFF" and encoding.subtype in _BYTES:
        size = written.length * encoding.channels * _BYTES[encoding.subtype]
        headers.correct_aiff_length(file, written.length, size)
    return written


def _by_libsndfile(file: IO[bytes], encoding: Encoding, chunks: Iterable[Array]) -> Exception | None:
    """Return the library's error, if there is one."""
    form = (encoding.sample_rate, encoding.channels, encoding.subtype)
    keys = bitrates.libsndfile_keys(encoding.subtype, encoding.sample_rate, encoding.channels, encoding.bitrate)
    try:
        with opened(file, soundfile.SoundFile, "w", *form, format=encoding.container, **keys) as sound:
            command, value = _NO_PEAK_CHUNK
            soundfile._snd.sf_command(sound._file, command, soundfile._ffi.NULL, value)
            for samples in chunks:
                sound.write(samples)
    except (soundfile.SoundFileError, AssertionError) as error:  # soundfile asserts on a short write
        return error
    return None


def _by_ffmpeg(
    file: IO[bytes], encoding: Encoding, chunks: Iterable[Array], metadata: "Metadata | None"
) -> Exception | None:
    """Return the library's error, if there is one."""
    import av

    from wavelat.io.audio.ffmpeg.muxing import Metadata, Track, mux

    if not (names := speakers.fixed_by_codec(encoding.subtype, encoding.channels)):
        raise encoding.refusal()
    # The channels come in the codec's order. FFmpeg wants them in that of a mask, and puts them back itself.
    order, (codec, sample_format) = speakers.mask_order(names), _M4A_ENCODERS[encoding.subtype]
    options = {"b": f"{encoding.bitrate}k"} if encoding.bitrate else {}
    if codec == "alac" and encoding.channels > 2:  # compressing a last frame of one or two samples aborts the process
        options["compression_level"] = "0"
    track = Track(codec, encoding.sample_rate, "+".join(names[place] for place in order), sample_format, options)
    exact_length = {"movie_timescale": str(encoding.sample_rate)}  # or the file would state it in milliseconds
    # A buffered file would handle signals inside the callback from C, where they are swallowed.
    with io.FileIO(file.fileno(), "r+", closefd=False) as raw:
        try:
            blocks = (chunk.take(order, axis=1) for chunk in chunks)
            mux(raw, "ipod", exact_length, track, blocks, metadata or Metadata())
        except av.FFmpegError as error:
            return error
    return None


def verify(file: IO[bytes], encoding: Encoding, written: Written) -> int:
    """Refuse a file that does not read back as it was written. Return the samples that fill its last block."""
    if encoding.container == "M4A":  # which libsndfile cannot read
        return 0
    file.flush()
    os.lseek(file.fileno(), 0, os.SEEK_SET)
    try:
        with opened(file) as sound:
            if (sound.samplerate, sound.channels) != (encoding.sample_rate, encoding.channels):
                raise encoding.refusal()
            padding = int(sound.frames) - written.length
            if padding >= 0 and (not encoding.needs_checksum or _checksum(sound, written.length) == written.checksum):
                return padding
    except soundfile.SoundFileError:
        pass
    finally:
        file.seek(0, os.SEEK_END)  # libsndfile has moved the position behind the file object's back
    raise WavelatError(f"libsndfile spoils this audio when it writes {encoding}: use .wav or .flac")


def _checksum(sound: soundfile.SoundFile, length: int) -> int:
    checksum, dtype = 0, "int16" if bits(sound.subtype) <= 16 else "int32"
    for start in range(0, length, _CHUNK):
        checksum = zlib.crc32(sound.read(min(_CHUNK, length - start), dtype).data, checksum)
    return checksum


def as_stored(samples: Array, subtype: str) -> Array:
    """Return the `samples` rounded as a file of the `subtype` rounds them. They are not clipped."""
    if subtype not in (*PCM_BITS, *ALAC):
        return samples
    return np.asarray(np.rint(samples * 2.0 ** (bits(subtype) - 1)) * 2.0 ** (1 - bits(subtype)))


def _quantize(samples: Array, subtype: str) -> tuple[Array, int]:
    """Return the `samples` in the type that libsndfile is given for this `subtype`, and how many were clipped.

    libsndfile scales floats by 2^15 − 1 on writing but by 2^15 on reading, so it is given integers.
    """
    if subtype in ("AAC", "MPEG_LAYER_III") and np.abs(finite_result(samples)).max() > _MAX_LOSSY_PEAK:
        raise WavelatError(f"{subtype} cannot hold samples so far above full scale: scale them down, or use .wav")
    if subtype in FLOATS or subtype in LOSSY:
        is_loud = subtype in LOSSY and np.abs(samples).max(initial=0) > _LOSSY_OVERSHOOT
        over = int(np.count_nonzero(np.abs(samples) > 1)) if is_loud else 0  # which a player will clip
        return finite_result(samples if subtype == "DOUBLE" else samples.astype(np.float32, copy=False)), over
    depth = bits(subtype)
    full, width = 2.0 ** (depth - 1), 16 if depth <= 16 else 32
    levels = np.multiply(samples, full, dtype=np.float64 if depth > 24 else None, order="C")
    np.rint(levels, out=levels)
    over = 0
    if not -full <= levels.min() <= levels.max() <= full - 1:
        over = int(np.count_nonzero((finite_result(levels) < -full) | (levels > full - 1)))
        np.clip(levels, -full, full - 1, out=levels)
    integers = levels.astype(f"int{width}")
    return integers if depth == width else integers << (width - depth), over


def _probe_space(file: IO[bytes]) -> None:
    """Raise the system's error if the disk is full: libsndfile hides it, or on closing drops it."""
    descriptor = file.fileno()
    end = os.lseek(descriptor, 0, os.SEEK_END)
    for _ in range(2):  # the first write may only come up short
        os.write(descriptor, bytes(4096))
    os.ftruncate(descriptor, end)
