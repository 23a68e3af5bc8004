"""The dual filters of each bank, kept on disk. Any failure here only means computing them again."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.atomic import atomic_output
from wavelat.engine.plan import Band, Plan, Tile

Dual = tuple[Plan, float]  # and the bank's B/A

_VERSION = 2  # raise it whenever the filters or the layout of a plan change
_DEFAULT_CAP_MB = 1000
_PATTERN = "dual-" + "[0-9a-f]" * 32 + ".npz"


def folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("WAVELAT_CACHE_DIR") or user_cache_path("wavelat")).expanduser()


def fetch(key: tuple[object, ...], compute: Callable[[], Dual]) -> Dual:
    """What the cache holds under `key`, or else the result of `compute`, which it then keeps."""
    digest = hashlib.sha256(repr((_VERSION, key)).encode()).hexdigest()[:32]
    path = folder() / f"dual-{digest}.npz"
    try:
        dual = _read(path, digest)
    except Exception:  # damage surfaces as almost any exception of zipfile, json or NumPy
        dual = compute()
        with suppress(OSError):
            _write(path, digest, dual)
            _trim(path.parent)
    else:
        with suppress(OSError):
            os.utime(path)
    return dual


def _read(path: Path, digest: str) -> Dual:
    with zipfile.ZipFile(path) as archive:

        def array(name: str) -> Array:
            # Reading a member whole makes zipfile verify its checksum.
            return np.load(io.BytesIO(archive.read(f"{name}.npy")))

        layout = json.loads(str(array("layout")))
        if layout["digest"] != digest:
            raise ValueError("the file belongs to another bank")
        bands = tuple(
            Band(
                first,
                rows,
                array(f"basis{b}") if projected else None,
                tuple(Tile(offset, column, array(f"taps{column}")) for offset, column in tiles),
            )
            for b, (first, rows, projected, tiles) in enumerate(layout["bands"])
        )
        return Plan(layout["hop"], layout["start"], layout["rows"], array("order"), bands), layout["ratio"]


def _write(path: Path, digest: str, dual: Dual) -> None:
    plan, ratio = dual
    if plan.products * plan.dtype.itemsize > _cap():
        return
    bands = [
        (band.first, band.rows, band.basis is not None, [(tile.offset, tile.column) for tile in band.tiles])
        for band in plan.bands
    ]
    layout = {"digest": digest, "ratio": ratio, "hop": plan.hop, "start": plan.start, "rows": plan.rows}
    arrays = {f"taps{tile.column}": tile.taps for band in plan.bands for tile in band.tiles}
    arrays |= {f"basis{b}": band.basis for b, band in enumerate(plan.bands) if band.basis is not None}
    arrays |= {"order": plan.order, "layout": np.array(json.dumps(layout | {"bands": bands}))}
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def _cap() -> float:
    try:
        return 1e6 * float(os.environ.get("WAVELAT_CACHE_MB", _DEFAULT_CAP_MB))
    except ValueError:
        return 1e6 * _DEFAULT_CAP_MB


def _trim(cache: Path) -> None:
    """Remove the entries used longest ago until the rest fit under the cap."""
    entries = [(path.stat(), path) for path in cache.glob(_PATTERN)]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += status.st_size
        if total > _cap():
            path.unlink(missing_ok=True)
