"""Writing a signal as CSV, TSV or .npy, in the form that it was read in."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from wavelat.base.arrays import Array, finite_result
from wavelat.base.atomic import PathLike, atomic_output
from wavelat.io.signals.form import SignalForm
from wavelat.io.spool import Spool
from wavelat.io.tables import csv_line, text_cell

SUFFIXES = (".csv", ".tsv", ".npy")
_OF_AUDIO = SignalForm(time_name="time (s)", time_first=True)  # the times keep its rate
_LINES = 2**12


def write_values(path: PathLike, blocks: Iterable[Array], rate: float, form: SignalForm | None, dtype: type) -> int:
    """Write blocks of (channels, samples), and return their length. Without a `form` they are audio."""
    form, suffix = form or _OF_AUDIO, Path(path).suffix.lower()
    blocks = (finite_result(block.astype(dtype, copy=False)) for block in blocks)
    if suffix == ".npy":
        return _write_array(path, blocks, form)
    separator, done = "\t" if suffix == ".tsv" else ",", 0
    with atomic_output(path) as file:
        for block in (whole[:, at : at + _LINES] for whole in blocks for at in range(0, whole.shape[1], _LINES)):
            if not done and (form.names or form.time_name):
                names = form.names if len(form.names) == len(block) else [f"channel {n + 1}" for n in range(len(block))]
                header = [*([] if form.time_name is None else [form.time_name or "time"]), *names]
                file.write(csv_line([*map(text_cell, header)], separator).encode(errors="replace"))
            columns = [map(repr, row.tolist()) if dtype is np.float64 else map(str, row) for row in block]
            if form.time_name is not None:
                stamps = (form.start + np.arange(done, done + block.shape[1]) / rate) / form.time_scale
                columns.insert(0, map("{:.15g}".format, stamps.tolist()))
            file.write("".join(separator.join(cells) + "\n" for cells in zip(*columns, strict=True)).encode())
            done += block.shape[1]
    return done


def _write_array(path: PathLike, blocks: Iterable[Array], form: SignalForm) -> int:
    """The samples follow each other in the file, which for (channels, samples) is Fortran's order."""
    with Spool((block[None] for block in blocks), path) as whole, atomic_output(path) as file:
        _, channels, length = whole.shape
        shape = (length,) if channels == 1 else (length, channels) if form.time_first else (channels, length)
        npy.write_array_header_1_0(
            file,
            {
                "descr": whole.dtype.str,
                "fortran_order": shape[0] != length or (channels > 1 and not form.time_first),
                "shape": shape,
            },
        )
        for (block,) in whole:
            file.write(np.ascontiguousarray(block.T).data)
    return length
