"""Plans that are slow to make, kept on disk. Any failure here only means computing them again."""

import hashlib
import io
import json
import os
import zipfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavelat.base import cache_folder
from wavelat.base.arrays import Array
from wavelat.base.atomic import atomic_output
from wavelat.engine.narrow import Narrow, NarrowGroup
from wavelat.engine.plan import Plan
from wavelat.engine.tiling import Strip, Tile, Tiling

Entry = tuple[Plan, float]  # for duals, with the bank's B/A

_VERSION = 9  # raise it whenever the filters or the layout of a plan change
_PARTS = {part.__name__: part for part in (Plan, Tiling, Strip, Tile, Narrow, NarrowGroup)}


def fetch(key: tuple[object, ...], compute: Callable[[], Entry]) -> Entry:
    """What the cache holds under `key`, or else the result of `compute`, which it then keeps."""
    if (cache := cache_folder.location()) is None:
        return compute()
    digest = hashlib.sha256(repr((_VERSION, key)).encode()).hexdigest()[:32]
    path = cache / f"dual-{digest}.npz"
    try:
        dual = _read(path, digest)
    except Exception:  # damage surfaces as almost any exception of zipfile, json or NumPy
        dual = compute()
        with suppress(OSError):
            _write(path, digest, dual)
            cache_folder.trim(cache)
    else:
        with suppress(OSError):
            os.utime(path)
    return dual


def _read(path: Path, digest: str) -> Entry:
    with zipfile.ZipFile(path) as archive:

        def array(name: str) -> Array:
            # Reading a member whole makes zipfile verify its checksum.
            return np.load(io.BytesIO(archive.read(f"{name}.npy")))

        layout = json.loads(str(array("layout")))
        if layout["digest"] != digest:
            raise ValueError("the file belongs to another bank")
        return _unpacked(layout["plan"], array), layout["ratio"]


def _write(path: Path, digest: str, dual: Entry) -> None:
    plan, ratio = dual
    arrays: dict[str, Array] = {}
    layout = {"digest": digest, "ratio": ratio, "plan": _packed(plan, arrays)}
    if sum(array.nbytes for array in arrays.values()) > cache_folder.most_bytes():
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_output(path) as file:
        np.savez(file, layout=json.dumps(layout), **arrays)  # type: ignore[arg-type]


def _packed(value: Any, arrays: dict[str, Array]) -> Any:
    """A part of a plan as JSON. Its arrays go into `arrays`, and their names take their place."""
    if isinstance(value, np.ndarray):
        arrays[name := f"array{len(arrays)}"] = value
        return name
    if is_dataclass(value):
        return {
            type(value).__name__: [_packed(getattr(value, item.name), arrays) for item in fields(value) if item.init]
        }
    return [_packed(item, arrays) for item in value] if isinstance(value, tuple) else value


def _unpacked(value: Any, array: Callable[[str], Array]) -> Any:
    if isinstance(value, dict):
        ((name, members),) = value.items()
        return _PARTS[name](*_unpacked(members, array))
    if isinstance(value, list):
        return tuple(_unpacked(item, array) for item in value)
    return array(value) if isinstance(value, str) else value
