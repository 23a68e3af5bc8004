"""The files of `cwt` and of `coherence`: a continuous transform, where its signal came from, and some arrays."""

import json
import math
from dataclasses import dataclass
from typing import IO, Any, NamedTuple

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array, finite_result, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.memory import require_memory
from wavelat.errors import WavelatError
from wavelat.io.audio.speakers import Speakers, carried, config_entry
from wavelat.io.npz import Archive, write_npz
from wavelat.io.signals.form import SignalForm, stored_form
from wavelat.transform.continuous.transform import BOUNDARIES, ContinuousTransform
from wavelat.transform.wavelet_spec import parse_wavelet

FORMAT_VERSIONS = {"cwt": 2, "coherence": 1}


@dataclass(frozen=True)
class Provenance:
    """What a result knows of its input beyond the samples."""

    subtype: str = "DOUBLE"
    form: SignalForm | None = None
    speakers: Speakers = None

    @property
    def start(self) -> float:
        return self.form.start if self.form else 0


class StoredResult(NamedTuple):
    transform: ContinuousTransform
    provenance: Provenance
    values: Array  # which the user may have edited
    archive: Archive

    def numbers(self, key: str, *shapes: tuple[int, ...]) -> Array:
        """Return another of its arrays, which must be real, and have one of these `shapes`."""
        array = self.archive.array(key, self.values.nbytes + 2**10)
        if array.dtype.kind not in "fiu" or array.shape not in shapes:
            raise WavelatError(
                f"its {key} must be real numbers in the shape {shapes[0]}, not {array.dtype} in {array.shape}"
            )
        return require_finite(array).copy()


def write_result(
    path: PathLike,
    kind: str,
    transform: ContinuousTransform,
    provenance: Provenance,
    arrays: dict[str, Array],
    settings: dict[str, Any],
) -> None:
    """`kind` is a key of `FORMAT_VERSIONS`, and `settings` go into the config beside those of the transform."""
    if transform.wavelet.name == "custom":
        raise WavelatError("a file cannot name a custom wavelet: store the values with numpy.save instead")
    form = provenance.form
    config = transform.settings() | settings | {"subtype": provenance.subtype} | config_entry(provenance.speakers)
    described = {
        "format_version": FORMAT_VERSIONS[kind],
        "config": json.dumps(config | (form.config_entry() if form else {})),
        "sample_rate": transform.rate,
        "length": transform.length,
        "frequencies": transform.frequencies,
        "periods": 1 / transform.frequencies,
        "times": provenance.start + transform.times,
        "coi": transform.coi,
        **(form.arrays() if form else {}),
    }
    with atomic_output(path) as file, write_npz(file, described | {k: finite_result(a) for k, a in arrays.items()}):
        pass


def read_result(file: IO[bytes], kind: str) -> StoredResult:
    archive = Archive(file, kind, FORMAT_VERSIONS[kind])
    with archive.member("values") as (_, shape, _, dtype):
        size = math.prod(shape) * dtype.itemsize
    require_memory(2 * size, "loading these values", "make them again with --hop")
    config, values = archive.table("config"), archive.array("values", size)
    frequencies, rate = archive.array("frequencies", size + 2**20), archive.rate()
    wanted, code = ("complex", "c") if kind == "cwt" else ("real", "f")
    if dtype.kind != code or values.ndim < 2 or not values.size or frequencies.shape != shape[-2:-1]:
        raise WavelatError(
            f"its values must be {wanted}, with a row for each of its frequencies, not {dtype} in {shape}"
        )
    if frequencies.dtype.kind != "f" or not (np.diff(frequencies, prepend=0, append=rate / 2) > 0).all():
        raise WavelatError("its frequencies must rise, and stay below half its sample rate")
    try:
        wavelet, voices = parse_wavelet(str(config.get("wavelet"))), checks.integer("voices", config.get("voices"), 1)
        boundary = checks.choice("boundary", config.get("boundary"), BOUNDARIES)
        hop = checks.integer("hop", config.get("hop", 1), 1)
    except WavelatError as error:  # the input is at fault, not the call
        raise WavelatError(f"the {kind} file is invalid: {error}") from None
    # The values may have been cropped in time.
    length = min(archive.integer("length", 2**60), shape[-1] * hop) if hop > 1 else shape[-1]
    transform = ContinuousTransform(wavelet, voices, boundary, frequencies, rate, length, hop)
    if transform.shape != shape[-2:]:
        raise WavelatError(f"its values have {shape[-1]} columns, but its length and hop give {transform.shape[1]}")
    subtype = str(config.get("subtype", "DOUBLE"))
    speakers = carried(config.get("speakers"), subtype, math.prod(shape[:-2]))
    provenance = Provenance(subtype, stored_form(archive, length), speakers)
    return StoredResult(transform, provenance, require_finite(values).copy(), archive)
