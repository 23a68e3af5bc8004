"""The coefficient file: a plain .npz, written and read block by block."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from wavelat.base.arrays import COMPLEX, REAL, Array, precision_of, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.memory import require_memory
from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import MAX_CHANNELS
from wavelat.io.audio.speakers import Speakers, carried, config_entry
from wavelat.io.matrices import joined, read_blocks, write_matrix
from wavelat.io.npz import Archive, write_npz
from wavelat.io.signals.form import SignalForm, stored_form
from wavelat.io.stored_bank import bank_config, require_own_rate, stored_bank

FORMAT_VERSION = 3
MAX_LENGTH = 2**40


@dataclass(frozen=True)
class Header:
    bank: FilterBank
    sample_rate: float
    length: int
    subtype: str
    channels: int
    dtype: np.dtype
    speakers: Speakers = None
    form: SignalForm | None = None  # if it is of a signal that is not audio
    tolerance: float | None = None  # of the analysis, if that was coarser than its precision

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = self.bank.grid.shape(self.length)
        return matrix if self.channels == 1 else (self.channels, *matrix)

    @property
    def magnitude(self) -> bool:
        return self.dtype.kind != "c"

    @property
    def precision(self) -> str:
        return precision_of(self.dtype)


def write_coefs(path: PathLike, header: Header, blocks: Iterable[Array]) -> None:
    """Write blocks of (audio channels, M+1, frames), which together must have the header's shape."""
    bank, rate = header.bank, header.sample_rate
    if header.channels > MAX_CHANNELS:
        raise WavelatError(f"{header.channels} audio channels are above the limit of {MAX_CHANNELS}")
    origin = (
        {"subtype": header.subtype}
        | config_entry(header.speakers)
        | ({"tolerance": header.tolerance} if header.tolerance else {})
        | (header.form.config_entry() if header.form else {})
    )
    small = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(bank_config(bank) | origin),
        "sample_rate": rate,
        "length": header.length,
        **(header.form.arrays() if header.form else {}),
        "frequencies": bank.frequencies(rate),
        "times": bank.times(header.length, rate),
        "delays": bank.delays,
    }
    with atomic_output(path) as file, write_npz(file, small) as archive:
        write_matrix(archive, "coefs", header.shape, header.dtype, blocks)


class CoefsReader:
    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = Archive(file, "coefficient", FORMAT_VERSION)
        self.version = archive.version
        with archive.member("coefs") as (_, shape, _, dtype):
            if dtype.kind not in "fc":
                raise WavelatError(f"coefs must hold complex or floating-point numbers, not {dtype}")
        config = archive.table("config")
        bank = stored_bank(config, "coefficient")
        rate, length = archive.rate(), archive.integer("length", MAX_LENGTH)
        require_own_rate(archive, config, rate, bank, bank.M_C)
        subtype, channels = str(config.get("subtype", "FLOAT")), math.prod(shape[:-2])
        speakers = carried(config.get("speakers"), subtype, channels)
        form, tolerance = stored_form(archive, length), config.get("tolerance")
        tolerance = tolerance if isinstance(tolerance, float) and 0 < tolerance < 1e-6 else None
        self.header = Header(bank, rate, length, subtype, channels, dtype, speakers, form, tolerance)
        if shape[-2:] != self.header.shape[-2:] or len(shape) > 3 or not 1 <= self.header.channels <= MAX_CHANNELS:
            raise WavelatError(
                f"coefs has the shape {shape}, but its bank and length need {self.header.shape[-2:]}, "
                f"after an optional axis of up to {MAX_CHANNELS} audio channels"
            )

    def blocks(self) -> Iterator[Array]:
        """Yield the coefficients as (audio channels, M+1, frames). The checksum is verified after the last."""
        for block in read_blocks(self._archive, "coefs"):
            yield require_finite(block.astype(self._dtype, copy=False))

    def read(self) -> Array:
        header = self.header
        size = math.prod(header.shape) * header.dtype.itemsize
        require_memory(size, "loading these coefficients", "use a shorter excerpt")
        return joined(self.blocks(), (header.channels, *header.bank.grid.shape(header.length)), self._dtype)

    @property
    def _dtype(self) -> type:
        return (REAL if self.header.magnitude else COMPLEX)[self.header.precision]
