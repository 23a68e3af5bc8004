"""The file of a continuous wavelet transform, and the header that describes such a transform."""

import json
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import COMPLEX, Array, finite_result, precision_of, require_finite
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.memory import require_memory
from wavelat.errors import WavelatError
from wavelat.io.audio.speakers import Speakers, carried, config_entry
from wavelat.io.npz import Archive, write_npz
from wavelat.io.signals.form import SignalForm, stored_form
from wavelat.transform.wavelet_spec import parse_wavelet
from wavelat.transform.wavelets import Wavelet

if TYPE_CHECKING:
    from wavelat.transform.continuous import Continuous

FORMAT_VERSION = 1
BOUNDARIES = ("reflect", "zero", "periodic")

shared_wavelet = lru_cache(maxsize=8)(parse_wavelet)
"""A wavelet that was named before has its tables at hand."""


@dataclass(frozen=True, eq=False)
class CwtHeader:
    wavelet: Wavelet
    voices: int
    boundary: str
    frequencies: Array
    rate: float
    length: int
    precision: str
    subtype: str = "DOUBLE"  # of the source, as are the next two
    form: SignalForm | None = None
    speakers: Speakers = None

    @property
    def dtype(self) -> type:
        return COMPLEX[self.precision]

    @property
    def times(self) -> Array:
        return (self.form.start if self.form else 0) + np.arange(self.length) / self.rate

    @property
    def coi(self) -> Array:
        """A wavelet reaches an end while its power there is above 1/e² of its peak (Torrence and Compo 1998)."""
        samples = np.arange(self.length) + 0.5
        return self.wavelet.extent(1 / math.e) * self.rate / np.minimum(samples, samples[::-1])

    def transform(self) -> "Continuous":
        from wavelat.transform.continuous import Continuous

        return Continuous(self.wavelet, self.frequencies / self.rate, self.length, self.boundary)

    def settings(self) -> dict[str, Any]:
        ends = {"fmin": float(self.frequencies[0]), "fmax": float(self.frequencies[-1])}
        return {"wavelet": self.wavelet.spec(explicit=True), "voices": self.voices, **ends, "boundary": self.boundary}


def write_cwt(path: PathLike, header: CwtHeader, values: Array, rest: Array) -> None:
    if header.wavelet.name == "custom":
        raise WavelatError("a file cannot name a custom wavelet: store the values with numpy.save instead")
    config = header.settings() | {"subtype": header.subtype} | config_entry(header.speakers)
    arrays = {
        "format_version": FORMAT_VERSION,
        "config": json.dumps(config | (header.form.config_entry() if header.form else {})),
        "sample_rate": header.rate,
        "frequencies": header.frequencies,
        "periods": 1 / header.frequencies,
        "times": header.times,
        "coi": header.coi,
        **(header.form.arrays() if header.form else {}),
        "rest": finite_result(rest),
        "values": finite_result(values),
    }
    with atomic_output(path) as file, write_npz(file, arrays):
        pass


def read_cwt(file: IO[bytes]) -> tuple[CwtHeader, Array, Array]:
    """Return the header, the values and the rest. The last two may have been edited."""
    archive = Archive(file, "cwt", FORMAT_VERSION)
    with archive.member("values") as (_, shape, _, dtype):
        size = math.prod(shape) * dtype.itemsize
    require_memory(size, "loading these values", "use a shorter signal, or analyze")
    config, values, rest = archive.table("config"), archive.array("values", size), archive.array("rest", size)
    frequencies, rate = archive.array("frequencies", size), archive.rate()
    if dtype.kind != "c" or values.ndim < 2 or not values.size or frequencies.shape != shape[-2:-1]:
        raise WavelatError(
            f"its values must be complex, with a row for each of its frequencies, not {dtype} in {shape}"
        )
    if rest.dtype.kind not in "fiu" or rest.shape not in ((), (*shape[:-2], shape[-1])):
        raise WavelatError(
            f"its rest must be real numbers in the shape of the signal, not {rest.dtype} in {rest.shape}"
        )
    if frequencies.dtype.kind != "f" or not (np.diff(frequencies, prepend=0, append=rate / 2) > 0).all():
        raise WavelatError("its frequencies must rise, and stay below half its sample rate")
    try:
        wavelet, voices = shared_wavelet(str(config.get("wavelet"))), checks.integer("voices", config.get("voices"), 1)
        boundary = checks.choice("boundary", config.get("boundary"), BOUNDARIES)
    except WavelatError as error:  # the input is at fault, not the call
        raise WavelatError(f"the cwt file is invalid: {error}") from None
    subtype = str(config.get("subtype", "DOUBLE"))
    origin = subtype, stored_form(archive, shape[-1]), carried(config.get("speakers"), subtype, math.prod(shape[:-2]))
    header = CwtHeader(wavelet, voices, boundary, frequencies, rate, shape[-1], precision_of(dtype), *origin)
    return header, require_finite(values), require_finite(rest)
