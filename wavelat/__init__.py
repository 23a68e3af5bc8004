"""A constant-Q wavelet transform of audio: a plain matrix, exactly invertible, about as cheap as an STFT.

The names in `__all__` are the public interface. The submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wavelat import released  # noqa: F401  (it lets old pickles find their classes)
from wavelat.errors import NotInvertibleError, ParameterError, WavelatError, WavelatWarning

if TYPE_CHECKING:
    from wavelat.applications.chroma.api import chroma
    from wavelat.applications.coherence.api import coherence
    from wavelat.applications.cqt.api import cqt, cqt_stream
    from wavelat.applications.cwt.api import cwt
    from wavelat.applications.denoise.api import denoise
    from wavelat.applications.edit.api import edit
    from wavelat.applications.nmf.api import nmf
    from wavelat.applications.onsets.api import onsets
    from wavelat.applications.phase.api import griffinlim
    from wavelat.coefficients import Coefficients
    from wavelat.filterbank import FilterBank
    from wavelat.io.labels import read_labels
    from wavelat.plotting.api import plot
    from wavelat.sources.load_save import load, save
    from wavelat.transform.classical import ClassicalWavelets
    from wavelat.transform.stft import STFT
    from wavelat.views.view import View

__version__ = "0.6.0"
__all__ = [
    "STFT",
    "ClassicalWavelets",
    "Coefficients",
    "FilterBank",
    "NotInvertibleError",
    "ParameterError",
    "View",
    "WavelatError",
    "WavelatWarning",
    "chroma",
    "coherence",
    "cqt",
    "cqt_stream",
    "cwt",
    "denoise",
    "edit",
    "griffinlim",
    "load",
    "nmf",
    "onsets",
    "plot",
    "read_labels",
    "save",
]

# Loaded on first use, so that `wavelat --help` does not wait for NumPy.
_MODULES = {
    "STFT": "transform.stft",
    "ClassicalWavelets": "transform.classical",
    "Coefficients": "coefficients",
    "FilterBank": "filterbank",
    "View": "views.view",
    "chroma": "applications.chroma.api",
    "coherence": "applications.coherence.api",
    "cqt": "applications.cqt.api",
    "cqt_stream": "applications.cqt.api",
    "cwt": "applications.cwt.api",
    "denoise": "applications.denoise.api",
    "edit": "applications.edit.api",
    "griffinlim": "applications.phase.api",
    "load": "sources.load_save",
    "nmf": "applications.nmf.api",
    "onsets": "applications.onsets.api",
    "plot": "plotting.api",
    "read_labels": "io.labels",
    "save": "sources.load_save",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wavelat' has no attribute {name!r}")
    return getattr(import_module(f"wavelat.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
