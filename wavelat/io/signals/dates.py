"""Columns of dates and clock times, which may be several: date and time, or year, month, day and hour."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from wavelat.base.arrays import Array
from wavelat.base.timeline import DAY, Timeline, years_of
from wavelat.errors import brief
from wavelat.io.signals.names import UnclearTimes, bare
from wavelat.io.text_tables.cells import CLOCK, DATE

# The names of each part of a date, and the seconds that it lasts, if that is fixed.
_PARTS = {
    "year": (r"year|yr|yy|yyyy|jahr", 0),
    "month": (r"month|mon|mo|mm|monat|quarter|qtr|period", 0),
    "day": (r"day|dd|dy|doy|tag", DAY),
    "hour": (r"hour|hr|hh|stunde", 3600),
    "minute": (r"minute|min|mn|mm", 60),
    "second": (r"second|sec|ss", 1),
}
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_COMPACT_DATE = (  # ten digits that begin with 17 are seconds since 1970
    r"(?!1[78]\d{8}$)(1[789]|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?)?"
)
_ZONE = r"\d ?(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$"
_A_DAY = np.timedelta64(1, "D")
_SAME_DAY_OF_MONTH = 6  # days by which monthly dates may wander, as the last working day does


def holds(cells: "pd.Series[str]", pattern: str) -> bool:
    """Return whether most of the cells have this `pattern`."""
    return bool(cells.str.strip("'").map(re.compile(pattern).fullmatch).notna().mean() > 0.5)


def holds_compact_dates(cells: "pd.Series[str]") -> bool:
    """Return whether the cells are dates without separators, such as 20240131."""
    return bool(cells[cells.str.isdigit()].map(re.compile(_COMPACT_DATE).fullmatch).notna().mean() == 1)


@dataclass(frozen=True)
class DateColumns:
    """The columns that make up a date, by their roles: "date", "clock", and the keys of `_PARTS`."""

    places: dict[str, int]
    names: list[str]  # of all columns
    opening: pd.DataFrame  # the first rows of all columns, as text

    @classmethod
    def around(cls, place: int, names: list[str], opening: pd.DataFrame) -> "DateColumns | None":
        """Return the date that the column at this `place` is a part of, or None if it is a plain number."""
        dates = [at for at in opening if holds(opening[at], DATE)]
        clocks = [at for at in opening if holds(opening[at], CLOCK)]
        clocks += [at for at in dates if at - 1 in dates and bare(names[at]) == "time"]  # such as 18.00.00
        places: dict[str, int] = {}
        if place in dates or holds_compact_dates(opening[place]):
            places["date"] = place
        elif place in clocks and place + 1 in dates:
            places["date"] = place + 1
        if places and re.search(r":|\d{9}", _first(opening[places["date"]])):  # it has its time of day
            return cls(places, names, opening)
        for role in ("hour", "minute", "second") if places else _PARTS:
            free = [at for at in opening if at not in (*places.values(), *clocks, *dates)]
            if named := [at for at in free if re.fullmatch(rf"({_PARTS[role][0]})( m+)?", bare(names[at]))]:
                places[role] = named[0]
            elif role != "month":  # without a month, the day is that of the year
                break
        if clocks and "hour" not in places and (place in clocks or {"date", "day"} & {*places}):
            places["clock"] = place if place in clocks else clocks[0]
        if place not in places.values():
            places = {"clock": place} if place in clocks else {}
        return cls(places, names, opening) if {*places} - {"year"} else None

    @property
    def has_day(self) -> bool:
        return {*self.places} != {"clock"}

    def seconds(self, frame: pd.DataFrame) -> Array:
        """Return the seconds since 1970 of a `frame`'s rows, as (readings, rows). 01/02/2024 has two readings."""
        cells = {role: frame[place].fillna("").str.strip(" '") for role, place in self.places.items()}
        total = self._of_dates(cells["date"]) if "date" in cells else np.zeros((1, len(frame)))
        if "year" in cells:
            months = 12 * (_numbers(cells["year"]) - 1970) + (self._months(cells["month"]) if "month" in cells else 0)
            total += np.where(
                np.isnan(months), np.nan, np.nan_to_num(months).astype("M8[M]").astype("M8[s]").astype(float)
            )
        for role in cells.keys() & {"day", "hour", "minute", "second"}:
            total += (_numbers(cells[role]) - (role == "day")) * _PARTS[role][1]
        return total + self._of_clock(cells["clock"]) if "clock" in cells else total

    def _of_dates(self, cells: "pd.Series[str]") -> Array:
        if "mixed" in self._formats():  # pandas knows neither quarters nor the names of zones here
            cells = cells.str.replace(r"[- ]?([QM])(\d+)$", _as_month, regex=True)
            cells = cells.str.replace(r" (?!UTC|GMT)[A-Z]{3,4}$", "", regex=True)
        with warnings.catch_warnings(action="ignore"):
            readings = [
                pd.to_datetime(cells, format=form, dayfirst=bool(day_first), utc=True, errors="coerce")
                for day_first, form in enumerate(self._formats())
            ]
        return np.array([(dates - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds() for dates in readings])

    def _formats(self) -> list[str]:
        """Return the format for pandas, and where the year comes last, another in which the day comes first."""
        first = _first(self.opening[self.places["date"]])
        if first.isdigit():
            return [_COMPACT[len(first)]]
        if re.match(r"\d{4}[-/.]\d", first) and not re.search(r"[A-Ya-z]{2}|,", first):
            return ["ISO8601"]
        if match := re.fullmatch(r"[A-Za-z]{3}(\W?)\d\d", first):  # as spreadsheets shorten a month
            return [f"%b{match[1]}%y"]
        orders = (False, True) if re.match(r"\d\d?\W\d\d?\W", first) else (False,)
        with warnings.catch_warnings(action="ignore"):
            guesses = [guess_datetime_format(first, dayfirst=day_first) for day_first in orders]
        return [guess if guess and "%a" not in guess and first[3:4] != "," else "mixed" for guess in guesses]

    def _months(self, cells: "pd.Series[str]") -> Array:
        """Return the months since January. A cell is a month's number or name, or a quarter."""
        first = _first(self.opening[place := self.places["month"]])
        if first.isalpha():
            return np.asarray(pd.to_datetime(cells.str[:3], format="%b", errors="coerce").dt.month - 1, float)
        is_quarter = "q" in (first[0].lower(), self.names[place][0].lower())
        return (_numbers(cells.str.lstrip("QM")) - 1) * (3 if is_quarter else 1)

    def _of_clock(self, cells: "pd.Series[str]") -> Array:
        cells = cells.str.replace(r"^(\d+)\.(\d+)\.", r"\1:\2:", regex=True)
        parts = cells.str.replace(",", ".").str.extract(r"^(?:(\d+):)?(\d+):([\d.]+) ?([AaPp]?)[Mm]?$")
        hours, minutes, seconds = (_numbers(parts[index]) for index in range(3))
        if self._lacks_seconds():
            hours, minutes, seconds = minutes, seconds, np.zeros(len(cells))
        half = parts[3].str.lower().to_numpy()
        hours = np.where(half == "", np.nan_to_num(hours), hours % 12 + 12 * (half == "p"))
        return np.asarray(3600 * hours + 60 * minutes + seconds)

    def _lacks_seconds(self) -> bool:
        """Return whether a clock such as 10:30 is in hours and minutes, and not in minutes and seconds."""
        cells, name = self.opening[place := self.places["clock"]], self.names[place].lower()
        if (cells.str.count(":") > 1).any() or cells.str.contains("[.,]").any() or "m:s" in name:
            return False
        leading = _numbers(cells.str.partition(":")[0])
        passes_midnight = ((leading[:-1] == 23) & (leading[1:] == 0)).any()
        if self.has_day or passes_midnight or "h:m" in name or cells.str.contains("[AaPp]").any():
            return True
        if np.nanmax(leading) <= 24:
            raise UnclearTimes(f"{brief(_first(cells))} may be hours and minutes, or minutes and seconds")
        return False

    def timeline(self, seconds: Array, reading: int) -> tuple[Array, Timeline]:
        """Return the times of the rows in years, days or seconds, whichever the dates step by, and what they mean."""
        first = _first(self.opening[self.places["date"]]) if "date" in self.places else ""
        dates, zone = Timeline().dates_at(seconds), ""
        if ":" in first and re.search(_ZONE, first):  # all dates keep the zone of the first
            with suppress(ValueError, TypeError):
                dates, zone = dates + np.timedelta64((stamp := pd.Timestamp(first)).utcoffset()), f"{stamp:%z}"
        local = dates + np.timedelta64(1 if zone else 0, "h")  # summer time may have moved midnight into the day before
        known = local[~np.isnat(local)]
        days_of_month = (known - known.astype("M8[M]")) / _A_DAY
        step = np.median(np.abs(np.diff(known)) / _A_DAY) if len(known) > 1 else 0
        if step > 27 and np.ptp(days_of_month) <= _SAME_DAY_OF_MONTH:
            unit, times = "year", np.where(np.isnat(dates), np.nan, years_of(local))
        else:
            unit, times = ("day", seconds / DAY) if step and not step % 1 else ("s", seconds)
        form = self._formats()[reading] if first else ""
        if "%" not in form or len(self.places) > 1 or zone:
            has_days = unit != "year" or days_of_month.any() or len(first) > len("Jan 1950")
            form = "%Y-%m-%d" if has_days else "%Y-%m"
            if zone or (seconds % DAY > 0).any():
                form += ("T" if "T" in first[3:11] else " ") + "%H:%M:%S"
                form += ".%f" * bool((seconds % 1 > 0).any()) + zone
        return times, Timeline(0, unit, form, dates)


def _first(cells: "pd.Series[str]") -> str:
    """Return the first cell that has a digit, or else the very first."""
    return next((cell for cell in cells if re.search(r"\d", cell)), str(cells.iloc[0]))


def _numbers(cells: "pd.Series[str]") -> Array:
    return pd.to_numeric(cells, errors="coerce").to_numpy(float)


def _as_month(period: re.Match[str]) -> str:
    return f"-{3 * int(period[2]) - 2 if period[1] == 'Q' else period[2]}"
