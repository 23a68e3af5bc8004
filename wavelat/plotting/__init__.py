"""Figures. All modules but `pooling` load matplotlib, so import them only to draw."""

import os
import sys
from contextlib import suppress


def _load_matplotlib_despite(backend: str) -> None:
    """matplotlib fails to load if MPLBACKEND names a backend that is not installed. Our figures need none."""
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = backend  # as loading it would have done


if os.environ.get("MPLBACKEND") and "matplotlib" not in sys.modules:
    _load_matplotlib_despite(os.environ["MPLBACKEND"])
