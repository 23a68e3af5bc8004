"""The file of `wavelat cqt`: a view as a plain .npz."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, REAL, Array, precision_of, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.config.compare import Settings
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.audio.reader import MAX_CHANNELS
from wavelat.io.audio.speakers import Speakers, carried, config_entry
from wavelat.io.coefs_file import MAX_LENGTH
from wavelat.io.matrices import read_blocks, write_matrix
from wavelat.io.npz import Archive, write_npz
from wavelat.io.stored_bank import bank_config, require_own_rate, stored_bank
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled
from wavelat.views.settings import stored_measure
from wavelat.views.view import View, current_measure, magnitude_of, unedited_values

FORMAT_VERSION = 3


@dataclass(frozen=True)
class ViewHeader:
    measure: Measure
    length: int
    channels: int
    precision: str
    chroma: bool = False
    values: bool = False  # whether it has the complex ones
    speakers: Speakers = None

    @property
    def shape(self) -> tuple[int, ...]:
        matrix = self.measure.bins.shape(self.length)
        return matrix if self.channels == 1 else (self.channels, *matrix)

    def description(self) -> Settings:
        sound = {"sample_rate": self.measure.bins.sr, "length": self.length, "channels": self.channels}
        contents = {"precision": self.precision, "chroma": self.chroma, "complex": self.values}
        return self.measure.description() | sound | contents


def stored_form(view: View) -> tuple[ViewHeader, Array, Array | None]:
    """The view as a file would hold it: a header, magnitudes and any values, both (audio channels, bins, frames)."""
    measure, magnitude, values = current_measure(view), require_finite(magnitude_of(view)), unedited_values(view)
    if magnitude.ndim > 3:
        raise WavelatError(f"the view has the shape {magnitude.shape}, but only audio channels may come first here")
    rows = magnitude.reshape(-1, *magnitude.shape[-2:])
    length = measure.bins.length_for(rows.shape[2], view.length)
    speakers = carried(view._speakers, "FLOAT", len(rows))
    header = ViewHeader(measure, length, len(rows), precision_of(rows), False, values is not None, speakers)
    return header, rows, None if values is None else values.reshape(rows.shape)


def write_view(path: PathLike, header: ViewHeader, blocks: Iterable[Array]) -> None:
    """Write blocks of (audio channels, bins, frames), which are complex if the header has `values`.

    They are iterated once for each array of the file.
    """
    measure, bins, real = header.measure, header.measure.bins, np.dtype(REAL[header.precision])
    if header.channels > MAX_CHANNELS:
        raise WavelatError(f"{header.channels} audio channels are above the limit of {MAX_CHANNELS}")
    config = bank_config(measure.pooled_bank) if measure.pooled_bank else {}
    config |= measure.settings() | config_entry(header.speakers)
    config |= (
        {"tuning_estimated": bins.estimated} if bins.estimated is not None and (bins.tuning or bins.estimated) else {}
    )
    small = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(config),
        "sample_rate": checks.sample_rate(bins.sr),
        "length": header.length,
        "frequencies": bins.frequencies,
        "times": bins.times(header.length),
        "tuning": bins.tuning,
    } | ({} if measure.on_time else {"on_time": False})

    def magnitudes() -> Iterator[Array]:
        return map(np.abs, blocks) if header.values else iter(blocks)

    with atomic_output(path) as file, write_npz(file, small) as archive:
        write_matrix(archive, "magnitude", header.shape, real, magnitudes())
        if header.values:
            write_matrix(archive, "values", header.shape, np.dtype(COMPLEX[header.precision]), blocks)
        if header.chroma:
            weights = bins.chroma_weights().astype(real)
            shape = (*header.shape[:-2], len(weights), header.shape[-1])
            write_matrix(archive, "chroma", shape, real, (weights @ block for block in magnitudes()))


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
        rate, length = archive.rate(), archive.integer("length", MAX_LENGTH)
        bank = None if "like" in config else stored_bank(config, "cqt")
        require_own_rate(archive, config, rate, bank, 0)
        try:
            measure = stored_measure(config, bank, rate, shape[-2])
        except ParameterError as error:  # the input is at fault, not the call
            raise WavelatError(f"the cqt file, whose magnitude has the shape {shape}, is invalid: {error}") from None
        on_time = bool(archive.scalar("on_time")) if "on_time" in archive.keys else self.version > 1
        if bank and not on_time:  # a view of release 0.1, perhaps saved again
            measure = replace(pooled(bank, rate, shape[-2]), on_time=False)
        if measure.like == "librosa" and shape[-1] != measure.bins.frames(length):
            # The count of its frames may be that of a view with more bins, or may not have been rounded up.
            spare = min(-length % measure.bins.hop, measure.bins.hop // 2) * (shape[-1] > measure.bins.frames(length))
            measure = replace(measure, bins=replace(measure.bins, spare=spare))  # type: ignore[type-var]
        if shape[-1] != (frames := measure.bins.frames(length)):
            remedy = f"if it is cropped in time, set length to {measure.bins.length_for(shape[-1], length)}"
            remedy = "transpose it" if shape[-2] == frames else remedy
            raise WavelatError(f"magnitude has {shape[-1]} frames, but its length needs {frames}: {remedy}")
        channels, values = math.prod(shape[:-2]), bool(measure.like) and self._has_values(shape)
        speakers = carried(config.get("speakers"), "FLOAT", channels)
        chroma = "chroma" in archive.keys
        self.header = ViewHeader(measure, length, channels, precision_of(dtype), chroma, values, speakers)

    def _has_values(self, wanted: tuple[int, ...]) -> bool:
        """Return whether the file has complex values in the `wanted` shape.

        After an edit of the magnitudes' shape, the values no longer belong to them.
        """
        if "values" not in self._archive.keys:
            return False
        with self._archive.member("values") as (_, shape, _, dtype):
            return dtype.kind == "c" and shape == wanted

    def blocks(self, key: str = "magnitude") -> Iterator[Array]:
        dtype = (COMPLEX if key == "values" else REAL)[self.header.precision]
        for block in read_blocks(self._archive, key):
            yield require_finite(block.astype(dtype, copy=False))
