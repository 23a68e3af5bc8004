"""A column of times: whether a name means one, its unit, and the sample rate that it gives."""

import re
from collections.abc import Callable

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError

_SECONDS = {
    r"s|secs?|seconds?|ss": 1.0,
    r"ms|msecs?|millis\w*": 1e-3,
    r"[uµμ]s|usecs?|micros\w*": 1e-6,
    r"ns|nanos\w*": 1e-9,
    r"min|mins|minutes?": 60.0,
    r"h|hrs?|hours?": 3600.0,
}
_CALENDAR = {"year": r"years?|yrs?", "month": r"months?", "day": r"days?|mjd|jd"}
_TIME = re.compile(r"t|times?|timestamps?|date|datetime|elapsed|zeit|temps|tiempo|tempo|tijd")
_COUNT = re.compile(r"|index|idx|n|no|nr|samples?|sample (no|nr|number|index)|frame|unnamed")
_JITTER = 0.01  # of a step, by which times may be off beyond their rounding
_MOST_DECIMALS = 12


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def names_time(name: str) -> bool:
    """Return whether a column of this name holds times: it has a word for time, or is nothing but a unit of time."""
    words = _words(name)
    is_unit = len(words) == 1 and any(re.fullmatch(unit, words[0]) for unit in (*_SECONDS, *_CALENDAR.values()))
    return (is_unit and not re.search(r"\d", name)) or any(map(_TIME.fullmatch, words))


def names_count(name: str) -> bool:
    return bool(_COUNT.fullmatch(" ".join(_words(name))))


def unit_of(name: str) -> tuple[str, float]:
    """Return the unit in which the times of a column of this name are given out, and the factor that leads there."""
    words = _words(name)
    for pattern, seconds in _SECONDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return "s", seconds
    return next((unit for unit, names in _CALENDAR.items() if any(re.fullmatch(names, w) for w in words)), "s"), 1.0


def rises_evenly(values: Array) -> bool:
    """Return whether nearly all steps are about alike, as those of times are, even with a gap or with rounding."""
    steps = np.diff(values)
    return len(steps) > 3 and bool(steps.min() > 0) and np.mean(np.abs(steps / np.median(steps) - 1) < 0.51) > 0.9


def even_step(times: Array, place: Callable[[int], str]) -> tuple[float, float]:
    """Return the step from time to time, and the share by which it is uncertain. `place` names a row by its number."""
    if len(times) < 2:
        raise WavelatError("one row gives no sample rate: give --rate")
    steps, rounding = np.diff(times), _rounding(times)
    usual = float(np.median(steps))
    allowed = max(_JITTER * usual, 1.01 * rounding if rounding < usual * 0.75 else 0)
    remedy = "fill the gap, or resample the signal to even steps"
    if (odd := (np.abs(steps - usual) > allowed) | (steps <= 0)).any():
        row = int(odd.argmax()) + 1
        raise WavelatError(
            f"{place(row)}: the time goes from {times[row - 1]:.12g} to {times[row]:.12g}, "
            f"but its usual step is {usual:.6g}: {remedy}"
        )
    step = float(times[-1] - times[0]) / len(steps)
    errors = np.abs(times - times[0] - step * np.arange(len(times)))
    if errors.max() > 2 * allowed:
        raise WavelatError(f"{place(int(errors.argmax()))}: the steps of the time change about here: {remedy}")
    return step, 2 * float(errors.max()) / (step * len(steps)) + 1e-14


def _rounding(times: Array) -> float:
    """Return the unit of the last decimal that the greatest times have, or else their precision as singles."""
    greatest = times[np.argsort(np.abs(times))[-200:]]
    if np.array_equal(times, times.astype(np.float32)) and (times % 1).any():
        return max(float(np.spacing(np.float32(np.abs(greatest).max()))), 0)
    precision = 4 * float(np.spacing(np.abs(greatest).max()))
    for decimals in range(_MOST_DECIMALS):
        if np.abs(greatest - greatest.round(decimals)).max() <= precision:
            return 10.0**-decimals + precision
    return precision


def plainest_rate(step: float, uncertainty: float) -> float:
    """Return the rate with the fewest digits, in itself or in its step, that fits: 360 for steps of about 0.002778."""
    for digits in range(15):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= uncertainty:
                return rate
    return 1 / step
