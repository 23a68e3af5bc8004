"""The columns of a signal's table: their names, which of them is the time, and which are the channels."""

import re
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
import pandas as pd

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, brief, note, some_of
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.signals.dates import DateColumns, holds
from wavelat.io.signals.names import STAMPS, are_years, bare, names_count, names_only_time, names_time
from wavelat.io.signals.signal import Request
from wavelat.io.text_tables.cells import CLOCK, DATE, kind_of, number
from wavelat.io.text_tables.layout import BLANKS, COMMENT, Layout

_HEADER_LINES = 3  # names, units, and what some loggers put below those
_UNIT = re.compile(
    r"[(\[].*[)\]]|(?i:[kmµμun]?(v|a|g|s|hz|pa|m|w)|volts?|seconds?|%|°.|deg\w*|\w+/\w+|hh?:mm.*|\d+[a-z])"
)
_MOSTLY = 0.9


def is_header(cells: list[str]) -> bool:
    """Return whether the line begins with a name for time, and has no dates or fractions. It may have numbers."""
    return len(cells) > 1 and names_time(cells[0]) and kind_of(cells[0]) == "a" and _are_words(cells)


def header_names(layout: Layout) -> list[str]:
    """Return the names that the nearest lines above the rows give, with their units, or none."""
    width, fitting = layout.width, list[list[str]]()  # nearest first
    above = [text for text in layout.above if not text.startswith("sep=")]
    for text in above[:_HEADER_LINES]:
        names = layout.names_in(text)
        if len(names) == width - 1 and (width > 2 or '"' in text):  # R gives no name to the column of the rows' names
            names = ["", *names]
        if len(names) == width or (len(names) > width and layout.separator != BLANKS):
            fitting.append(names)
        elif fitting or not COMMENT.match(text):
            break
    if not fitting:
        return []
    # Of several lines, the names are those that speak of time, or else those above a line of units.
    timed = [at for at, names in enumerate(fitting) if any(map(names_only_time, names)) and _are_words(names[:width])]
    has_units = len(fitting) > 1 and all(fitting[1][:width]) and any(map(_UNIT.fullmatch, fitting[0][:width]))
    at = timed[0] if timed else int(has_units and width > 1)
    units = [unit.strip("()[]") for unit in fitting[at - 1]] if at else []
    names = [f"{name} ({unit})" if unit else name for name, unit in zip_longest(fitting[at], units, fillvalue="")]
    while len(names) > width and not names[-1]:
        names.pop()
    return names


def _are_words(cells: list[str]) -> bool:
    return not {*map(kind_of, cells)} & {*"tf"}


@dataclass(frozen=True)
class Columns:
    names: list[str]  # of all columns. Without a header, they are empty
    channels: list[int]  # the places of those that were chosen, from 0
    time: int | DateColumns | None

    @property
    def time_places(self) -> list[int]:
        if isinstance(self.time, DateColumns):
            return sorted(self.time.places.values())
        return [] if self.time is None else [self.time]

    def label(self, place: int) -> str:
        return brief(self.names[place]) if self.names[place] else str(place + 1)


def find_columns(names: list[str], opening: pd.DataFrame, request: Request) -> Columns:
    """Judge by the `opening`, which has the text of the first rows, with a column for each of the `names`."""
    kinds = opening.map(kind_of)
    stamps = [place for place in opening if holds(opening[place], f"{CLOCK}|{DATE}")]
    numeric = [place for place in opening if place not in stamps and _is_numeric(kinds[place])]
    values = {place: np.array([*map(number, opening[place])]) for place in numeric}
    meant = names if any(names) else _parts_of_a_date(values, len(names))
    timed = [place for place in numeric if _is_time(meant[place], values[place], place == numeric[0])]
    timed = sorted(stamps + timed) if stamps or len(numeric) > 1 else []
    counters = [place for place in numeric if len(numeric) > 1 and _is_counter(names[place], values[place])]
    time: int | DateColumns | None = None
    if (place := _time_place(names, timed, counters, values, request)) is not None:
        # The columns of the day and the month may come before that of the year.
        tried = [place] if request.time else [place, *(at for at in timed if place < at <= place + 2)]
        dates = filter(None, (DateColumns.around(at, meant, opening) for at in tried))
        time = next((date for date in dates if place in date.places.values()), place)
        timed += [at for at in numeric if names[at] in ("", names[place]) and _rises_evenly(values[at])]
    columns = Columns(names, [], time)
    others = [*columns.time_places, *counters, *([] if request.time == "none" else timed)]
    usual = [place for place in numeric if place not in others]
    passed = [place for place in opening if place not in (*numeric, *stamps, *others) and (kinds[place] != "_").any()]
    if passed and not request.channel:
        note(f"passed over columns of text, or with few values: {some_of([*map(columns.label, passed)])}")
    # Numbers count the usual channels, and a name may be that of any column.
    offered = usual + [place for place in opening if place not in usual and names[place] and request.channel]
    if not offered:
        raise WavelatError("the table has no column of values: if the series runs along a row, save it as a column")
    channels = [offered[index] for index in chosen_channels(request.channel, [names[place] for place in offered])]
    first, *later = np.abs(values.get(channels[0], [0]))
    if time is None and later and STAMPS[0] < first < STAMPS[1] and max(later) < first * 1e-4:
        raise WavelatError(f"line {opening.index[0]} holds a time stamp, and no sample: delete all above the samples")
    return replace(columns, channels=channels)


def _is_numeric(kinds: "pd.Series[str]") -> bool:
    return bool(kinds.isin([*"if"]).any() and kinds.isin([*"if?"]).mean() >= 0.5)


def _rises_evenly(values: Array) -> bool:
    """Return whether nearly all steps are about alike, as those of times are, even with a gap or with rounding."""
    steps = np.diff(values)
    return len(steps) > 3 and (usual := np.median(steps)) > 0 and np.mean(np.abs(steps / usual - 1) < 0.51) > _MOSTLY


def _parts_of_a_date(values: dict[int, Array], width: int) -> list[str]:
    """Return names for a table without any: year, month and day where its first columns count so."""
    year, month, day = (values.get(place, np.zeros(1)) for place in range(3))
    names = []
    counts_years = np.isin(np.diff(year), (0, 1)).all() and are_years(year[0] + np.arange(2))
    if len(values) > 2 and counts_years and np.isin(month, range(1, 13)).all():
        names = ["year", "month"] + ["day"] * bool(np.isin(day, range(1, 32)).all() and not np.diff(month).all())
    return names + [""] * (width - len(names))


def _is_time(name: str, values: Array, is_first: bool) -> bool:
    """A column "T" or "min" may as well hold temperatures, but those would not keep rising."""
    steps = np.diff(values[np.isfinite(values)])
    keeps_on = steps.any() and max(np.mean(steps >= 0), np.mean(steps <= 0)) > _MOSTLY
    is_certain = bare(name) in ("year", "month", "day", "hour", "minute") and not (values % 1 > 0).any()
    leads = is_first and (names_only_time(name) or not steps.any())
    return names_time(name) and bool(keeps_on or is_certain or leads)


def _is_counter(name: str, values: Array) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    if names_count(name):  # it may start again, as that of packets does
        return len(steps) > 0 and np.mean(np.abs(steps) == 1) > _MOSTLY and (bool(name) or values[0] in (0, 1))
    return len(steps) > 3 and (steps == 1).all() and values[0] in (0, 1)


def _time_place(
    names: list[str], timed: list[int], counters: list[int], values: dict[int, Array], request: Request
) -> int | None:
    """Return the column of times: the one that is asked for, the first of the `timed`, or a first that is even."""
    if request.time:
        if request.time == "none":
            return None
        try:
            (place,) = chosen_channels([request.time], names)
        except ValueError:
            listed = f", or a name: {some_of([*filter(None, names)], 12)}" if any(names) else ""
            raise WavelatError(
                f"--time {brief(request.time)} is no column: give none, a number from 1 to {len(names)}{listed}"
            ) from None
        return place
    if timed or len(values) < 2:
        return next(iter(timed), None)
    if (place := min(values)) in counters or not _rises_evenly(values[place]):
        return None
    if not names[place]:
        note("the first column rises evenly, so it is taken for the time: give --time none if it is a signal")
        return place
    doubt = f"the column {brief(names[place])} rises evenly, but its name does not say that it is the time"
    if not request.rate:
        raise WavelatError(f"{doubt}: give --time {place + 1} if it is in seconds, or --time none")
    note(f"{doubt}, so it is read as a signal: give --time {place + 1} if it is none")
    return None
