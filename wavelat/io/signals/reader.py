"""Opening a table, an .npy or a .mat file as the audio decoders open a recording."""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import islice
from typing import IO

import numpy as np

from wavelat.base import temporary
from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, brief, note, warn
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.audio.speakers import Speakers
from wavelat.io.kinds import NPY_MAGIC
from wavelat.io.matrices import StoredMatrix
from wavelat.io.npz import damage_reported, read_npy_header
from wavelat.io.signals import times
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.layout import CLOCK, DATE
from wavelat.io.signals.table import Table

_IN_MEMORY = 2**24  # bytes of a table's values
_RATE_NAMES = re.compile(r"(?i)fs|sr|srate|rate|sfreq|sampl(e|ing)_?(rate|freq\w*)|f_?s(amp\w*)?")


@dataclass
class Signal:
    """A `Decoder` of the channels that were chosen. Its `sample_rate` is 0 if the file does not tell."""

    read: Callable[[int, int], Array]  # from the first sample and the stop to (samples, channels)
    length: int | None
    channels: int
    form: SignalForm
    sample_rate: float = 0
    subtype: str = "DOUBLE"
    speakers: Speakers = None

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        for start in range(0, self.length or 0, size):
            block = self.read(start, min(start + size, self.length or 0))
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise WavelatError(
                    f"sample {start + int(finite.argmin()) + 1} is NaN or infinite: fill it in, or cut the signal there"
                )
            yield block.astype(dtype)


def open_signal(file: IO[bytes], kind: str, wanted: Sequence[str], stack: ExitStack) -> Signal:
    """`kind` is what `signal_kind` found, and `wanted` are the names or numbers of channels, or none for all."""
    file.seek(0)
    if kind == "table":
        return _of_table(Table(file), wanted, stack.enter_context(temporary.new_file(_IN_MEMORY)))
    if file.read(len(NPY_MAGIC)) != NPY_MAGIC:
        return _of_matlab(file, wanted)
    size = file.seek(0, os.SEEK_END)
    with damage_reported("NumPy"):
        file.seek(0)
        offset, shape, fortran, dtype = read_npy_header(file, "the array", size)
    (rows, length), time_first = _oriented(shape, dtype, "the array")
    matrix = StoredMatrix(file, offset, (rows, length), fortran != time_first, dtype)
    chosen = chosen_channels(wanted, [""] * rows)
    subtype = "FLOAT" if dtype.char in "ef" else "DOUBLE"
    return Signal(
        lambda *span: matrix.frames(*span)[0, chosen].T,
        length,
        len(chosen),
        SignalForm(time_first=time_first),
        0,
        subtype,
    )


def _oriented(shape: tuple[int, ...], dtype: np.dtype, name: str) -> tuple[tuple[int, int], bool]:
    """Return the channels and the samples of an array, and whether the samples come first. There are more of them."""
    if dtype.kind not in "fiub" or not 1 <= len(shape) <= 2 or 0 in shape:
        raise WavelatError(
            f"{name} holds {dtype} in the shape {shape}, but a signal is real numbers in one or two axes"
        )
    time_first = len(shape) == 2 and shape[0] > shape[1]
    rows, length = shape[::-1] if time_first else (1, *shape)[-2:]
    if rows > 1 and (time_first or 4 * rows > length):
        note(f"{name} has the shape {shape}, which is taken for {rows} channels of {length} samples")
    return (rows, length), time_first


def _of_table(table: Table, wanted: Sequence[str], store: IO[bytes]) -> Signal:
    layout, (timing, is_count) = table.layout, _time_column(table)
    names = layout.names or [""] * layout.width
    counts = [
        place
        for place in layout.numeric[:1]
        if layout.names and times.names_count(names[place]) and times.rises_evenly(table.first_values(place))
    ]
    columns = [place for place in layout.numeric if place != timing and place not in counts]
    if not columns:
        raise WavelatError("the table has times, but no column of values")
    if not wanted and (
        text := [names[place] or str(place + 1) for place in range(layout.width) if place not in layout.numeric]
    ):
        note(f"passed over the column{'s' * (len(text) > 1)} of text: {', '.join(map(brief, text))}")
    columns = [columns[index] for index in chosen_channels(wanted, [names[place] for place in columns])]
    lines, stamps = [], []
    for numbers, values in table.parts(columns + ([] if timing is None else [timing])):
        store.write(np.ascontiguousarray(values[:, : len(columns)]).data)
        lines.append(numbers)
        stamps.append(values[:, -1].copy())
    numbers = np.concatenate(lines)
    matrix = StoredMatrix(store, 0, (len(columns), len(numbers)), True, np.dtype(float))
    form = SignalForm((*(names[place] for place in columns),) if layout.names else (), time_first=True)
    signal = Signal(lambda *span: matrix.frames(*span)[0].T, len(numbers), len(columns), form)
    if timing is None:
        return signal
    is_clock = any(pattern.fullmatch(table.opening[0][timing]) for pattern in (CLOCK, DATE))
    name = "time (s)" if is_clock else names[timing]
    timed = _timed(signal, np.concatenate(stamps), name, lambda row: f"line {numbers[row]}")
    return signal if is_count else timed


def _time_column(table: Table) -> tuple[int | None, bool]:
    """Return the column that tells the rows' order, if there is one, and whether it only counts them."""
    layout, first = table.layout, table.layout.numeric[0]
    for place in layout.numeric if len(layout.numeric) > 1 else ():
        is_clock = any(pattern.fullmatch("".join(table.opening[0][place : place + 1])) for pattern in (CLOCK, DATE))
        # A column "T" or "min" may as well be of temperatures.
        is_named = bool(layout.names) and times.names_time(layout.names[place])
        values = table.first_values(place)
        if is_clock or (
            is_named
            and (
                (len(layout.names[place]) > 3 and place == first) or np.mean(np.diff(values, prepend=-np.inf) > 0) > 0.9
            )
        ):
            return place, False
    values = table.first_values(first)
    if len(layout.numeric) < 2 or not times.rises_evenly(values):
        return None, False
    is_count = np.median(np.diff(values)) == 1 and values[0] in (0, 1)
    if layout.names and not (is_count and times.names_count(layout.names[first])):
        note(f"the column {brief(layout.names[first])} rises evenly, but is read as a signal: name it time if it is")
        return None, False
    if not layout.names:
        note(f"the first column rises evenly, so it is taken for {'a count of the rows' if is_count else 'seconds'}")
    return first, bool(is_count)


def _timed(signal: Signal, stamps: Array, name: str, place: Callable[[int], str]) -> Signal:
    (step, uncertainty), (unit, scale) = times.even_step(stamps, place), times.unit_of(name)
    form = replace(signal.form, time_name=name, start=float(stamps[0]) * scale, time_scale=scale, unit=unit)
    return replace(signal, form=form, sample_rate=times.plainest_rate(step * scale, uncertainty))


def _of_matlab(file: IO[bytes], wanted: Sequence[str]) -> Signal:
    from scipy.io import loadmat

    try:
        file.seek(0)
        variables = dict(_numeric_variables(loadmat(file, simplify_cells=True)))
    except NotImplementedError:
        raise WavelatError("MATLAB's format 7.3 is not read: save it with -v7") from None
    except MemoryError:
        raise
    except Exception as error:  # damage surfaces as almost any exception of SciPy's reader
        raise WavelatError(f"the MAT file is damaged or incomplete ({brief(error)})") from None
    rates = {
        float(values.item())
        for name, values in variables.items()
        if values.size == 1 and _RATE_NAMES.fullmatch(name.rpartition(".")[2]) and 0 < values.item() < np.inf
    }
    arrays = {name: values for name, values in variables.items() if values.size > 1}
    timing = next(
        (
            name
            for name, values in arrays.items()
            if len(arrays) > 1 and values.ndim == 1 and times.names_time(name) and times.rises_evenly(values)
        ),
        None,
    )
    stamps = arrays.pop(timing) if timing else None
    named = [name for name in wanted if name in arrays]
    arrays = {name: arrays[name] for name in named or arrays}
    if len({max(values.shape) for values in arrays.values()}) != 1:
        held = ", ".join(f"{name} {values.shape}" for name, values in islice(arrays.items(), 10))
        raise WavelatError(
            f"choose one of its variables with --channel: {held}" if arrays else "it holds no array of numbers"
        )
    rows, names, time_first = [], [], False
    for name, values in arrays.items():
        (count, _), time_first = _oriented(values.shape, values.dtype, name)
        rows.append(np.atleast_2d(values.T if time_first else values))
        names += [name] if count == 1 else [f"{name}{number}" for number in range(1, count + 1)]
    chosen = chosen_channels([name for name in wanted if name not in named], names)
    x = np.concatenate(rows)[chosen].T
    form = SignalForm((*(names[index] for index in chosen),), time_first=time_first)
    signal = Signal(
        lambda start, stop: x[start:stop], len(x), len(chosen), form, 0, "FLOAT" if x.dtype.char == "f" else "DOUBLE"
    )
    if stamps is not None and len(stamps) == len(x):
        signal = _timed(signal, stamps.astype(float), str(timing), lambda row: f"{timing}({row + 1})")
    if len(rates) > 1:
        warn(
            f"its variables state several rates, {' and '.join(f'{rate:g}' for rate in sorted(rates))}, so none is used"
        )
    return replace(signal, sample_rate=rates.pop()) if len(rates) == 1 else signal


def _numeric_variables(variables: dict[str, object], prefix: str = "") -> Iterator[tuple[str, Array]]:
    """Yield the arrays and the numbers, also those in structures, such as EEG.data."""
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _numeric_variables(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "fiubc":
            yield prefix + name, np.asarray(value)
