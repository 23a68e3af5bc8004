"""The files of `wavelat chroma`: a plain .npz, or CSV."""

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import IO

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array, finite_result, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.notes import PITCH_CLASSES
from wavelat.config.compare import Settings
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.coefs_file import MAX_LENGTH
from wavelat.io.matrices import read_blocks
from wavelat.io.npz import Archive, write_npz

FORMAT_VERSION = 1


@dataclass(frozen=True)
class ChromaHeader:
    sample_rate: float
    length: int
    channels: int
    hop: int
    tuning: float
    norm: str
    tuning_estimated: bool

    def description(self) -> Settings:
        return asdict(self) | {"precision": "single"}

    @property
    def times(self) -> Array:
        return np.arange(self.shape[-1]) * self.hop / self.sample_rate

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = (len(PITCH_CLASSES), 1 + self.length // self.hop)
        return matrix if self.channels == 1 else (self.channels, *matrix)


def write_chroma(path: PathLike, header: ChromaHeader, chroma: Array) -> None:
    """Write `chroma`, which is (audio channels, 12, frames), to an .npz file."""
    arrays = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps({"hop": header.hop, "norm": header.norm, "tuning_estimated": header.tuning_estimated}),
        "sample_rate": header.sample_rate,
        "length": header.length,
        "tuning": header.tuning,
        "times": header.times,
        "chroma": finite_result(chroma.reshape(header.shape).astype(np.float32, copy=False)),
    }
    with atomic_output(path) as file, write_npz(file, arrays):
        pass


class ChromaReader:
    def __init__(self, file: IO[bytes]) -> None:
        self._archive = archive = Archive(file, "chroma", FORMAT_VERSION)
        self.version = archive.version
        with archive.member("chroma") as (_, shape, _, dtype):
            if dtype.kind != "f" or len(shape) not in (2, 3) or not math.prod(shape):
                raise WavelatError(
                    f"chroma must be floats in (12, frames) or (channels, 12, frames), not {dtype} in {shape}"
                )
        config = archive.table("config")
        rate, length = archive.rate(), archive.integer("length", MAX_LENGTH)
        try:
            hop, tuning = checks.integer("hop", config.get("hop"), 1), checks.number("tuning", archive.scalar("tuning"))
        except ParameterError as error:  # the input is at fault, not the call
            raise WavelatError(f"the chroma file is invalid: {error}") from None
        estimated = bool(config.get("tuning_estimated", tuning))  # a file need not say
        self.header = header = ChromaHeader(
            rate, length, math.prod(shape[:-2]), hop, tuning, str(config.get("norm")), estimated
        )
        if shape[-2:] != header.shape[-2:]:
            raise WavelatError(f"chroma has the shape {shape}, but its length and hop need {header.shape[-2:]}")

    def blocks(self) -> Iterator[Array]:
        return map(require_finite, read_blocks(self._archive, "chroma"))
