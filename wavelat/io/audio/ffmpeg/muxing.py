"""Writing a file through FFmpeg's encoders and muxers."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import IO, Any, NamedTuple

import av

from wavelat.base.arrays import Array

_SAMPLE_FORMATS = {"int16": "s16", "int32": "s32", "float32": "flt"}


class Track(NamedTuple):
    """The audio of a new file, by FFmpeg's names."""

    codec: str
    sample_rate: int
    layout: str
    sample_format: str
    options: dict[str, str] | None = None


@dataclass(frozen=True)
class Metadata:
    """Tags as FFmpeg has them, whatever the container."""

    texts: dict[str, str] = field(default_factory=dict)
    chapters: Sequence[Any] = ()
    covers: Sequence[Any] = ()  # a packet each, of a file that is still open


def mux(
    file: io.RawIOBase | IO[bytes],
    muxer: str,
    options: dict[str, str],
    track: Track,
    blocks: Iterable[Array],
    metadata: Metadata,
) -> None:
    """Write contiguous blocks of (samples, channels) into an empty `file`, which must be able to seek."""
    # With bitexact, FFmpeg adds no tag with its own version.
    with av.open(file, "w", muxer, container_options=options | {"fflags": "+bitexact"}) as output:
        output.metadata.update(metadata.texts)
        output.set_chapters([*metadata.chapters])
        audio: Any = output.add_stream(
            track.codec, track.sample_rate, track.options, layout=track.layout, format=track.sample_format
        )
        audio.time_base = Fraction(1, track.sample_rate)
        audio.metadata["language"] = metadata.texts.get("language", "und")
        pictures = [_picture(output, cover) for cover in metadata.covers]
        output.start_encoding()
        output.mux(pictures)
        done = 0
        for block in blocks:
            frame = av.AudioFrame.from_ndarray(block.reshape(1, -1), _SAMPLE_FORMATS[block.dtype.name], track.layout)
            frame.sample_rate, frame.time_base, frame.pts = track.sample_rate, Fraction(1, track.sample_rate), done
            output.mux(audio.encode(frame))
            done += len(block)
        output.mux(audio.encode(None))


def _picture(output: Any, cover: Any) -> Any:
    """Add a stream for the `cover` to the `output`, and return its packet."""
    stream = output.add_stream_from_template(cover.stream, opaque=True)
    stream.disposition = av.stream.Disposition.attached_pic.value
    stream.metadata.update(cover.stream.metadata)
    packet = av.Packet(bytes(cover))
    packet.stream, packet.pts, packet.dts, packet.time_base, packet.is_keyframe = stream, 0, 0, Fraction(1), True
    return packet
