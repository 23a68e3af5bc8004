"""A constant-Q wavelet transform of audio: a plain matrix, exactly invertible, about as cheap as an STFT.

The names in `__all__` are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wavelat.errors import NotInvertibleError, ParameterError, WavelatError, WavelatWarning

if TYPE_CHECKING:
    from wavelat.api import griffinlim, load, nmf, onsets, save
    from wavelat.coefficients import Coefficients
    from wavelat.filterbank import FilterBank
    from wavelat.io.labels import read_labels
    from wavelat.transform.classical import ClassicalWavelets
    from wavelat.transform.stft import STFT

__version__ = "0.1.0"
__all__ = [
    "STFT",
    "ClassicalWavelets",
    "Coefficients",
    "FilterBank",
    "NotInvertibleError",
    "ParameterError",
    "WavelatError",
    "WavelatWarning",
    "griffinlim",
    "load",
    "nmf",
    "onsets",
    "read_labels",
    "save",
]

# Loaded on first use, so that `wavelat --help` does not wait for NumPy.
_MODULES = {
    "STFT": "transform.stft",
    "ClassicalWavelets": "transform.classical",
    "Coefficients": "coefficients",
    "FilterBank": "filterbank",
    "read_labels": "io.labels",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'wavelat' has no attribute {name!r}")
    return getattr(import_module(f"wavelat.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
