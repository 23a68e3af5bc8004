"""What the pickles and saved layers of earlier releases need. Nothing else in the source has to know of them.

A pickle names the module of each class. When such a class moves or changes its fields, remove the old module, and enter
its name in `_OLD_MODULES`. tests/data has the pickles of each release.
"""

import sys
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

State = dict[str, Any]

EXACT_CHECKPOINT = 2
"""The version in a layer's checkpoint since release 0.4. In version 1, `like` stood for the ideal filters."""


def _today(path: str) -> Any:
    """Return a class or function by its path below the package. It is imported late, as most parts import this one."""
    module, _, name = f"wavelat.{path}".rpartition(".")
    return getattr(import_module(module), name)


def _librosa_measure(*fields: Any) -> Any:
    """Make a `LibrosaMeasure` of release 0.4's fields, which had two of the sampled view after the first six."""
    return _today("views.librosa.measure.LibrosaMeasure")(*fields[:6], *fields[8:])


_OLD_MODULES: dict[str, Callable[[], State]] = {
    "wavelat.sources.view": lambda: {"View": _today("views.view.View")},
    "wavelat.nn.linear": lambda: {"Plans": dict},  # the layers of 0.1 call it with their bank's settings
    "wavelat.io.cwt_file": lambda: {"CwtHeader": type("CwtHeader", (), {})},
    "wavelat.views.cascade": dict,
    "wavelat.views.cascade.measure": lambda: {"Cascaded": _librosa_measure},
}


class _OldModules:
    """Lets Python import the `_OLD_MODULES`. It is asked only for what no other finder has."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _OLD_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(_OLD_MODULES[module.__name__]())


sys.meta_path.append(_OldModules())


def bank_state(state: Any) -> State:
    """Return the settings of a pickled bank. Release 0.1 pickled a `Design`, which had other fields then."""
    if isinstance(state, dict):
        return state
    old = vars(state)
    return {"wavelet": old["wavelet"].setting()} | {key: old[key] for key in ("M", "M_C", "hop", "delays", "boundary")}


def view_state(state: State) -> State:
    """Return the state of a pickled view in today's form.

    A view of release 0.3 has no magnitudes if they had not been read.
    """
    return state if "magnitude" in state else state | {"magnitude": abs(state["_values"])}


def scalogram_state(state: State) -> State:
    """A scalogram of release 0.5 has its transform and its provenance in one header."""
    if (old := state.pop("_header", None)) is None:
        return state
    rows = old.wavelet, old.voices, old.boundary, old.frequencies, old.rate, old.length
    transform = _today("transform.continuous.transform.ContinuousTransform")(*rows)
    provenance = _today("io.continuous_file.Provenance")(old.subtype, old.form, old.speakers)
    return state | {"transform": transform, "provenance": provenance, "_moments": None}


def layer_state(state: State) -> State:
    """Return the state of a pickled PyTorch layer, with the numbers that its model was trained on.

    In 0.1 a layer kept its constants as buffers, and `CQT` had a bank in place of a measure.
    """
    for name in {*state.pop("_arrays", ())} - {"_anchor"}:
        state["_buffers"].pop(name)
    state.pop("_plans", None)
    if "_bins" in state and "_measure" not in state:
        bank = state.pop("bank")
        measure = _today("views.pooled.pooled")(bank, bank.settings()["sr"], state["_bins"])
        state["_measure"] = replace(measure, on_time=False)
    if "output_format" in state and "_typed" not in state["_buffers"]:  # nnAudio's layers in 0.3
        state["_buffers"]["_typed"] = state["_buffers"]["_anchor"].float().clone()
        state["_non_persistent_buffers_set"].add("_typed")
    return state
