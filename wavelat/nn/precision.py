"""Autocast, TF32 and bfloat16 products would cost four digits of the round trip, so they are switched off."""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

import torch

from wavelat.base.forks import Lock, in_each_child

_Setting = tuple[str, str]  # PyTorch's backend and operation
_CPU_PRODUCTS = ("mkldnn", "matmul")
_FULL = ("none", "ieee")
# The public properties cannot set the level of the backend "mkldnn": its setter changes the generic one.
_get, _set = torch._C._get_fp32_precision_getter, torch._C._set_fp32_precision_setter

_lock = Lock()
_users: Counter[str] = Counter()  # by backend. The settings are global, so the last thread to leave restores them
_replaced: dict[_Setting, str] = {}
_old_switch: str | None = None  # what `set_float32_matmul_precision` had, while that is replaced


def without_autocast(device: torch.device) -> AbstractContextManager[object]:
    available = torch.amp.is_autocast_available(device.type)
    return torch.autocast(device.type, enabled=False) if available else nullcontext()


def _backend(device: torch.device) -> str:
    return "cuda" if device.type == "cuda" else "mkldnn"


def has_full_products(device: torch.device) -> bool:
    """Whether products have their full precision by the user's own settings."""
    with _lock():
        return _get(backend := _backend(device), "matmul") in _FULL and (backend, "matmul") not in _replaced


@contextmanager
def full_products(device: torch.device) -> Iterator[None]:
    backend = _backend(device)
    with _lock():
        _users[backend] += 1
        if _get(backend, "matmul") not in _FULL:
            _raise_precision(backend)
    try:
        yield
    finally:
        with _lock():
            _users[backend] -= 1
            if not _users[backend]:
                _restore_all(backend)


def _raise_precision(backend: str) -> None:
    """A setting of "none" reads as the one above it. So its own value shows only while those are "none" too."""
    above = [("generic", "all"), (backend, "all")]
    for setting in above:
        _replace(setting, "none")
    _replace((backend, "matmul"), "ieee")
    if backend == "cuda":
        _agree_with_old_switch()
    for setting in above:
        _restore(setting)


def _agree_with_old_switch() -> None:
    """On CUDA, PyTorch raises where its older switch for TF32 contradicts the newer settings."""
    global _old_switch
    with suppress(RuntimeError):  # it raises if the user has mixed them
        if (value := torch.get_float32_matmul_precision()) != "highest":
            _old_switch = value
            _set_old_switch("highest")


def _set_old_switch(value: str) -> None:
    """Set PyTorch's older switch. That also changes the newer setting for the CPU, which is put back."""
    own = _get(*_CPU_PRODUCTS)
    torch.set_float32_matmul_precision(value)
    _set(*_CPU_PRODUCTS, own)


def _restore_all(backend: str) -> None:
    global _old_switch
    if backend == "cuda" and _old_switch:
        _set_old_switch(_old_switch)
        _old_switch = None
    _restore((backend, "matmul"))


def _replace(setting: _Setting, value: str) -> None:
    _replaced[setting] = _get(*setting)
    _set(*setting, value)


def _restore(setting: _Setting) -> None:
    if setting in _replaced:
        _set(*setting, _replaced[setting])
        del _replaced[setting]


def _start_anew() -> None:
    """A forked child has none of the threads that would have restored the settings."""
    _users.clear()
    _restore_all("cuda")
    for setting in [*_replaced]:
        _restore(setting)


in_each_child(_start_anew)
