"""Decoding one part of a file through libsndfile."""

import io
import operator
import os
import re
import sys
from bisect import bisect
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from soundfile import SoundFile, SoundFileError

from wavelat.base import system
from wavelat.base.arrays import Array
from wavelat.base.forks import Lock, undone_in_children
from wavelat.errors import warn
from wavelat.io.audio import headers, speakers
from wavelat.io.audio.part import FilePart
from wavelat.io.audio.wav_stream import warn_truncated

_stderr_lock = Lock()
_BUFFER_BYTES = 2**16
_LEAST_BLOCK = 4096  # samples. Near the stated end, a whole block would be filled with NaN for nothing
_OVERSTATED = 100  # times its size. No frame of an MP3 is so many times as large as the mean of the rest


@contextmanager
def opened(file: IO[bytes], kind: type[SoundFile] = SoundFile, *arguments: Any, **keys: Any) -> Iterator[SoundFile]:
    """A sound file on a copy of the descriptor of `file`.

    The copy is libsndfile's to close, as some of its versions do so after a failure whatever they are told. But on
    Windows it can only close the handle behind a descriptor, so there the descriptor's slot is freed here.
    """
    descriptor = os.dup(file.fileno())
    try:
        with kind(descriptor, *arguments, closefd=not system.WINDOWS, **keys) as sound:
            yield sound
    finally:
        if system.WINDOWS:
            with suppress(OSError):
                os.close(descriptor)


@contextmanager
def _buffered(part_file: "_PartFile") -> Iterator[SoundFile]:
    """Return the `part_file` behind a buffer.

    A decoder asks for each header and each frame by itself, so a buffer spares most calls into Python.
    """
    with _Sequential(io.BufferedReader(part_file, _BUFFER_BYTES)) as sound:
        yield sound


class Libsndfile:
    def __init__(self, path: str, part: FilePart, stack: ExitStack) -> None:
        self._part = part
        file = stack.enter_context(io.FileIO(path))
        self._part_file = _PartFile(stack.enter_context(io.FileIO(path)), part)
        is_whole = (part.start, part.stop) == (0, os.fstat(file.fileno()).st_size)
        self._call: Callable[..., Any] = operator.call
        with _muted(True):
            if part.ends_by_itself or (is_whole and not (part.hides_size or part.patches)):
                self._part_file.file.seek(part.start)  # libsndfile begins where the descriptor stands
                sound = stack.enter_context(opened(self._part_file.file, _Sequential))
            else:
                # Python handles signals on its main thread, and inside a callback from C they would be swallowed.
                thread = ThreadPoolExecutor(1)
                self._call = lambda *arguments, **keys: thread.submit(*arguments, **keys).result()
                sound = self._call(stack.enter_context, _buffered(self._part_file))
                stack.enter_context(thread)
        self._sound = sound
        self.sample_rate, self.channels, self.subtype = sound.samplerate, sound.channels, sound.subtype
        self.length = part.length or (sound.frames if 0 < sound.frames < 2**48 and not part.hides_size else None)
        self.length = self.length if part.seconds is None else max(round(part.seconds * self.sample_rate), 1)
        contents = cast(IO[bytes], _PartFile(file, part))
        named = (
            None if self.subtype.startswith("ALAC") else headers.read_speakers(contents, sound.format, self.channels)
        )
        self.speakers = speakers.of_source(named, self.subtype, self.channels)

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        count, damaged = 0, False
        while not damaged:
            room = min(size, max(abs(self.length - count), _LEAST_BLOCK)) if self.length else size
            block: Array = np.full((room, self.channels), np.nan, dtype)
            try:
                with _muted(self.subtype.startswith("MPEG")):
                    block = self._call(self._sound.read, out=block)
            except SoundFileError:
                # What was decoded before the fault is in the block, but the count is lost.
                block, damaged = block[: np.count_nonzero(~np.isnan(block[:, -1]))], True
            if self._part_file.error:
                raise self._part_file.error
            if not len(block):
                break
            count += len(block)
            yield block
        log = self._sound.extra_info
        sizes = re.search(r"(?:SSND|data) *: (\d+) \(should be (\d+)", log)
        if self._part.damaged is not None:
            _warn_of_lost_pages(count / self.sample_rate, self._part.damaged)
        elif self.length and count < self.length and (damaged or self._part.seconds is None):
            warn_truncated(count, self.length, self.sample_rate)
        elif (damaged and count != self.length) or "lacks an end" in log or (sizes and int(sizes[1]) > int(sizes[2])):
            warn_truncated(count, None, self.sample_rate)
        if self._part.multiplexed:
            warn("this Ogg file holds several streams, and only the first is read: choose another with --track")


def _warn_of_lost_pages(seconds: float, whole_seconds: float) -> None:
    missing = f"about {whole_seconds - seconds:.3f} s are" if whole_seconds > seconds + 1e-3 else "its end may be"
    warn(f"the audio is truncated or damaged: {missing} missing, and the {seconds:.3f} s that it holds are used")


class _Sequential(SoundFile):
    def seekable(self) -> bool:
        return False  # or soundfile seeks after every read, which fails where the length is unknown


class _PartFile(io.RawIOBase):
    """A part as a file of its own."""

    error: OSError | None = None  # kept for later, as it cannot pass through C

    def __init__(self, file: io.FileIO, part: FilePart) -> None:
        self.file, self._part, self._position = file, part, 0
        self._patched = sorted(part.patches)
        self._size = len(part.header) + part.stop - part.start
        self._claimed_size = self._size * (_OVERSTATED if part.hides_size else 1)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self._position, os.SEEK_END: self._claimed_size}[whence]
        self._position = max(0, origin + offset)
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position > self._size and self._part.hides_size:  # libmpg123 looks for a tag at the claimed end
            buffer[:] = bytes(len(buffer))
            self._position += len(buffer)
            return len(buffer)
        header, wanted = self._part.header, max(0, min(len(buffer), self._size - self._position))
        data = header[self._position : self._position + wanted]
        if len(data) < wanted:
            try:
                data += self._read(self._part.start + max(0, self._position - len(header)), wanted - len(data))
            except OSError as error:
                self.error = error
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def _read(self, start: int, count: int) -> bytearray:
        self.file.seek(start)
        data = bytearray(self.file.read(count))
        for place in self._patched[max(bisect(self._patched, start) - 1, 0) : bisect(self._patched, start + len(data))]:
            first = max(place - start, 0)
            patch = self._part.patches[place][max(start - place, 0) :][: len(data) - first]
            data[first : first + len(patch)] = patch
        return data


@contextmanager
def _muted(needed: bool) -> Iterator[None]:
    """Silence standard error during the block, if that is `needed`.

    libmpg123 writes its own notes on damaged frames straight to standard error.
    """
    if not (needed and _has_standard_error()):
        yield
        return
    with _stderr_lock(), Path(os.devnull).open("wb") as null, os.fdopen(os.dup(2), "wb") as saved:
        restore = partial(os.dup2, saved.fileno(), 2)
        with undone_in_children(restore):
            try:
                os.dup2(null.fileno(), 2)
                yield
            finally:
                restore()


def _has_standard_error() -> bool:
    """Return whether descriptor 2 is this process's standard error.

    Under pythonw or IDLE there is no standard error, and descriptor 2 may then be any file's.
    """
    try:
        os.close(os.dup(2))
    except OSError:
        return False
    return sys.__stderr__ is not None and sys.stderr is not None
