"""The file of `wavelat cqt`: magnitudes on a log-frequency grid, as a plain .npz."""

import json
import math
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from wavelat.base.arrays import REAL, Array, precision_of, require_finite
from wavelat.base.atomic import PathLike, atomic_output, scratch_folder
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import MAX_CHANNELS
from wavelat.io.audio.speakers import Speakers, carried, config_entry
from wavelat.io.coefs_file import MAX_LENGTH
from wavelat.io.matrices import StoredMatrix, read_blocks, write_matrix
from wavelat.io.npz import Archive, write_npz
from wavelat.io.stored_bank import bank_config, stored_bank
from wavelat.transform.bins import Bins

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ViewHeader:
    bank: FilterBank
    bins: Bins
    sample_rate: float
    length: int
    channels: int
    dtype: np.dtype
    chroma: bool
    speakers: Speakers = None

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = self.bins.shape(self.length)
        return matrix if self.channels == 1 else (self.channels, *matrix)


def write_view(path: PathLike, header: ViewHeader, blocks: Iterable[Array]) -> None:
    """Write blocks of (audio channels, bins, frames), which together must have the header's shape."""
    bins, rate, dtype = header.bins, header.sample_rate, header.dtype
    if header.channels > MAX_CHANNELS:
        raise WavelatError(f"{header.channels} audio channels are above the limit of {MAX_CHANNELS}")
    small = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(bank_config(header.bank) | config_entry(header.speakers)),
        "sample_rate": rate,
        "length": header.length,
        "frequencies": bins.grid.rows.hertz(rate),
        "times": bins.times(header.length, rate),
    }
    with atomic_output(path) as file, write_npz(file, small) as archive:
        if not header.chroma:
            write_matrix(archive, "magnitude", header.shape, dtype, blocks)
            return
        # A zip file takes one member at a time, so the chroma waits in a file of its own.
        with tempfile.SpooledTemporaryFile(2**24, dir=scratch_folder(path)) as waiting:
            weights = bins.chroma_weights(rate).astype(dtype)

            def noting_chroma(block: Array) -> Array:
                waiting.write((weights @ block).tobytes("F"))
                return block

            write_matrix(archive, "magnitude", header.shape, dtype, map(noting_chroma, blocks))
            shape = (*header.shape[:-2], len(weights), header.shape[-1])
            write_matrix(archive, "chroma", shape, dtype, StoredMatrix(waiting, 0, shape, True, dtype).blocks())


def holds_view(file: IO[bytes]) -> bool:
    """Whether this zip file is one of ours. If it is damaged, it is taken for a coefficient file."""
    keys = Archive(file, "coefficient").keys
    return "magnitude" in keys and "coefs" not in keys


class ViewReader:
    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = Archive(file, "cqt", FORMAT_VERSION)
        self.version = archive.version
        with archive.member("magnitude") as (_, shape, _, dtype):
            if dtype.kind != "f" or len(shape) not in (2, 3) or not 1 <= math.prod(shape[:-2]) <= MAX_CHANNELS:
                raise WavelatError(
                    f"magnitude must be floats in (bins, frames) or (channels, bins, frames), not {dtype} in {shape}"
                )
        config = archive.table("config")
        bank = stored_bank(config, "cqt")
        rate, length = archive.integer("sample_rate", 2**31 - 1), archive.integer("length", MAX_LENGTH)
        try:
            bins = Bins(bank.grid, shape[-2])
        except ParameterError as error:  # the input is at fault, not the call
            raise WavelatError(f"magnitude has the shape {shape}: {error}") from None
        if shape[-1] != bins.frames(length):
            raise WavelatError(f"magnitude has {shape[-1]} frames, but its length needs {bins.frames(length)}")
        real = np.dtype(REAL[precision_of(dtype)])
        channels = math.prod(shape[:-2])
        speakers = carried(config.get("speakers"), "FLOAT", channels)
        self.header = ViewHeader(bank, bins, rate, length, channels, real, "chroma" in archive.keys, speakers)

    def blocks(self) -> Iterator[Array]:
        for block in read_blocks(self._archive, "magnitude"):
            yield require_finite(block.astype(self.header.dtype, copy=False))
