"""The format, subtype and bit rate that a user asks of audio outputs, and what follows for each input."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import soundfile

from wavelat.errors import ParameterError, unknown
from wavelat.io.audio import writer
from wavelat.io.audio.subtypes import ALAC, CODECS, LOSSY, bits
from wavelat.io.kinds import AUDIO_SUFFIXES

if TYPE_CHECKING:
    from wavelat.io.audio.ffmpeg.probing import Coding

SAME = "same"
_ANY_ALAC = "ALAC"  # with as many bits as the source needs
_SUFFIXES = {"AAC": ".m4a", "MPEG_LAYER_III": ".mp3", "OPUS": ".opus", "VORBIS": ".ogg"} | dict.fromkeys(ALAC, ".m4a")
_LOSSY_CONTAINERS = ("M4A", "MP3", "OGG")


@dataclass(frozen=True)
class Output:
    format: str | None = None  # an extension without its dot, or SAME. By default one that loses nothing
    subtype: str | None = None  # by default that of the source
    bitrate: float | None = None  # in kbit/s

    def suffix(self, name: str, track: int | None = None) -> str:
        """Return the extension for a processed copy of this audio `track` of the recording `name`."""
        if self.format not in (None, SAME):
            return f".{self.format}"
        own, container = Path(name).suffix, writer.format_by_name(name)
        if self.format is None:
            may_be_alac = container == "M4A" and (self.subtype or _ANY_ALAC).startswith(_ANY_ALAC)
            return own if may_be_alac and _coding(name, track).subtype in ALAC else writer.lossless_suffix(name)
        if container and container not in _LOSSY_CONTAINERS:
            return own
        if own.lower() not in AUDIO_SUFFIXES or not (suffix := _SUFFIXES.get(_coding(name, track).subtype)):
            return writer.lossless_suffix(name)
        return own if container == writer.format_by_name(f"any{suffix}") else suffix

    def check(self, output: str | None, suffix: str) -> None:
        """Refuse options that do not suit the `output` that the user named, or without one a folder of outputs.

        `suffix` is the extension that the first output would get in a folder.
        """
        planned = f"any{suffix}"
        if output and self.format and writer.container_of(output) != writer.container_of(planned):
            other = "standard output takes only WAV" if output == "-" else f"-o {output} another format"
            raise ParameterError(f"--format {self.format} gives {suffix}, but {other}: change one")
        if not output and self.format == SAME:  # then an output that lacks the subtype fails alone
            known = {*soundfile.available_subtypes(), "AAC", _ANY_ALAC}
            if self.subtype and self.subtype not in known:
                raise unknown("subtype", self.subtype, sorted(known))
            return
        name = output or (planned if self.format or suffix.lower() == ".m4a" else "any.wav")
        if self.subtype:
            self.subtype_for(name, "PCM_16")
        may_be_lossy = (output or self.format) and writer.container_of(name) in _LOSSY_CONTAINERS
        if self.bitrate and not (may_be_lossy and self.subtype in (None, *CODECS)):
            raise ParameterError(
                "--bitrate is for AAC, MP3, Vorbis and Opus: choose one by --format or the output's name"
            )

    def subtype_for(self, path: str, source: str) -> str:
        """Return the subtype in which the output `path` stores audio of the subtype `source`."""
        if self.subtype == _ANY_ALAC:
            return writer.check_subtype(path, ALAC[source in LOSSY or bits(source) > 16])
        if self.subtype:
            return writer.check_subtype(path, self.subtype)
        if self.bitrate and self.format != SAME and writer.container_of(path) == "M4A":
            return "AAC"
        return writer.nearest_subtype(path, source)


def source_bitrate(path: str, track: int | None, subtype: str) -> float:
    """Return the kbit/s of each channel of the recording, if it has the lossy codec `subtype`, or else 0."""
    coding = _coding(path, track, measured=True)
    return coding.bitrate if coding.subtype == subtype else 0


def _coding(path: str, track: int | None, *, measured: bool = False) -> "Coding":
    from wavelat.io.audio.ffmpeg.probing import Coding, coding_of

    return coding_of(path, track, measured=measured) if os.path.isfile(path) else Coding()  # noqa: PTH113
