"""Putting our functions in the place of librosa's."""

import inspect
import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from functools import update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any

from wavelat.errors import WavelatError

Function = Callable[..., Any]


def patch_librosa() -> AbstractContextManager[object]:
    """Put the functions of `wavelat.compat.librosa` in librosa's place, under every name that librosa has for them.

    It takes effect at once, and also for librosa's own calls. Names that a module has already taken with
    `from librosa import cqt` keep the original, so call it first. A call that wavelat refuses goes to the original.

    A patched function stays ours when it is sent to another process. For your own functions that call librosa there,
    call this in each worker, as with `ProcessPoolExecutor(initializer=patch_librosa)`.

    Returns:
        A context manager. Leaving its `with` block puts the originals back.

    Example:
        >>> import librosa, numpy as np
        >>> with patch_librosa():
        ...     librosa.cqt(np.zeros(22050)).shape
        (84, 44)
    """
    from wavelat.compat import librosa as ours

    homes = _homes()
    # librosa loads its modules on first use, so all are loaded before any is searched.
    originals = {name: getattr(home, name) for home in homes for name in ours.__all__ if hasattr(home, name)}
    modules = [module for name, module in [*sys.modules.items()] if name.startswith("librosa.")]
    undo = ExitStack()
    for name, original in originals.items():
        if not isinstance(original, _Replacement):  # or an earlier call has replaced it
            replacement = _Replacement(name, original)
            places = [module for module in homes if getattr(module, name, None) is original]
            for module in {*places, *(module for module in modules if vars(module).get(name) is original)}:
                undo.callback(setattr, module, name, original)
                setattr(module, name, replacement)
    return undo


def _homes() -> list[ModuleType]:
    try:
        return [import_module(name) for name in ("librosa", "librosa.core", "librosa.feature")]
    except ImportError:
        raise WavelatError("librosa is not installed: call the functions of wavelat.compat.librosa instead") from None


class _Replacement:
    """Our function `name`. The installed librosa decides which calls are valid, and says what is wrong with others."""

    def __init__(self, name: str, original: Function) -> None:
        from wavelat.compat import librosa as ours

        update_wrapper(self, original)
        self._name, self._ours, self._original = name, getattr(ours, name), original
        self._signatures = inspect.signature(self._ours), inspect.signature(original)
        major, minor = re.findall(r"\d+", sys.modules["librosa"].__version__)[:2]
        self._version = int(major), int(minor)

    def __call__(self, *args: Any, **keys: Any) -> Any:
        from wavelat.compat.librosa.arguments import followed_version

        try:
            for signature in self._signatures:
                signature.bind(*args, **keys)
        except TypeError:
            return self._original(*args, **keys)
        earlier = followed_version.set(self._version)
        try:
            return self._ours(*args, **keys)
        except WavelatError:
            pass
        finally:
            followed_version.reset(earlier)
        return self._original(*args, **keys)

    def __reduce__(self) -> tuple[Any, ...]:
        return _replacement_of, (self._name,)


def _replacement_of(name: str) -> Function:
    """Return the patched function, whether or not librosa is patched in this process."""
    found = next(getattr(home, name) for home in _homes() if hasattr(home, name))
    return found if isinstance(found, _Replacement) else _Replacement(name, found)
