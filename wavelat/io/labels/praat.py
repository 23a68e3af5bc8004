"""Praat's own text files, long or short. Both are one sequence of numbers and strings, amid words to pass over."""

import math
import re
from collections.abc import Iterator

from wavelat.errors import WavelatError, brief

_TOKEN = r'"(?:[^"]|"")*"|![^\n]*|\S+'


def wrote(text: str) -> bool:
    return bool(re.match(r'\s*(File type = )?"(ooTextFile|Praat chronological)', text))


def times_of(text: str) -> list[float]:
    """The points of a PointProcess, or the points or labelled intervals of a TextGrid's one tier that has any."""
    values = (token for token in re.findall(_TOKEN, text) if re.match(r'"|[-+]?\d', token))
    try:
        _, kind, _start, _end = [next(values) for _ in range(4)]
        if kind not in ('"PointProcess"', '"TextGrid"'):
            raise WavelatError("of Praat's files, only a TextGrid or a PointProcess is read: save one as a text file")
        count = int(next(values))
        if kind == '"PointProcess"':
            tiers = [("", [float(next(values)) for _ in range(count)])]
        else:
            tiers = [tier for _ in range(count) if (tier := _tier(values))[1]]
    except WavelatError:
        raise
    except (StopIteration, ValueError):
        raise WavelatError("this Praat file is cut short or damaged: save it again") from None
    if len(tiers) > 1:
        names = brief(", ".join(name for name, _ in tiers))
        raise WavelatError(f"the tiers {names} all have labels: extract the one with the onsets in Praat")
    times = tiers[0][1] if tiers else []
    if wrong := [time for time in times if not 0 <= time < math.inf]:
        raise WavelatError(f"{wrong[0]:g} is not a time in seconds from the start: shift the times in Praat")
    return times


def _tier(values: Iterator[str]) -> tuple[str, list[float]]:
    kind, name, _start, _end, count = [next(values) for _ in range(5)]
    if kind == '"IntervalTier"':
        intervals = [(next(values), next(values), next(values)) for _ in range(int(count))]
        return name[1:-1], [float(start) for start, _, label in intervals if label[1:-1].strip()]
    points = [(next(values), next(values)) for _ in range(int(count))]
    return name[1:-1], [float(time) for time, _ in points]
