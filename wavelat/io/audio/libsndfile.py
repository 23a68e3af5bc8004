"""Decoding through libsndfile.

It stops at the length that a header states or suggests, however much audio follows. So a FLAC header's
length is hidden from it, and an MP3 of uncertain length reaches it through a pipe.
"""

import io
import os
import re
import shutil
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from soundfile import SoundFile, SoundFileError

from wavelat.base.arrays import Array
from wavelat.errors import warn
from wavelat.io.audio.wav_stream import warn_truncated

_stderr_lock = threading.Lock()


class Libsndfile:
    def __init__(self, path: str, stack: ExitStack) -> None:
        self._file = file = stack.enter_context(_File(path))
        self._chained = _is_chained_ogg(file)
        # Python handles signals on its main thread, and inside a callback from C they would be swallowed.
        self._thread = ThreadPoolExecutor(1)
        claimed = file.hide_flac_length()
        file.seek(0)
        # libsndfile closes a descriptor when it fails, whatever it is told, so it gets its own.
        self._open(os.dup(file.fileno()) if claimed is None else file, stack)
        if self._sound.format == "MP3" and (pipe := _mp3_pipe(path)) is not None:
            self._open(pipe, stack)
        stack.enter_context(self._thread)
        self.sample_rate, self.channels = self._sound.samplerate, self._sound.channels
        self.subtype = self._sound.subtype
        self.length = claimed or (self._sound.frames if 0 < self._sound.frames < 2**48 else None)

    def _open(self, source: Any, stack: ExitStack) -> None:
        with _muted(True):
            self._sound = stack.enter_context(self._thread.submit(_Sequential, source).result())

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        count, damaged = 0, False
        while not damaged:
            block: Array = np.full((size, self.channels), np.nan, dtype)
            try:
                with _muted(self._sound.format == "MP3"):
                    block = self._thread.submit(self._sound.read, out=block).result()
            except SoundFileError:
                # What was decoded before the fault is in the block, but the count is lost.
                block, damaged = block[: np.count_nonzero(~np.isnan(block[:, -1]))], True
            if self._file.error:
                raise self._file.error
            if not len(block):
                break
            count += len(block)
            yield block
        log = self._sound.extra_info
        sizes = re.search(r"(?:SSND|data) *: (\d+) \(should be (\d+)", log)
        if self.length and count < self.length:
            warn_truncated(count, self.length, self.sample_rate)
        elif (damaged and count != self.length) or "lacks an end" in log or (sizes and int(sizes[1]) > int(sizes[2])):
            warn_truncated(count, None, self.sample_rate)
        if self._chained:
            warn("this Ogg file holds several streams, and only the first is read: convert it with ffmpeg")


class _Sequential(SoundFile):
    def seekable(self) -> bool:
        return False  # or soundfile seeks after every read, which fails where the length is unknown


class _File(io.FileIO):
    error: OSError | None = None  # kept for later, as it cannot pass through C
    _masks: tuple[tuple[int, int], ...] = ()

    def at(self, position: int, size: int) -> bytes:
        self.seek(max(position, 0))
        return self.read(size)

    def audio_start(self) -> int:
        """The position after any ID3 tags."""
        position = 0
        while len(tag := self.at(position, 10)) == 10 and tag.startswith(b"ID3"):
            position += (20 if tag[5] & 0x10 else 10) + sum(byte << 7 * i for i, byte in enumerate(tag[:5:-1]))
        return position

    def hide_flac_length(self) -> int | None:
        """Make the 36 bits of the sample count read as 0, for "unknown". Return them, or None if not FLAC."""
        start = self.audio_start()
        if not (header := self.at(start, 26)).startswith(b"fLaC"):
            return None
        self._masks = ((start + 21, 0xF0), *((start + offset, 0) for offset in range(22, 26)))
        return int.from_bytes(header[21:]) % 2**36

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        try:
            count = super().readinto(buffer) or 0
        except OSError as error:
            self.error, count = error, 0
        for position, mask in self._masks:
            if start <= position < start + count:
                memoryview(buffer)[position - start] &= mask
        return count


def _is_chained_ogg(file: _File) -> bool:
    first, tail = file.at(0, 18), file.at(file.seek(0, os.SEEK_END) - 2**16, 2**16)
    last = tail[tail.rfind(b"OggS\0") :][:18]
    return first.startswith(b"OggS") and len(last) == 18 and last[14:] != first[14:]  # the streams' serial numbers


def _mp3_pipe(path: str) -> int | None:
    """A pipe of the MP3's frames, or None if its Xing header covers them all."""
    with _File(path) as file:
        start = file.audio_start()
        first = file.at(start, 64)
        if xing := re.search(b"(?s)(?:Xing|Info)...(.)(....)(....)", first):
            after = file.at(start + int.from_bytes(xing[3]), 131)
            joined = xing[1][0] & 3 == 3 and re.match(b"(?s)(TAG.{125})?(ID3|\xff[\xe0-\xff])", after)
            if not joined:
                return None
            first = first.replace(xing[0], bytes(len(xing[0])))
    reading, writing = os.pipe()

    def feed() -> None:
        with suppress(BrokenPipeError), os.fdopen(writing, "wb") as pipe, Path(path).open("rb") as rest:
            pipe.write(first)
            rest.seek(start + len(first))
            shutil.copyfileobj(rest, pipe)

    threading.Thread(target=feed, daemon=True).start()
    return reading


@contextmanager
def _muted(needed: bool) -> Iterator[None]:
    """libmpg123 writes its own notes on damaged frames straight to standard error."""
    if not needed or sys.stderr is None:
        yield
        return
    with _stderr_lock, Path(os.devnull).open("wb") as null:
        saved = os.dup(2)
        try:
            os.dup2(null.fileno(), 2)
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
