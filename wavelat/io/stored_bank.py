"""A bank as the `config` of a file."""

from typing import Any

from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank, shared

_EVEN_KEYS = ("wavelet", "M", "M_C", "hop", "delays", "boundary")
_MUSICAL_KEYS = ("wavelet", "bins_per_octave", "fmin", "sr", "red", "hop", "delays", "boundary")


def bank_config(bank: FilterBank) -> dict[str, Any]:
    if bank.wavelet == "custom":
        raise WavelatError("a file cannot name a custom wavelet: store the matrix with numpy.save instead")
    return bank.settings()


def stored_bank(config: dict[str, Any], kind: str) -> FilterBank:
    needed = _MUSICAL_KEYS if "bins_per_octave" in config else _EVEN_KEYS
    try:
        if missing := [key for key in needed if config.get(key) is None]:
            raise WavelatError(f"its config lacks {missing[0]}")
        return shared(FilterBank(**{key: config[key] for key in (*needed, "M_C") if key in config}))
    except WavelatError as error:  # the input is at fault, not the call
        raise WavelatError(f"the {kind} file is invalid: {error}") from None
