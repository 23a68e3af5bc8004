"""Writing a signal as CSV, TSV or .npy, in the form that it was read in."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from wavelat.base import temporary
from wavelat.base.arrays import Array, finite_result
from wavelat.base.atomic import PathLike, atomic_output, scratch_folder
from wavelat.io.matrices import StoredMatrix
from wavelat.io.signals.form import SignalForm
from wavelat.io.spool import Spool
from wavelat.io.tables import csv_line, text_cell

SUFFIXES = (".csv", ".tsv", ".txt", ".npy")
_OF_AUDIO = SignalForm(time_name="time (s)", time_first=True)  # the times keep its rate
_LINES = 2**12
_IN_MEMORY = 2**24  # bytes


def write_values(path: PathLike, blocks: Iterable[Array], rate: float, form: SignalForm | None, dtype: type) -> int:
    """Write blocks of (channels, samples), and return their length. Without a `form` they are audio."""
    form, suffix = form or _OF_AUDIO, Path(path).suffix.lower()
    blocks = (finite_result(block.astype(dtype, copy=False)) for block in blocks)
    if suffix == ".npy":
        return _write_array(path, blocks, form)
    if form.table:  # its rows need not come in the order of time
        with temporary.new_file(_IN_MEMORY, scratch_folder(path)) as store, atomic_output(path) as file:
            length = 0
            for block in blocks:
                store.write(np.ascontiguousarray(block.T, float).data)
                length += block.shape[1]
            values = StoredMatrix(store, 0, (len(form.table.places), length), True, np.dtype(float))
            for data in form.table.written(values, suffix):
                file.write(data)
        return length
    separator, done = "\t" if suffix in (".tsv", ".txt") else ",", 0
    with atomic_output(path) as file:
        for block in (whole[:, at : at + _LINES] for whole in blocks for at in range(0, whole.shape[1], _LINES)):
            if not done and (form.names or form.time_name):
                names = form.names if len(form.names) == len(block) else [f"channel {n + 1}" for n in range(len(block))]
                header = [*([] if form.time_name is None else [form.time_name or "time"]), *names]
                file.write(csv_line([*map(text_cell, header)], separator).encode(errors="replace"))
            columns = [map(repr, row.tolist()) if dtype is np.float64 else map(str, row) for row in block]
            if form.time_name is not None:
                columns.insert(0, _times(form, np.arange(done, done + block.shape[1]), rate))
            file.write("".join(separator.join(cells) + "\n" for cells in zip(*columns, strict=True)).encode())
            done += block.shape[1]
    return done


def _times(form: SignalForm, samples: Array, rate: float) -> "map[str]":
    times = form.start + samples / rate
    if not form.date_format:
        return map("{:.15g}".format, (times / form.time_scale).tolist())
    dates = form.dates_at(times) if form.dates is None else form.dates[samples]
    quote = '"' * ("," in form.date_format)
    return map(f"{quote}{{:{form.date_format}}}{quote}".format, dates.tolist())


def _write_array(path: PathLike, blocks: Iterable[Array], form: SignalForm) -> int:
    """Write the `blocks` as an .npy file in the signal's own shape, and return their length.

    The samples follow each other in the file, which for (channels, samples) is Fortran's order.
    """
    with Spool((block[None] for block in blocks), path) as whole, atomic_output(path) as file:
        _, channels, length = whole.shape
        shape: tuple[int, ...] = (
            (length,) if channels == 1 else (length, channels) if form.time_first else (channels, length)
        )
        axes = form.axes if math.prod(form.axes or [0]) == channels else ()
        shape, order = (*axes, length) if axes else shape, np.arange(channels).reshape(axes or channels).ravel("F")
        fortran = len(shape) > 1 and not form.time_first
        npy.write_array_header_1_0(file, {"descr": whole.dtype.str, "fortran_order": fortran, "shape": shape})
        for (block,) in whole:
            file.write(np.ascontiguousarray(block[order].T).data)
    return length
