"""The file of NMF factors: a plain .npz that also says how the input was read and transformed."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array, finite_result
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.config.keys import BANK_KEYS
from wavelat.errors import WavelatError, brief
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Selection
from wavelat.io.npz import Archive, write_npz
from wavelat.io.stored_bank import stored_bank

FORMAT_VERSION = 3
MAX_COMPONENTS = 999
_MAX_BYTES = 2**30


@dataclass(frozen=True)
class Factors:
    """Spectra `W` (channels, k), activations `H` (k, frames), and the `cost` after each iteration."""

    W: Array
    H: Array
    cost: Array
    profile: Array | None = None  # of the recording, to know it again by
    divergence: str = "is"  # WH models the power, or for "kl" the magnitudes

    @property
    def k(self) -> int:
        return len(self.H)


@dataclass(frozen=True)
class Origin:
    """How the factorised matrix was made."""

    transform: str
    settings: dict[str, Any]
    selection: Selection
    sample_rate: float

    @property
    def musical(self) -> bool:
        return "bins_per_octave" in self.settings

    def bank(self) -> FilterBank:
        """The bank that made the matrix. Only the transform "wavelet" has one."""
        return stored_bank(self.settings, "factors") if self.musical else FilterBank(**self.settings)


def checked_factors(W: ArrayLike, H: ArrayLike, cost: ArrayLike) -> Factors:
    arrays = [np.asarray(values) for values in (W, H, cost)]
    if any(array.dtype.kind not in "fiu" or not np.isfinite(array).all() for array in arrays):
        raise WavelatError("the factors must hold finite real numbers")
    spectra, activations, costs = (array.astype(np.float64) for array in arrays)
    if not (spectra.ndim == activations.ndim == 2 and 1 <= spectra.shape[1] == len(activations) <= MAX_COMPONENTS):
        raise WavelatError(f"W {spectra.shape} and H {activations.shape} must be (channels, k) and (k, frames)")
    if (spectra < 0).any() or (activations < 0).any():
        raise WavelatError("the factors must not be negative")
    # The masks divide by WH, so zeros that a user put in become tiny instead.
    return Factors(np.maximum(spectra, 1e-150), np.maximum(activations, 1e-150), costs.ravel())


def write_factors(path: PathLike, factors: Factors, origin: Origin, frequencies: Array, times: Array) -> None:
    config = asdict(origin) | {"divergence": factors.divergence}
    arrays = {"format_version": FORMAT_VERSION, "config": json.dumps(config)}
    arrays |= {key: finite_result(values) for key, values in vars(factors).items() if isinstance(values, np.ndarray)}
    with atomic_output(path) as file, write_npz(file, arrays | {"frequencies": frequencies, "times": times}):
        pass


def read_factors(path: PathLike) -> tuple[Factors, Origin]:
    try:
        with Path(path).open("rb") as file:
            return load_factors(file)[:2]
    except WavelatError as error:
        raise WavelatError(f"{path}: {error}") from None


def load_factors(file: IO[bytes]) -> tuple[Factors, Origin, int]:
    """Return the factors in the `file`, how their matrix was made, and the format version."""
    archive = Archive(file, "factors", FORMAT_VERSION)
    factors = checked_factors(*(archive.array(key, _MAX_BYTES) for key in ("W", "H", "cost")))
    with suppress(WavelatError):  # older files have none, and the factors serve without
        if (profile := archive.array("profile", _MAX_BYTES)).dtype.kind == "f":
            factors = replace(factors, profile=profile)
    config = archive.table("config")
    try:
        settings = {key: value for key, value in config["settings"].items() if key in (*BANK_KEYS, "sr")}
        origin = Origin(config["transform"], settings, Selection(**config["selection"]), config["sample_rate"])
    except (AttributeError, KeyError, TypeError):
        raise WavelatError("its config is damaged: run nmf again") from None
    if (divergence := config.get("divergence", "is")) not in ("is", "kl"):
        raise WavelatError(f"its config names the unknown divergence {brief(divergence)}: run nmf again")
    return replace(factors, divergence=divergence), origin, archive.version
