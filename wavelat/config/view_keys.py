"""The keys that set a view.

Each entry of `VIEW_KEYS` is a flag and a config key of `wavelat cqt`, an argument of `cqt`, `cqt_stream` and `nn.CQT`,
(which lacks `reassign`), and a setting that a view's file records.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from wavelat.base import checks, notes
from wavelat.errors import ParameterError

AUTO = "auto"
MOST_CENTS = 1200
_A4, _CONCERT_PITCHES = 440, (400, 480)  # hertz
Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class ViewKey:
    metavar: str | tuple[str, ...]  # or the choices
    help: str
    examples: tuple[Any, ...]  # values that each give another view than the default does. The tests draw from them
    default: Any = None  # None leaves the value to be chosen
    check: Check = lambda _name, value: value  # what depends on the rate or on other keys is checked on resolving

    @property
    def is_switch(self) -> bool:
        return isinstance(self.default, bool)


def checked_tuning(name: str, tuning: object) -> float | str:
    if isinstance(tuning := checks.plain(tuning), str) and tuning.strip().lower() == AUTO:
        return AUTO
    if isinstance(tuning, str) and tuning.strip().lower().endswith("hz"):
        return 1200 * math.log2(checks.hertz(f"{name} (the pitch of A4)", tuning, _A4 / 2, 2 * _A4) / _A4)
    return checks.number(f"{name} (in cents, or auto)", tuning, -MOST_CENTS, MOST_CENTS)


def doubt_of_tuning(tuning: object) -> str | None:
    """The warning for a tuning, as the user gave it, that is more likely the pitch of A4 than so many cents."""
    with suppress(ParameterError):
        cents = checks.number("tuning", tuning, *_CONCERT_PITCHES)
        return f"tuning = {cents:g} is taken for cents: for the pitch of A4, write {cents:g}Hz"
    return None


_LIBRARIES, _PAD_MODES = ("librosa", "nnaudio"), ("constant", "reflect")
_LIKE_HELP = "Give that library's numbers, as a model that was trained on them needs."
_HOP_HELP = "Samples from frame to frame, or a time such as 10ms.  [default: the power of two nearest to 11.6 ms]"
_GAMMA_HELP = "Widens every filter by so many hertz, which shortens the low ones.  [default: 0]"
_TUNING_HELP = "Cents above A440, the pitch of A4 such as 442Hz, or auto to find it out.  [default: {tuning}]"
_REASSIGN_HELP = "Move the power to the time and the pitch at which its sound lies, for a much sharper view."
_PAD_HELP = "Silence beyond the ends (default), or their mirror image."

VIEW_KEYS = {
    "like": ViewKey(_LIBRARIES, _LIKE_HELP, _LIBRARIES, None, partial(checks.choice, known=_LIBRARIES)),
    "bins": ViewKey(
        "N", "The number of bins.  [default: up to half the sample rate]", (7, 20), None, partial(checks.integer, low=1)
    ),
    "fmax": ViewKey(
        "HZ|NOTE", "The highest bin, instead of --bins.", ("B4", 1000), None, partial(notes.frequency, low=1e-9)
    ),
    "bins_per_octave": ViewKey("B", "12 for semitones.  [default: 12]", (7, 24)),
    "fmin": ViewKey("HZ|NOTE", "The lowest bin.  [default: C1]", ("A2", 200.5)),
    "hop": ViewKey("N", _HOP_HELP, (32, "10ms")),
    "gamma": ViewKey("HZ|erb", _GAMMA_HELP, (20, "erb"), 0),
    "tuning": ViewKey("CENTS|HZ|auto", _TUNING_HELP, (20, "438Hz", AUTO), 0, checked_tuning),
    "filter_scale": ViewKey(
        "S", "Multiplies the filters' lengths.", (0.5, 1.5), 1, partial(checks.number, low=1e-3, high=1e3)
    ),
    "window": ViewKey(
        "NAME", "As SciPy names it: hamming, kaiser:8, ... It needs --like.", ("hamming", "kaiser:8"), "hann"
    ),
    "pad_mode": ViewKey(_PAD_MODES, _PAD_HELP, ("reflect",), "constant", partial(checks.choice, known=_PAD_MODES)),
    "reassign": ViewKey("", _REASSIGN_HELP, (True,), False, checks.switch),
}


def _unset(name: str) -> Any:
    return UNSET[name]


def _marked(name: str, default: float | str) -> Any:
    """Return an object that equals the `default`, and is still the very same object after it has been pickled."""
    return type("Unset", (type(default),), {"__reduce__": lambda _: (_unset, (name,))})(default)


UNSET: dict[str, Any] = {
    name: None if key.default is None or key.is_switch else _marked(name, key.default)
    for name, key in VIEW_KEYS.items()
}
"""The defaults for a function's signature. `is` tells each from its value as an argument, which most of them equal."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")
