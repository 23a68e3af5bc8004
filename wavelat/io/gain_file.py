"""A user's gain on a log-frequency grid: an .npy file, or the key `gain` of an .npz file."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from wavelat.base.atomic import PathLike
from wavelat.errors import WavelatError
from wavelat.io.matrices import StoredMatrix, seekable_matrix
from wavelat.io.npz import Archive, damage_reported, read_npy_header


@contextmanager
def open_gain(path: PathLike) -> Iterator[StoredMatrix]:
    """It stays on disk, as it may be as long as the recording."""
    with ExitStack() as stack:
        file = stack.enter_context(Path(path).open("rb"))
        try:
            matrix = _matrix(file, stack)
        except WavelatError as error:
            raise WavelatError(f"{os.fspath(path)}: {error}") from None
        yield matrix


def _matrix(file: IO[bytes], stack: ExitStack) -> StoredMatrix:
    if not file.seekable():
        raise WavelatError("a gain cannot come from a pipe: save it to a file")
    head = file.read(6)
    file.seek(0)
    if head.startswith(b"PK"):
        archive = Archive(file, "gain")
        if "gain" not in archive.keys:
            raise WavelatError("it lacks the key 'gain': save it with numpy.savez(file, gain=...)")
        return stack.enter_context(seekable_matrix(archive, "gain"))
    if head != b"\x93NUMPY":
        raise WavelatError("a gain must be an .npy or .npz file: save it with numpy.save")
    with damage_reported("gain"):
        offset, shape, fortran, dtype = read_npy_header(file, "gain", os.fstat(file.fileno()).st_size)
    return StoredMatrix(file, offset, shape, fortran, dtype)
