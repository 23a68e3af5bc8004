"""From what a user asks for, or what a file records, to a `Measure`."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from wavelat.base import checks, notes
from wavelat.config.keys import override
from wavelat.errors import ParameterError, brief
from wavelat.filterbank import FilterBank, shared
from wavelat.transform.spacing import MUSICAL_FMIN, gamma_hertz, usual_hop
from wavelat.transform.wavelet_spec import LEAST_Q
from wavelat.views.bins import Bins
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled, require_bins
from wavelat.views.sampled import LIBRARIES, Sampled, alpha_of
from wavelat.views.windows import parse_window

PAD_MODES = ("constant", "reflect")
AUTO = "auto"
MAX_HOP, MAX_BINS_PER_OCTAVE = 2**40, 1200
NEEDS_LIKE = "add like='librosa' or like='nnaudio' (--like)"
_PER_OCTAVE = 12
_MOST_CENTS = 1200
_SCALE_KEYS = ("bins_per_octave", "fmin", "hop", "gamma")  # the bank keys that a sampled view has too


@dataclass(frozen=True)
class ViewSettings:
    """All that is known of a view before the input, and so the sample rate, is. A default counts as not given."""

    bank: dict[str, Any] = field(default_factory=dict)  # the bank keys that were given
    bins: int | None = None
    like: str | None = None
    tuning: float | str = 0
    filter_scale: float = 1
    window: Any = "hann"
    pad_mode: str = "constant"

    def __post_init__(self) -> None:
        checked = {
            "like": None if self.like is None else checks.choice("like", self.like, LIBRARIES),
            "tuning": checked_tuning(self.tuning),
            "filter_scale": checks.number("filter_scale", self.filter_scale, 1e-3, 1e3),
            "window": parse_window(self.window).spec(),
            "pad_mode": checks.choice("pad_mode", self.pad_mode, PAD_MODES),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def options(self) -> dict[str, Any]:
        """Those that were given, beyond the bank's keys and the count of bins."""
        names = ("like", "tuning", "filter_scale", "window", "pad_mode")
        return {name: getattr(self, name) for name in names if getattr(self, name) != getattr(ViewSettings, name)}

    def after(self, bank: FilterBank) -> "ViewSettings":
        """The same, with the defaults of the `bank` that made the input, if that has bins."""
        own = bank.settings() if bank.bins_per_octave else {}
        kept = {key: value for key, value in own.items() if key in _SCALE_KEYS or not self.like}
        return replace(self, bank=override(kept, self.bank))

    def measure(self, sr: float, estimated_tuning: float = 0.0) -> Measure:
        tuning = estimated_tuning if self.tuning == AUTO else float(self.tuning)
        keys: dict[str, Any] = override({"bins_per_octave": _PER_OCTAVE}, self.bank)
        if tuning:
            keys["fmin"] = _lowest(keys) * 2 ** (tuning / 1200)
        return self._sampled(keys, sr, tuning) if self.like else self._pooled(keys, sr, tuning)

    def _pooled(self, keys: dict[str, Any], sr: float, tuning: float) -> Measure:
        if self.window != ViewSettings.window:
            raise ParameterError(f"window needs like, as our own view is made of wavelets: {NEEDS_LIKE}")
        bank = FilterBank(**override({"sr": sr}, keys))
        if self.filter_scale != 1:
            scale = checks.number("filter_scale without like", self.filter_scale, round(LEAST_Q / bank.q_factor, 3))
            bank = FilterBank(**bank.settings(), q=scale * bank.q_factor)
        count = None if self.bins is None else checks.integer("bins", self.bins, 1)
        return pooled(shared(bank), sr, count, tuning, self.pad_mode)

    def _sampled(self, keys: dict[str, Any], sr: float, tuning: float) -> Measure:
        assert self.like
        if others := [key for key in keys if key not in _SCALE_KEYS]:
            raise ParameterError(f"{others[0]} sets a bank of wavelets, and like has none: leave one of them out")
        per_octave = checks.integer("bins_per_octave", keys["bins_per_octave"], 1, MAX_BINS_PER_OCTAVE)
        if not 1e-9 < (fmin := _lowest(keys)) <= sr / 2:
            raise ParameterError(f"fmin must be above 0 and at most {sr / 2:g} Hz, half the sample rate, not {fmin:g}")
        hop = checks.samples("hop", keys.get("hop", usual_hop(sr)), sr, MAX_HOP)
        bins = Bins(sr, per_octave, fmin, hop, tuning).first(self.bins)
        gamma = gamma_hertz(keys.get("gamma", 0), alpha_of(self.like, per_octave))
        return Sampled(bins, gamma, self.filter_scale, parse_window(self.window), self.pad_mode, self.like).check_size()

    def confirm(self, measure: Measure) -> None:
        """A stored view has its own settings, which these may only repeat. A bank's keys are the bank's to check."""
        own = {"like": None, "tuning": 0, "window": "hann", "pad_mode": "constant", "bins": measure.bins.count}
        own |= measure.settings()
        given = self.options | ({} if self.bins is None else {"bins": self.bins})
        for key, value in (given | (self.bank if measure.like else {})).items():
            if not _repeats(key, value, own):
                its = brief(own[key]) if own.get(key) is not None else "settings"
                raise ParameterError(f"{key} = {brief(value)} contradicts the view's own {its}: leave the option out")


def bank_keys(
    bins_per_octave: object, fmin: object, hop: object, gamma: object, bank: FilterBank | None = None
) -> dict[str, Any]:
    """Those that a caller gave, one by one or as a `bank`."""
    if gamma is None:
        raise ParameterError("gamma must be a number of hertz, or 'erb' for what librosa calls None")
    named = {"bins_per_octave": bins_per_octave, "fmin": fmin, "hop": hop, "gamma": None if gamma == 0 else gamma}
    keys = {key: value for key, value in named.items() if value is not None}
    if bank is not None and (keys or not isinstance(bank, FilterBank)):
        raise ParameterError("give either a FilterBank as bank, or bins_per_octave, fmin, hop and gamma")
    if bank is not None:
        require_bins(bank)
    return keys if bank is None else bank.settings()


def checked_tuning(tuning: object) -> float | str:
    if isinstance(tuning, str) and tuning.strip().lower() == AUTO:
        return AUTO
    return checks.number("tuning (in cents, or auto)", tuning, -_MOST_CENTS, _MOST_CENTS)


def _lowest(keys: dict[str, Any]) -> float:
    return notes.frequency("fmin", keys.get("fmin", MUSICAL_FMIN))


def _repeats(key: str, value: object, own: dict[str, Any]) -> bool:
    if key == "fmin":  # before the tuning, and C1 and 32.703 Hz are the same note
        return math.isclose(notes.frequency(key, value) * 2 ** (own["tuning"] / 1200), own[key], rel_tol=1e-4)
    if key == "gamma":
        return gamma_hertz(value, alpha_of(own["like"], own["bins_per_octave"])) == own[key]
    if key == "hop":
        return checks.samples(key, value, own["sr"], MAX_HOP) == own[key]
    if key in ("bins", "bins_per_octave"):
        return checks.integer(key, value) == own[key]
    return value == AUTO or value == own.get(key)


def stored_measure(config: dict[str, Any], bank: FilterBank | None, sr: float, count: int) -> Measure:
    """From the `settings()` of one. Without "like" among them, they have already given the `bank`."""
    tuning = checks.number("tuning", config.get("tuning", 0), -_MOST_CENTS, _MOST_CENTS)
    if bank:
        return pooled(bank, sr, count, tuning, checks.choice("pad_mode", config.get("pad_mode", "constant"), PAD_MODES))
    options = ("like", "filter_scale", "window", "pad_mode")
    if missing := [key for key in (*_SCALE_KEYS, *options) if config.get(key) is None]:
        raise ParameterError(f"its config lacks {missing[0]}")
    settings = ViewSettings(bins=count, **{key: config[key] for key in options})
    return settings._sampled({key: config[key] for key in _SCALE_KEYS}, sr, tuning)
