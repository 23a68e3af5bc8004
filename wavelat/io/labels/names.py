"""What the name of a column says about it."""

import re

from wavelat.io.text_tables.cells import words_of

_TIME = re.compile(r"(note)?(onset|start|begin|time)\w*|sec|secs|seconds?|[tx]min|t")
_SECONDS = {"s", "ss", "sec", "secs", "second", "seconds"}
_FILLERS = {"in", "note", "hh", "mm", "h", "m"}
_OTHER_UNIT = re.compile(
    r"ms|msecs?|millis\w*|us|microsec\w*|ns|min|mins|minutes?|hours?|samples?|frames?|ticks?|beats?|bars?|measures?"
    r"|quarters?|pal|ntsc|smpte|timecode"
)
# These hold something else even beside a word for time: "end time", "onset strength", "Begin File".
_OTHER_THING = re.compile(
    r"id|idx|index|no|nr|num|number|count|type|label|name|file|path|format|date|clock|signature"
    r"|(end|stop|offset|dur)(time)?s?|[tx]max|durations?|length|delta|diff|interval|ioi|error|reaction|response"
    r"|strengths?|env|envelope|prob|probability|confidence|velocity|amplitude|pitch|freq|frequency|hz"
)


def mentions_time(name: str) -> bool:
    return any(_TIME.fullmatch(word) for word in words_of(name))


def is_other_thing(name: str) -> bool:
    return any(_OTHER_THING.fullmatch(word) for word in words_of(name))


def is_other_unit(name: str) -> bool:
    """Return whether the name has a unit other than seconds. ELAN's "ss.msec" is in seconds."""
    words = words_of(name)
    return _SECONDS.isdisjoint(words) and any(_OTHER_UNIT.fullmatch(word) for word in words)


def is_plain_time(name: str) -> bool:
    """Whether it has only words for time and units, as "Begin Time (s)" does and "peak time" does not."""
    known = _SECONDS | _FILLERS
    return mentions_time(name) and all(
        word in known or _TIME.fullmatch(word) or _OTHER_UNIT.fullmatch(word) for word in words_of(name)
    )
