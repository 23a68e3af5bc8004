"""A bank as the `config` of a file."""

import math
from typing import Any

from wavelat.errors import WavelatError, brief
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.io.npz import Archive

_MOST_AXIS_BYTES = 2**22
_EVEN_KEYS = ("wavelet", "M", "M_C", "hop", "delays", "boundary")
_MUSICAL_KEYS = ("wavelet", "bins_per_octave", "fmin", "sr", "red", "hop", "delays", "boundary")
_OPTIONAL_KEYS = ("M_C", "spacing", "gamma")


def bank_config(bank: FilterBank) -> dict[str, Any]:
    if bank.wavelet == "custom":
        raise WavelatError("a file cannot name a custom wavelet: store the matrix with numpy.save instead")
    return bank.settings()


def stored_bank(config: dict[str, Any], kind: str) -> FilterBank:
    keys = _MUSICAL_KEYS if "bins_per_octave" in config else _EVEN_KEYS
    needed = [key for key in keys if key != "delays" or "spacing" not in config]
    try:
        if missing := [key for key in needed if config.get(key) is None]:
            raise WavelatError(f"its config lacks {missing[0]}")
        return shared_bank(FilterBank(**{key: config[key] for key in (*needed, *_OPTIONAL_KEYS) if key in config}))
    except WavelatError as error:  # the input is at fault, not the call
        raise WavelatError(f"the {kind} file is invalid: {error}") from None


def require_own_rate(archive: Archive, config: dict[str, Any], rate: float, bank: FilterBank | None, row: int) -> None:
    """Refuse a file whose `sample_rate` was changed. `row` is that of its lowest bin.

    A `bank` may have been used at another rate than its config's, after a warning. Then the stored frequencies say so.
    """
    if config.get("sr", rate) == rate:
        return
    if bank and "frequencies" in archive.keys:
        stored = archive.array("frequencies", _MOST_AXIS_BYTES).ravel()[row : row + 1]
        if stored.dtype.kind == "f" and len(stored) and math.isclose(stored[0], bank.frequencies(rate)[bank.M_C]):
            return
    raise WavelatError(
        f"its sample_rate of {rate} contradicts the {brief(config['sr'])} Hz of its config: restore it, and "
        "resample the audio instead"
    )
