"""A signal from a table in a file, or from a pandas Series or DataFrame."""

from dataclasses import replace
from typing import IO

import numpy as np
import pandas as pd

from wavelat.base.arrays import Array
from wavelat.base.text import LongText
from wavelat.base.timeline import DAY
from wavelat.errors import WavelatError, brief, note
from wavelat.io.matrices import StoredMatrix
from wavelat.io.signals.columns import Columns, find_columns, is_header
from wavelat.io.signals.dates import DateColumns
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.names import UnclearTimes, unit_of
from wavelat.io.signals.rows import Rows, RowsOfPandas, RowsOfText
from wavelat.io.signals.same_table import SameTable
from wavelat.io.signals.signal import BRIDGE, Request, Signal
from wavelat.io.signals.times import even_rate, sampling
from wavelat.io.text_tables.cells import number
from wavelat.io.text_tables.table import Table

_NINES = [float("9" * count + fraction) for count in range(2, 7) for fraction in ("", ".9", ".99")]
_CODES = [-nines for nines in _NINES] + [nines for nines in _NINES if nines > 999]  # a spike may well reach 99 or 999
_FEW_LEVELS = 5  # a channel with no more values than these may be one of markers, of which 9999 is one


def of_text(file: IO[bytes], suffix: str, request: Request, store: IO[bytes]) -> Signal:
    """The values wait in the `store`, as the table may be far larger than memory."""
    text = LongText(file)
    table = Table.find(text.pieces, is_header, {"point": ".", "comma": ",", None: None}[request.decimal])
    if table is None:
        raise WavelatError("this is text, but no table of numbers")
    if table.layout.may_be_two_columns:
        raise WavelatError(
            f"{brief(table.opening.iat[0, 0])} may be two columns or a decimal comma: "
            "give --decimal point for two columns, or --decimal comma"
        )
    rows = RowsOfText(table)
    signal, columns, lines = _of_rows(rows, request, store)
    if rows.footer:
        note(f"the table ends before line {rows.footer[0][0]}, {brief(rows.footer[0][1])}")
    same = SameTable(text, table, suffix, rows.names, columns.channels, lines, signal.read)
    return replace(signal, form=replace(signal.form, table=same))


def of_pandas(data: "pd.Series | pd.DataFrame", request: Request, store: IO[bytes]) -> Signal:
    if not data.size:
        raise WavelatError("the signal is empty: it needs at least one sample")
    signal = _of_rows(RowsOfPandas(data), request, store)[0]
    return replace(signal, subtype="FLOAT") if np.all(data.dtypes == np.float32) else signal


def _of_rows(rows: Rows, request: Request, store: IO[bytes]) -> tuple[Signal, Columns, Array]:
    """Return the signal, its columns, and for each sample the number of its row, or 0 where it has none."""
    columns = find_columns(rows.names, rows.opening, request)
    try:
        return _read(rows, columns, request, store)
    except UnclearTimes as doubt:
        if not request.rate:
            raise WavelatError(f"{doubt}: give --rate") from None
    store.seek(0)
    return _read(rows, replace(columns, time=None), request, store)


def _read(rows: Rows, columns: Columns, request: Request, store: IO[bytes]) -> tuple[Signal, Columns, Array]:
    time, channels, in_parts = columns.time, columns.channels, list[tuple[Array, Array]]()
    textual = columns.time_places if isinstance(time, DateColumns) else []
    if {*textual} & {*channels}:
        raise WavelatError("a column of the date cannot be a channel too: give --time none")
    for frame in rows.frames([*{*channels, *columns.time_places} - {*textual}], textual):
        frame = frame if time is None else frame.dropna(how="all")
        stamps = time.seconds(frame) if isinstance(time, DateColumns) else frame[columns.time_places].to_numpy(float).T
        if len(stamps) and not request.rate and (missing := ~np.isfinite(stamps).any(axis=0)).any():
            raise _bad_cell(rows, columns, frame.index[missing.argmax()], columns.time_places, "time", "mend the row")
        values = _without_codes(frame[channels].to_numpy(float, copy=True))
        if (missing := np.isinf(values) if request.gaps else ~np.isfinite(values)).any():
            row, channel = np.argwhere(missing)[0]
            remedy = BRIDGE + ", or choose other columns with --channel" * (not np.isnan(values[row]).all())
            remedy = "mend it" if np.isinf(values[row, channel]) else remedy
            raise _bad_cell(rows, columns, frame.index[row], [channels[channel]], "number", remedy)
        store.write(np.ascontiguousarray(values).data)
        in_parts.append((frame.index.to_numpy(np.int32), np.where(np.isinf(stamps), np.nan, stamps)))
    numbers, stamps = (np.concatenate(parts, axis=-1) for parts in zip(*in_parts, strict=True))
    del in_parts
    matrix = StoredMatrix(store, 0, (len(channels), len(numbers)), True, np.dtype(float))
    form = SignalForm(names=(*(rows.names[place] for place in channels),) if any(rows.names) else (), time_first=True)
    signal = Signal(lambda *span: matrix.frames(*span)[0].T, len(numbers), len(channels), form)
    if time is None or np.isnan(stamps).all():
        return signal, columns, numbers

    def describe(row: int) -> tuple[str, str]:
        return f"{rows.row} {numbers[row]}", " ".join(rows.cells(numbers[row])[columns.time_places])

    times, form = _times(stamps, columns, form, describe(0)[1])
    found = sampling(times, request, describe)
    start = float(next(times[row] for row in found.rows if row >= 0 and np.isfinite(times[row])))
    form = replace(form, start=start)
    if form.dates is not None:
        even = form.dates_at(start + np.arange(len(found.rows)) / (request.rate or found.rate))
        dates = np.where((found.rows < 0) | np.isnat(form.dates[found.rows]), even, form.dates[found.rows])
        form = replace(form, dates=None if np.array_equal(dates, even) else dates)
    return found.of(replace(signal, form=form)), columns, np.where(found.rows < 0, 0, numbers[found.rows])


def _without_codes(values: Array) -> Array:
    """Put NaN for codes such as -999, which data sets write for a missing value, where they lie far from all others."""
    for channel in values.T:
        if (is_code := np.isin(channel, _CODES)).any():
            others = channel[~is_code & np.isfinite(channel)]
            if len(np.unique(others)) > _FEW_LEVELS:
                distance = np.maximum(others.min() - channel, channel - others.max())
                channel[is_code & (distance > np.maximum(np.ptp(others), np.abs(channel) / 2))] = np.nan
    return values


def _times(stamps: Array, columns: Columns, form: SignalForm, first_cell: str) -> tuple[Array, SignalForm]:
    """From the readings of the time's columns, as (readings, rows), to the rows' times and what they mean."""
    time, name = columns.time, " ".join(columns.names[place] for place in columns.time_places).strip()
    if not isinstance(time, DateColumns):
        unit, scale = unit_of(name, stamps[0])
        return np.multiply(stamps[0], scale, out=stamps[0]), replace(form, time_name=name, unit=unit, time_scale=scale)
    if not time.has_day:  # a clock starts again at midnight, or after an hour if it shows only minutes
        period = DAY if np.nanmax(stamps) > 3600 else 3600
        return np.unwrap(stamps[0], period=period), replace(form, time_name="time (s)")
    # Of day first and month first, the right reading has the fewest errors, does not jump to and fro, and is even.
    faults = [(np.isnan(own).sum(), len({*np.sign(np.diff(own[~np.isnan(own)]))} - {0}) > 1) for own in stamps]
    fitting = [time.timeline(own, reading) for reading, own in enumerate(stamps) if faults[reading] == min(faults)]
    even = [(times, timeline) for times, timeline in fitting if even_rate(np.sort(times))]
    if len({timeline.unit for _, timeline in even}) > 1:
        raise UnclearTimes(f"in {brief(first_cell)} and below, the day may come before the month or after it")
    times, timeline = (even or fitting)[0]
    return times, replace(form, time_name=name, **vars(timeline))


def _bad_cell(rows: Rows, columns: Columns, line: int, places: list[int], kind: str, remedy: str) -> WavelatError:
    cells = rows.cells(line)
    text, time = (" ".join(cells[own]).strip() for own in (places, columns.time_places))
    when = f", at the time {time}" if time and kind != "time" else ""
    what = f"{brief(text)} is not a {kind}" if text else "a value is missing"
    what = f"{text} stands for a missing value" if number(text) in _CODES else what
    return WavelatError(f"{rows.row} {line}, column {columns.label(places[0])}: {what}{when}: {remedy}")
