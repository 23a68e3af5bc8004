"""The bit rates of lossy outputs, in kbit/s, and the settings by which each encoder reaches them."""

import io
from functools import cache

import numpy as np
import soundfile

from wavelat.errors import WavelatError

# For each channel. Listeners can hardly tell such a copy from its source.
_TRANSPARENT = {"AAC": 128, "MPEG_LAYER_III": 160, "OPUS": 96}
_TRANSPARENT_VORBIS = 8  # its quality, from 0 to 10, which is 256 kbit/s for a CD
_OPUS_LIMITS = (6, 256)  # for each channel. libsndfile's level of compression runs evenly between them
_LEAST_AAC, _MOST_AAC_BITS = 8, 6  # kbit/s for each channel, and bits for each sample
_MPEG_1 = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_MPEG_2 = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)


def chosen(subtype: str, sample_rate: int, channels: int, asked: float | None, of_source: float) -> int | None:
    """Return the bit rate that is `asked`, or the nearest to that `of_source` for each channel, or a transparent one.

    It is None for Vorbis above 50 kHz, which has only qualities.
    """
    low, high = map(round, _limits(subtype, sample_rate, channels))
    if asked and not low <= round(asked) <= high:
        choice = f"{low} to {high} kbit/s, not {asked:g}: change" if high else "no bit rate: leave out"
        raise WavelatError(f"for {channels}-channel audio at {sample_rate} Hz, {subtype} takes {choice} --bitrate")
    if not (wanted := asked or of_source * channels or _TRANSPARENT.get(subtype, 0) * channels):
        wanted = _vorbis_bitrates(sample_rate, channels)[_TRANSPARENT_VORBIS]
    return min(max(round(wanted), low), high) or None


def ffmpeg_options(subtype: str, sample_rate: int, bitrate: int) -> dict[str, str]:
    """An MP3 gets a constant bit rate if the format has that one, and otherwise that average."""
    is_average = subtype == "MPEG_LAYER_III" and bitrate not in _of_mp3(sample_rate)
    return {"b": f"{bitrate}000"} | ({"abr": "1"} if is_average else {})


def compression_level(subtype: str, sample_rate: int, channels: int, bitrate: int | None) -> float:
    """Return libsndfile's setting for Opus or Vorbis, from 0 for the highest bit rate to 1 for the lowest."""
    if not bitrate:
        return 1 - _TRANSPARENT_VORBIS / 10
    steps = _vorbis_bitrates(sample_rate, channels) if subtype == "VORBIS" else _limits(subtype, sample_rate, channels)
    return float(np.interp(bitrate, steps, np.linspace(1, 0, len(steps))))


def _limits(subtype: str, sample_rate: int, channels: int) -> tuple[float, float]:
    if subtype == "AAC":
        return _LEAST_AAC * channels, _MOST_AAC_BITS * sample_rate * channels // 1000
    if subtype == "OPUS":
        return _OPUS_LIMITS[0] * channels, _OPUS_LIMITS[1] * channels
    steps = _vorbis_bitrates(sample_rate, channels) if subtype == "VORBIS" else _of_mp3(sample_rate)
    return steps[0], steps[-1]


def _of_mp3(sample_rate: int) -> tuple[int, ...]:
    """Below 16 kHz, the encoder LAME stops at 64 kbit/s."""
    return _MPEG_1 if sample_rate >= 32000 else _MPEG_2 if sample_rate >= 16000 else _MPEG_2[:8]


@cache
def _vorbis_bitrates(sample_rate: int, channels: int) -> tuple[float, ...]:
    """Return the bit rate that the encoder states in its header for each quality from 0 to 10, or zeros."""

    def stated(level: float) -> float:
        file = io.BytesIO()
        soundfile.write(file, np.zeros((1, channels)), sample_rate, "VORBIS", format="OGG", compression_level=level)
        header = file.getvalue().partition(b"\1vorbis")[2]
        return max(int.from_bytes(header[13:17], "little", signed=True), 0) / 1000

    return tuple(map(stated, np.linspace(1, 0, 11)))
