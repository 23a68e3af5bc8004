"""Figures. All modules but `pooling` load matplotlib, so import them only to draw."""

import atexit
import os
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from wavelat.base import temporary


def _load_matplotlib_despite(backend: str) -> None:
    """matplotlib fails to load if MPLBACKEND names a backend that is not installed. Our figures need none."""
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # as loading it would have done


def _lend_folder_if_homeless() -> None:
    """matplotlib keeps its list of fonts in the home folder. Without one it complains, or in older versions fails."""
    try:
        Path.home()
    except RuntimeError:
        atexit.register((stack := ExitStack()).close)
        os.environ["MPLCONFIGDIR"] = str(stack.enter_context(temporary.new_folder()))


_HAS_FOLDERS = os.environ.get("MPLCONFIGDIR") or all(map(os.environ.get, ("XDG_CONFIG_HOME", "XDG_CACHE_HOME")))
if not _HAS_FOLDERS and "matplotlib" not in sys.modules:
    _lend_folder_if_homeless()
if os.environ.get("MPLBACKEND") and "matplotlib" not in sys.modules:
    _load_matplotlib_despite(os.environ["MPLBACKEND"])
