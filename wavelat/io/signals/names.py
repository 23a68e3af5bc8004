"""What the name of a column or a variable says: whether it holds times, and in which unit."""

import re

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, brief
from wavelat.io.text_tables.cells import words_of

_SECONDS = {
    r"s|secs?|seconds?|ss|sekunden?": 1.0,
    r"ms|msecs?|millis\w*": 1e-3,
    r"[uµμ]s|usecs?|micros\w*": 1e-6,
    r"ns|nsecs?|nanos\w*": 1e-9,
    r"ps|picos\w*": 1e-12,
    r"min|mins|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_CALENDAR = {
    "year": r"years?|yrs?|yy(yy)?|jahre?",
    "month": r"months?",
    "week": r"weeks?",
    "day": r"days?|doy|mjd|jd",
    "kiloyear": r"ka|kyrs?",
}
_UNIT = re.compile("|".join([*_SECONDS, *_CALENDAR.values()]))
_TIME = re.compile(r"t|times?|timestamps?|date|datetime|datum|elapsed|epoch|y{4}mm\w*|zeit\w*|temps|tiempo|tijd")
_BEFORE_PRESENT = {"bp", "ka"}  # such ages count backwards
_NO_UNIT = re.compile(r"utc|gmt|unix|epoch|posix|local")
_COUNT = re.compile(r"|index|idx|id|n|no|nr|record|line|samples?|sample (no|nr|number|index)|frame|unnamed")
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_YEARS = (1500, 2101)
STAMPS = (6e8, 1e10)  # seconds since 1970: from about 1990, and far beyond today


class UnclearTimes(WavelatError):
    """The times could be read in several ways. They are then of no use, but a stated rate does without them."""


def names_time(name: str) -> bool:
    """Return whether a column of this name may hold times: it has a word for time, or it is given in a unit of time."""
    words = words_of(name)
    has_unit = "/" not in name and any(map(_UNIT.fullmatch, words[-1:] + _bracketed(name)))
    return has_unit or any(map(_TIME.fullmatch, words))


def names_only_time(name: str) -> bool:
    """Return whether the name is a whole word for time, unlike T, which may as well stand for a temperature."""
    return any(len(word) > 1 and _TIME.fullmatch(word) for word in words_of(name)[:1])


def names_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(bare(name)))


def bare(name: str) -> str:
    """Return the words of a name without its unit."""
    return " ".join(words_of(_IN_BRACKETS.sub("", name)))


def _bracketed(name: str) -> list[str]:
    return words_of(match[1]) if (match := _IN_BRACKETS.search(name)) else []


def are_years(times: Array) -> bool:
    """Return whether times without a unit run through years of history, with no more than twelve to a year."""
    first, last = np.nanmin(times), np.nanmax(times)
    return bool(_YEARS[0] <= first < last <= _YEARS[1] and len(times) <= 12 * (last - first + 1))


def unit_of(name: str, times: Array) -> tuple[str, float]:
    """Return the unit in which the times of a column of this name are given out, and the factor that leads there."""
    words = words_of(name)
    for word in reversed(words):
        for pattern, seconds in _SECONDS.items():
            if re.fullmatch(pattern, word):
                return "s", seconds
        for unit, pattern in _CALENDAR.items():
            if re.fullmatch(pattern, word):
                return unit, -1.0 if {*words} & _BEFORE_PRESENT else 1.0
    latest = float(np.nanmax(np.abs(times)))
    if are_years(times):
        return "year", 1.0
    if (
        bare(name) in ("date", "datum", "date time", "datetime") and latest < STAMPS[0]
    ):  # as spreadsheets and astronomers count
        return "day", 1.0
    factors = [factor for factor in (1.0, 1e-3, 1e-6, 1e-9) if STAMPS[0] < latest * factor < STAMPS[1]]
    if not all(map(_NO_UNIT.fullmatch, _bracketed(name))) or (latest >= STAMPS[1] and not factors):
        raise UnclearTimes(f"the times in {brief(name)} are in no unit that is known")
    return "s", factors[0] if factors else 1.0
