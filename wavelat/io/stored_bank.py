"""A bank as the `config` of a file."""

from typing import Any

from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank, shared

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
        return shared(FilterBank(**{key: config[key] for key in (*needed, *_OPTIONAL_KEYS) if key in config}))
    except WavelatError as error:  # the input is at fault, not the call
        raise WavelatError(f"the {kind} file is invalid: {error}") from None


def oldest_format(settings: dict[str, Any]) -> int:
    """The first format of coefficients and of factors that can name a bank with these `settings`."""
    return 3 if settings.keys() & {"spacing", "gamma"} else 2 if "bins_per_octave" in settings else 1
