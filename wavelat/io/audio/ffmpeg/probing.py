"""How a file's audio is coded, so that a copy can be coded alike."""

from contextlib import suppress
from typing import Any, NamedTuple

import av
import numpy as np

from wavelat.errors import WavelatError
from wavelat.io.audio.ffmpeg.pyav import described, open_input
from wavelat.io.audio.ffmpeg.rules import chosen_track
from wavelat.io.audio.subtypes import CODECS

_PAUSE = 1 / 3  # of the bit rate at which most of a file's bits are spent. A frame with less is taken for silence


class Coding(NamedTuple):
    subtype: str = ""  # in which we write the same codec. Empty if we do not
    bitrate: float = 0  # in kbit/s for each channel. 0 if unknown


def coding_of(path: str, track: int | None, *, measured: bool = False) -> Coding:
    """Return the coding of this audio `track`. The bit rate may take a pass over the file, so it must be asked for."""
    with suppress(av.FFmpegError, WavelatError), open_input(path) as file:  # damage is for the decoder to report
        chosen, _ = chosen_track([*map(described, file.streams)], track)
        stream: Any = file.streams[chosen.number]
        subtype = next((name for name, codec in CODECS.items() if codec == chosen.codec), "")
        if chosen.codec == "alac":
            subtype = "ALAC_16" if chosen.bits <= 16 else "ALAC_24" if chosen.bits <= 24 else ""
        # HE-AAC is another codec: FFmpeg's plain AAC would sound far worse at its bit rates.
        if not (measured and subtype) or "HE" in (stream.codec_context.profile or ""):
            return Coding(subtype)
        return Coding(subtype, _bitrate(file, stream, chosen.codec) / 1000 / max(stream.codec_context.channels, 1))
    return Coding()


def _bitrate(file: Any, stream: Any, codec: str) -> float:
    """Return the bits in a second of sound. Pauses stay out: no encoder could give their savings to the rest.

    Vorbis states the bit rate that its quality stands for. Other codecs state none, or that of the first frames.
    """
    if codec == "vorbis" and stream.codec_context.bit_rate:
        return float(stream.codec_context.bit_rate)
    packets = []
    with suppress(av.FFmpegError, IndexError):  # what came before the damage is a fair sample
        for packet in file.demux(stream):
            packets += [(8 * packet.size, packet.duration)] if packet.size and packet.duration else []
    if not packets:
        return 0
    bits, ticks = np.array(packets).T
    usual = np.quantile(bits / ticks, 0.5, weights=bits, method="inverted_cdf")
    is_sound = bits / ticks > _PAUSE * usual
    return float(bits[is_sound].sum() / ticks[is_sound].sum() / float(stream.time_base))
