"""Uncompressed WAV, also from a pipe, where the header cannot know the length.

libsndfile waits for full blocks, and stops at the placeholder length (2 or 4 GB) in such a header.
"""

import math
import os
import struct
from collections.abc import Iterator
from typing import IO

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, warn

_SUBTYPES = {
    (1, 1): "PCM_U8",
    (1, 2): "PCM_16",
    (1, 3): "PCM_24",
    (1, 4): "PCM_32",
    (3, 4): "FLOAT",
    (3, 8): "DOUBLE",
    (6, 1): "ALAW",
    (7, 1): "ULAW",
}
_EXTENSIBLE = 0xFFFE
_MAX_CHUNK = 2**26


class UnsupportedWavError(WavelatError):
    pass


class WavStream:
    """Reads the header from `file`, which stands just past its first twelve bytes, `head`."""

    @staticmethod
    def begins(head: bytes) -> bool:
        return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"

    def __init__(self, file: IO[bytes], head: bytes) -> None:
        self._file = file
        self._order = ">" if head.startswith(b"RIFX") else "<"
        chunks = {}
        try:
            while (header := struct.unpack(f"{self._order}4sI", file.read(8)))[0] != b"data":
                chunks[header[0]] = file.read(min(header[1] + header[1] % 2, _MAX_CHUNK))
                if len(chunks) > 1000:
                    raise KeyError
            form = chunks[b"fmt "]
            code, self.channels, self.sample_rate, _, self._frame = struct.unpack_from(f"{self._order}HHIIH", form)
            if code == _EXTENSIBLE:
                (code,) = struct.unpack_from(f"{self._order}H", form, 24)
            size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0] if b"ds64" in chunks else header[1]
            if not (self.channels and 0 < self.sample_rate < 2**31 and self._frame):
                raise KeyError
        except (struct.error, KeyError):
            raise UnsupportedWavError("the WAV header is damaged or cut short") from None
        if self._frame % self.channels or (code, self._frame // self.channels) not in _SUBTYPES:
            raise UnsupportedWavError("compressed WAV cannot be read from a pipe: save it to a file first")
        self.subtype = _SUBTYPES[code, self._frame // self.channels]
        whole_size = struct.unpack_from(f"{self._order}I", head, 4)[0]
        finished = file.seekable() and size < whole_size + 8 == os.fstat(file.fileno()).st_size
        unknown = size == 0 or (not finished and _is_placeholder(size, self._frame))
        if size == 0 and hasattr(file, "peek") and file.peek(4)[:4] in (b"LIST", b"id3 ", b"ID3 "):
            unknown = False  # truly empty: tags follow, not samples
        self.length: int | None = None if unknown else size // self._frame

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        read = getattr(self._file, "read1", self._file.read) if live else self._file.read
        left = math.inf if self.length is None else self.length * self._frame
        rest = b""
        while left and (data := read(int(min(size * self._frame, left)))):
            left -= len(data)
            data = rest + data
            whole = len(data) - len(data) % self._frame
            rest = data[whole:]
            yield self._decode(data[:whole]).astype(dtype, copy=False).reshape(-1, self.channels)
        if self.length and left:
            warn_truncated(self.length - math.ceil(left / self._frame), self.length, self.sample_rate)

    def _decode(self, data: bytes) -> Array:
        width = self._frame // self.channels
        if self.subtype in ("FLOAT", "DOUBLE"):
            return np.frombuffer(data, f"{self._order}f{width}")
        raw = np.frombuffer(data, np.uint8)
        if width == 1:
            return _byte_values(self.subtype)[raw]
        if width == 3:
            wide = np.zeros((len(raw) // 3, 4), np.uint8)
            wide[:, 1:] = raw.reshape(-1, 3)[:, :: -1 if self._order == ">" else 1]
            return wide.view("<i4").ravel() / 2**31
        return np.frombuffer(data, f"{self._order}i{width}") / 2 ** (8 * width - 1)


def _is_placeholder(size: int, frame: int) -> bool:
    """For "unknown", writers such as sox and ffmpeg put a size at or just under the limit of an integer."""
    return any(0 <= limit - size <= 0x10000 + frame for limit in (2**31, 2**32, 2**63, 2**64))


def _byte_values(subtype: str) -> Array:
    import io

    import soundfile

    codes = io.BytesIO(bytes(range(256)))
    return np.asarray(soundfile.read(codes, format="RAW", subtype=subtype, samplerate=8000, channels=1)[0])


def warn_truncated(found: int, claimed: int | None, rate: int) -> None:
    of = f" of the {claimed / rate:.3f} s that its header claims" if claimed else ""
    if found:  # with nothing at all, an error follows
        warn(f"the audio is truncated or damaged: using the {found / rate:.3f} s that it holds{of}")
