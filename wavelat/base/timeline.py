"""The axis of time of a recording or a signal: its unit, where it begins, and the dates that it stands for."""

from dataclasses import dataclass, field

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, note

DAY = 86400
MONTHS_A_YEAR = 12
_EPOCH = 1970


@dataclass(frozen=True)
class Timeline:
    """By default that of audio. Dates count in years, or in days or seconds from 1970."""

    start: float = 0.0  # the first sample's time
    unit: str = "s"  # of the times and the rate: "s", a calendar unit such as "year", or "sample" if none is known
    date_format: str | None = None  # for strftime, if the times are dates
    dates: Array | None = field(default=None, compare=False)  # of each sample, unless they follow from its time
    time_scale: float = 1.0  # the time that a 1 in a table's column stands for: 0.001 if it is in milliseconds
    subject = "audio"

    @property
    def origin(self) -> float:
        """The number by which a span, such as that of --start or --erase, means the first sample."""
        return 0 if self.date_format else self.start

    @property
    def units(self) -> tuple[str, str]:
        """The names of the units of time and of frequency."""
        return ("s", "Hz") if self.unit == "s" else (f"{self.unit}s", f"per {self.unit}")

    def duration(self, length: float) -> str:
        return f"{length:.3f} s" if self.subject == "audio" else f"{length:.6g} {self.units[0]}"

    def frequency(self, value: float) -> str:
        return f"{value:.6g} {self.units[1]}"

    def outside(self, length: float | None) -> str:
        """Return the end of a message about what lies past the end of a recording of this `length`, or before it."""
        if length is None:
            return f"before the start of the {self.subject}, which is at {self.origin:.12g}"
        if self.origin:
            return f"past the end of the signal, whose times run from {self.origin:.12g} to {self.origin + length:.12g}"
        hint = ": with dates, it counts from the first row" * bool(self.date_format)
        return f"past the end of the {self.subject}, which lasts {self.duration(length)}{hint}"

    def span_scale(self, start: float, stop: float, length: float, rate: float) -> float:
        """Return the time that a 1 stands for in a span of a recording of this `length`.

        A column in hours or milliseconds is given out in seconds, and so spans are in seconds too. But a span that
        would then miss the rows has the column's own numbers.
        """
        if self.time_scale == 1 or self.unit != "s":
            return 1
        first, last = start - self.origin, stop - self.origin
        if first < length and last > 0 and (last - first) * rate >= 1 and not 0 < first * rate < 0.5:
            return 1
        note(f"in seconds the span would miss the rows, so it counts in {self.time_scale:g} s, as the table does")
        return self.time_scale

    def since_start(self, start: float | None, slack: float = 0) -> float:
        """Return how long after the first sample an excerpt's `start` lies. It may come `slack` before that sample."""
        if start is None or start == 0 < self.origin:
            return 0
        if start < self.origin - slack:
            raise ParameterError(f"--start is {self.outside(None)}")
        return max(start - self.origin, 0)

    def dates_at(self, times: Array) -> Array:
        """Return the dates that these `times` stand for."""
        if self.unit != "year":
            return np.asarray(np.rint(times * (DAY if self.unit == "day" else 1) * 1e6).astype("M8[us]"))
        whole, share = np.divmod(((times - _EPOCH) * MONTHS_A_YEAR).round(6), 1)
        first, following = ((whole + later).astype("M8[M]").astype("M8[us]") for later in (0, 1))
        return np.asarray(first + (following - first) * share)


AUDIO = Timeline()


def years_of(dates: Array) -> Array:
    """Return the times in years at which the months of these `dates` begin."""
    return np.asarray(_EPOCH + dates.astype("M8[M]").astype(float) / MONTHS_A_YEAR)
