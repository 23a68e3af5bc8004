"""Features, as a model takes them: a bare .npy, CSV, or an .npz with their axes. They never go back to sound."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from wavelat.base.arrays import Array, finite_result
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.text import LongText, plain
from wavelat.config.compare import Settings
from wavelat.errors import WavelatError
from wavelat.io.matrices import read_blocks
from wavelat.io.npz import Archive, new_member, write_npz

FORMAT_VERSION = 1


@dataclass(frozen=True)
class FeaturesHeader:
    shape: tuple[int, ...]  # as it is stored
    settings: Settings  # all that made them, with the rate, length and channels of the audio


def write_npy(path: PathLike, shape: tuple[int, ...], pieces: Iterable[Array]) -> None:
    """Write one array of this `shape`, whose values in C order are those of the `pieces` in turn."""
    with atomic_output(path) as file:
        _write_array(file, shape, pieces)


def write_features(
    path: PathLike, shape: tuple[int, ...], pieces: Iterable[Array], settings: Settings, axes: dict[str, Array]
) -> None:
    """As `write_npy`, but into an .npz with the `settings` and the `axes`."""
    small = {"format_version": FORMAT_VERSION, "config": json.dumps(settings)} | axes
    small |= {key: settings[key] for key in ("sample_rate", "length")}
    with atomic_output(path) as file, write_npz(file, small) as archive, new_member(archive, "features") as member:
        _write_array(member, shape, pieces)


def _write_array(file: IO[bytes], shape: tuple[int, ...], pieces: Iterable[Array]) -> None:
    for number, piece in enumerate(pieces):
        if not number:
            file.write(_header(piece.dtype.str, shape))
        file.write(finite_result(np.ascontiguousarray(piece)).data)


@lru_cache(maxsize=4)
def _header(descr: str, shape: tuple[int, ...]) -> bytes:
    """The clips of a corpus repeat one shape."""
    npy.write_array_header_1_0(header := io.BytesIO(), {"descr": descr, "fortran_order": False, "shape": shape})
    return header.getvalue()


def write_csv(path: PathLike, blocks: Iterable[Array], times: Array, columns: Sequence[str]) -> tuple[int, ...]:
    """Write blocks of (1, rows, frames) as a line for each frame, and return the shape without the column of times."""
    line, done = ",".join(["%.6f", *["%.6g"] * len(columns)]) + "\n", 0
    with atomic_output(path) as file:
        file.write(",".join(["time", *columns]).encode() + b"\n")
        for (block,) in blocks:
            for values in np.column_stack([times[done : (done := done + block.shape[1])], finite_result(block).T]):
                file.write((line % tuple(values.tolist())).encode())
    return done, len(columns)


def read_csv_shape(path: PathLike) -> tuple[int, int]:
    """(rows, frames) of the matrix that `write_csv` was given. The file is read to its end, so that damage shows."""
    try:
        with Path(path).open("rb") as file:
            lines = (line for piece in LongText(file).pieces() for line in plain(piece).splitlines())
            table = np.loadtxt(lines, delimiter=",", skiprows=1, ndmin=2, quotechar='"')
    except ValueError as error:
        raise WavelatError(f"the table is damaged or incomplete ({error}): make it again") from None
    if not np.isfinite(table).all():
        raise WavelatError("the table holds NaN or infinite values: make it again")
    return table.shape[1] - 1, len(table)


class FeaturesReader:
    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = Archive(file, "features", FORMAT_VERSION)
        self.version = archive.version
        with archive.member("features") as (_, shape, _, dtype):
            if dtype.kind not in "fc" or len(shape) not in (2, 3) or 0 in shape:
                raise WavelatError(f"features must be a matrix of numbers for each channel, not {dtype} in {shape}")
        self.header = FeaturesHeader(shape, archive.table("config"))

    def blocks(self) -> Iterator[Array]:
        return read_blocks(self._archive, "features")
