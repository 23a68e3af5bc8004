"""How a signal was stored, so that it can be written back in the same form."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wavelat.base import checks
from wavelat.base.timeline import Timeline
from wavelat.errors import WavelatError
from wavelat.io.npz import Archive

if TYPE_CHECKING:
    from wavelat.io.signals.same_table import SameTable

Gap = tuple[int, float, float]
"""A channel, counted from 0, and the first and the last time at which its values were bridged."""

_STORED = ("names", "time_name", "start", "time_scale", "unit", "time_first", "date_format", "axes", "gaps")


@dataclass(frozen=True)
class SignalForm(Timeline):
    names: tuple[str, ...] = ()  # of the channels, if they have any
    time_name: str | None = None  # of its column of times, if it has one
    time_first: bool = False  # whether its array was (samples, channels)
    axes: tuple[int, ...] = ()  # of its array before that of time, if it had several such
    gaps: tuple[Gap, ...] = ()
    table: "SameTable | None" = field(default=None, compare=False)  # its text, as long as that file is open
    subject = "signal"

    def excerpt(self, first: int, stop: int | None, rate: float) -> "SignalForm":
        dates = None if self.dates is None else self.dates[first:stop]
        table = self.table and replace(self.table, first=first)
        return replace(self, start=self.start + first / rate, dates=dates, table=table)

    def mixed(self) -> "SignalForm":
        return replace(self, names=(), axes=(), gaps=(*((0, a, b) for _, a, b in self.gaps),), table=None)

    def resampled(self) -> "SignalForm":
        is_zoned = bool(self.date_format and self.date_format[-1].isdigit())
        in_full = self.date_format and ("%Y-%m-%d %H:%M:%S.%f" + "Z" * is_zoned)
        return replace(self, date_format=in_full, dates=None, table=None)

    def config_entry(self) -> dict[str, Any]:
        return {"signal": {name: getattr(self, name) for name in _STORED}}

    def arrays(self) -> dict[str, Any]:
        """Return what an archive holds of this form beside its `config_entry`."""
        return {} if self.dates is None else {"dates": self.dates}


def stored_form(archive: Archive, length: int) -> SignalForm | None:
    """Return the form of the signal of `length` samples that an archive was made from, or None for audio."""
    if (given := archive.table("config").get("signal")) is None:
        return None
    dates = archive.array("dates", 2**40) if "dates" in archive.keys else None
    try:
        return SignalForm(
            checks.number("start", given["start"]),
            str(given["unit"]),
            given.get("date_format") and str(given["date_format"]),
            dates.astype(np.dtype("M8[us]")) if dates is not None and dates.shape == (length,) else None,
            checks.number("time_scale", given["time_scale"]) or 1,
            (*map(str, given["names"]),),
            None if given["time_name"] is None else str(given["time_name"]),
            bool(given["time_first"]),
            (*map(int, given.get("axes", ())),),
            (*((int(channel), float(first), float(last)) for channel, first, last in given.get("gaps", ())),),
        )
    except (KeyError, TypeError, ValueError):
        raise WavelatError("its config's description of the signal is damaged: make the file again") from None
