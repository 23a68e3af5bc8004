"""A region of time and frequency, and the text that stands for one: 2.1-2.6,950-1050Hz."""

import math
import os
import re
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from wavelat.base import checks, notes
from wavelat.errors import ParameterError, WavelatError, brief

if TYPE_CHECKING:
    from wavelat.base.timeline import Timeline

_NOTE = r"[a-g][#♯b♭]?\d+"
_NUMBER = r"-?[\d.][\d.:/]*(?:e[-+]?\d+)?"
_END = rf"\s*(?:({_NOTE})|({_NUMBER})\s*([a-z]*))?\s*"
_RANGE = re.compile(rf"{_END}[-–—−]{_END}", re.IGNORECASE)
_HALF_A_SEMITONE = 2 ** (1 / 24)
EXAMPLES = "write a span such as 2.1-2.6 or 1:02-1:04, a band such as 950-1050Hz or C2-B3, or both with a comma"


@dataclass(frozen=True)
class Region:
    """Seconds from `start` to `stop`, and hertz from `low` to `high`. The `name` is for messages.

    With a `channel`, counted from 1, it lies in that channel alone.
    """

    start: float = -math.inf
    stop: float = math.inf
    low: float = 0
    high: float = math.inf
    name: str = field(default="", compare=False)
    channel: int | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for kind, first, last, unit in (("span", self.start, self.stop, ""), ("band", self.low, self.high, " Hz")):
            if first > last:
                raise ParameterError(f"{self.name}: the {kind} is reversed, from {first:g} to {last:g}{unit}")
            if first == last:
                raise ParameterError(f"{self.name}: the {kind} is empty, as it begins and ends at {first:g}{unit}")

    @property
    def has_band(self) -> bool:
        return bool(self.low) or self.high < math.inf

    def from_start(self, timeline: "Timeline", samples: int | None, rate: float) -> "Region":
        """Return this region with times that count from the first of the `samples`, and not as the `timeline` does."""
        scale = timeline.span_scale(self.start, self.stop, (samples or math.inf) / rate, rate)
        start, stop = max(self.start * scale - timeline.origin, 0), self.stop * scale - timeline.origin
        if stop <= 0:
            raise WavelatError(f"{self.name}: the span lies {timeline.outside(None)}")
        if timeline.subject != "audio" and math.ceil(start * rate - 1e-9) > stop * rate + 1e-9:
            raise WavelatError(f"{self.name}: the span holds no row, as those lie {timeline.duration(1 / rate)} apart")
        return replace(self, start=start, stop=stop)

    def require_below(self, highest: float, timeline: "Timeline") -> None:
        if self.low >= highest:
            reach = timeline.frequency(highest)
            raise WavelatError(f"{self.name}: the band lies above the {timeline.subject}, which reaches {reach}")

    def require_before(self, length: float, timeline: "Timeline") -> None:
        if self.start >= length:
            raise WavelatError(f"{self.name}: the span lies {timeline.outside(length)}")


def region_or_file(text: str, folder: str = "") -> Region | str:
    """Return the region that the text gives, or else the path of what it names, counted from the `folder`."""
    try:
        return parse_region(text)
    except ParameterError:
        if os.path.exists(path := os.path.join(folder, text)):  # noqa: PTH110, PTH118  (they never raise)
            return path
        if re.search(r"[/\\]|\.[a-z]{3}\w*$|^\D*$", text, re.IGNORECASE):
            raise ParameterError(f"{brief(text)} is no file, and no region: {EXAMPLES}") from None
        raise


def parse_region(text: str) -> Region:
    name, ranges = brief(text), dict[str, Any]()
    for part in text.split(","):
        if not (match := _RANGE.fullmatch(part)) or not re.search(r"\d", part):
            has_decimal_comma = re.fullmatch(r"\s*(\d+|\d+\s*[a-z]*)\s*", part, re.IGNORECASE) and "," in text
            raise ParameterError(f"{name} is no region: {'write decimal points' if has_decimal_comma else EXAMPLES}")
        keys, values = _range(name, match)
        if keys[0] in ranges:
            raise ParameterError(f"{name} has two {'bands' if keys[0] == 'low' else 'spans'}: give each by itself")
        ranges |= dict(zip(keys, values, strict=True))
    return Region(**ranges, name=name)


def _range(name: str, match: re.Match[str]) -> tuple[tuple[str, str], list[float]]:
    """Return the fields that a range sets, and their values. An end without a unit has that of the other."""
    ends = [match.groups()[:3], match.groups()[3:]]
    shared_unit = next((unit for _, _, unit in reversed(ends) if unit), "")
    is_band = any(note for note, _, _ in ends) or shared_unit.lower().endswith("hz")
    values = [least := 0 if is_band else -math.inf, math.inf]
    for side, (note, number, unit) in enumerate(ends):
        if note:
            values[side] = notes.frequency(name, note) * _HALF_A_SEMITONE ** (2 * side - 1)
        elif number:
            text = number + (unit or ("" if ":" in number else shared_unit))
            values[side] = (checks.hertz if is_band else checks.seconds)(f"an end of {name}", text, least)
    if ends[0][0] and ends[1][0] and math.isclose(*values):  # two neighbouring notes, the higher one first
        raise ParameterError(f"{name}: the band is reversed: write the lower note first")
    return ("low", "high") if is_band else ("start", "stop"), values
