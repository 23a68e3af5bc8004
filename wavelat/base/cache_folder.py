"""The user's cache folder. Everything in it may be lost at any time."""

import os
from pathlib import Path

_DEFAULT_CAP_MB = 1000
_DIGEST = "[0-9a-f]" * 32
_OUR_FILES = (f"dual-{_DIGEST}.npz", f"record-{_DIGEST}.jsonl")


def location() -> Path | None:
    """Return the folder, or None if it would lie in a home folder and there is none, as in some containers."""
    from platformdirs import user_cache_path

    try:
        return Path(os.environ.get("WAVELAT_CACHE_DIR") or user_cache_path("wavelat")).expanduser()
    except (RuntimeError, OSError):
        return None


def most_bytes() -> float:
    try:
        return 1e6 * float(os.environ.get("WAVELAT_CACHE_MB", _DEFAULT_CAP_MB))
    except ValueError:
        return 1e6 * _DEFAULT_CAP_MB


def trim(folder: Path) -> None:
    """Remove the entries used longest ago until the rest fit under the cap."""
    entries = [(path.stat(), path) for pattern in _OUR_FILES for path in folder.glob(pattern)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += status.st_size
        if total > most_bytes():
            path.unlink(missing_ok=True)
