"""The bit rates of lossy outputs, in kbit/s, and the settings by which each encoder reaches them."""

import io
from functools import cache
from typing import Any

import numpy as np
import soundfile

from wavelat.errors import WavelatError
from wavelat.io.audio.parts import MPEG_1_KBPS, MPEG_2_KBPS

# For each channel. Listeners can hardly tell such a copy from its source.
_TRANSPARENT = {"AAC": 128, "MPEG_LAYER_III": 160, "OPUS": 96}
_TRANSPARENT_VORBIS = 8  # its quality, from 0 to 10, which is 256 kbit/s for a CD
_OPUS_LIMITS = (6, 256)  # for each channel
_LEAST_AAC, _MOST_AAC_BITS = 8, 6  # kbit/s for each channel, and bits for each sample
_GAPLESS_BYTES = 192  # an MP3 of a constant bit rate with smaller frames has no room to state its start and its length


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


def libsndfile_keys(subtype: str, sample_rate: int, channels: int, bitrate: int | None) -> dict[str, Any]:
    """Return the arguments of `SoundFile` that give the `bitrate`.

    Its level of compression runs evenly from 0 for the highest bit rate or quality to 1 for the lowest.
    """
    if not bitrate:
        return {"compression_level": 1 - _TRANSPARENT_VORBIS / 10} if subtype == "VORBIS" else {}
    steps = _vorbis_bitrates(sample_rate, channels) if subtype == "VORBIS" else _limits(subtype, sample_rate, channels)
    is_mp3 = subtype == "MPEG_LAYER_III"
    level = float(np.interp(bitrate + is_mp3 / 2, steps, np.linspace(1, 0, len(steps))))  # MP3's is rounded down
    if not is_mp3:
        return {"compression_level": level}
    frame_bytes = (144_000 if sample_rate >= 32000 else 72_000) * bitrate // sample_rate
    is_constant = bitrate in _of_mp3(sample_rate) and frame_bytes >= _GAPLESS_BYTES
    return {"compression_level": level, "bitrate_mode": "CONSTANT" if is_constant else "AVERAGE"}


def _limits(subtype: str, sample_rate: int, channels: int) -> tuple[float, float]:
    if subtype == "AAC":
        return _LEAST_AAC * channels, _MOST_AAC_BITS * sample_rate * channels // 1000
    if subtype == "OPUS":
        return _OPUS_LIMITS[0] * channels, _OPUS_LIMITS[1] * channels
    steps = _vorbis_bitrates(sample_rate, channels) if subtype == "VORBIS" else _of_mp3(sample_rate)
    return steps[0], steps[-1]


def _of_mp3(sample_rate: int) -> tuple[int, ...]:
    """Below 16 kHz, the encoder LAME stops at 64 kbit/s."""
    return MPEG_1_KBPS[3] if sample_rate >= 32000 else MPEG_2_KBPS[3][: None if sample_rate >= 16000 else 8]


@cache
def _vorbis_bitrates(sample_rate: int, channels: int) -> tuple[float, ...]:
    """Return the bit rate that the encoder states in its header for each quality from 0 to 10, or zeros."""

    def stated(level: float) -> float:
        file = io.BytesIO()
        soundfile.write(file, np.zeros((1, channels)), sample_rate, "VORBIS", format="OGG", compression_level=level)
        header = file.getvalue().partition(b"\1vorbis")[2]
        return max(int.from_bytes(header[13:17], "little", signed=True), 0) / 1000

    return tuple(map(stated, np.linspace(1, 0, 11)))
