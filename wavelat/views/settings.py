"""From what a user asks for, or what a file records, to a `Measure`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

from wavelat.base import checks, notes
from wavelat.config.compare import SAME_NOTE, Settings, require_same
from wavelat.config.keys import BANK_KEYS, override
from wavelat.config.view_keys import AUTO, MOST_CENTS, UNSET, VIEW_KEYS, doubt_of_tuning
from wavelat.errors import ParameterError, warn
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.transform.spacing import MUSICAL_FMIN, gamma_hertz, usual_hop, usual_q
from wavelat.transform.wavelet_spec import LEAST_Q
from wavelat.views.bins import Bins
from wavelat.views.librosa.measure import LibrosaMeasure
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled, require_bins
from wavelat.views.reassigned import reassigned
from wavelat.views.sampled import Sampled
from wavelat.views.windowed import alpha_of
from wavelat.views.windows import parse_window

MAX_HOP, MAX_BINS_PER_OCTAVE = 2**40, 1200
NEEDS_LIKE = "add like='librosa' or like='nnaudio' (--like)"
_SEMITONES = 12
_BANK_ARGUMENTS = (*BANK_KEYS, "sr")
_SCALE_KEYS = [name for name in VIEW_KEYS if name in BANK_KEYS]  # they place the bins, with or without a bank
_EXTENT = ("bins", "fmax")  # either says how many bins there are


@dataclass(frozen=True)
class ViewSettings:
    """All that is known of a view before the input, and so the sample rate, is."""

    given: Settings  # the keys of `VIEW_KEYS`, and any arguments of `FilterBank`, that the user set
    ideal: bool = False  # whether `like` stands for the ideal filters that the library comes near to, as chroma sums
    _resolved: dict[float, Measure] = field(
        default_factory=dict, init=False, compare=False
    )  # by rate, for the files of a batch

    def __post_init__(self) -> None:
        given = {name: checks.plain(value) for name, value in self.given.items()}
        given |= {name: key.check(name, given[name]) for name, key in VIEW_KEYS.items() if name in given}
        if given.keys() >= {*_EXTENT}:
            raise ParameterError("bins and fmax both set the number of bins: give one of them")
        if given.get("reassign") and given.get("like"):
            raise ParameterError("reassign and like are two ways to measure a view: give one of them")
        if "window" in given:
            given["window"] = parse_window(given["window"]).spec()
        object.__setattr__(self, "given", given)

    @classmethod
    def of_arguments(cls, arguments: Mapping[str, Any]) -> "ViewSettings":
        """From the `locals()` of a public function, which has an argument for each view key, and may have a `bank`."""
        given = {name: arguments[name] for name in VIEW_KEYS if arguments.get(name) is not UNSET[name]}
        if doubt := doubt_of_tuning(given.get("tuning")):
            warn(doubt)
        if given.get("gamma", 0) is None:
            raise ParameterError("gamma must be a number of hertz, or 'erb' for what librosa calls None")
        if (bank := arguments.get("bank")) is None:
            return cls(given)
        scale = {name: given[name] for name in _SCALE_KEYS if name in given}
        if not isinstance(bank, FilterBank) or scale not in ({}, {"gamma": bank.settings().get("gamma", 0)}):
            raise ParameterError("give either a FilterBank as bank, or bins_per_octave, fmin, hop and gamma")
        require_bins(bank)
        return cls(given | {"gamma": 0, "M_C": None, "spacing": None} | bank.settings())  # it omits those if unused

    def __getitem__(self, name: str) -> Any:
        return self.given.get(name, VIEW_KEYS[name].default)

    @property
    def bank_keys(self) -> Settings:
        return {name: value for name, value in self.given.items() if name in _BANK_ARGUMENTS}

    @property
    def needs_sound(self) -> bool:
        """Whether a key asks for more than the plain view of a bank, which its coefficients give as they are."""
        return any(self[name] != key.default for name, key in VIEW_KEYS.items() if name not in (*_SCALE_KEYS, *_EXTENT))

    def over_bank(self, bank: FilterBank) -> "ViewSettings":
        """These settings, with the keys of a musical `bank` as their defaults."""
        own = bank.settings() if bank.bins_per_octave else {}
        kept = {key: value for key, value in own.items() if key in _SCALE_KEYS or not self["like"]}
        return replace(self, given=override(kept, self.given))

    def resolve(self, sr: float, estimated_tuning: float = 0.0) -> Measure:
        """Check the settings for audio at the rate `sr`, and choose what they leave open."""
        estimated = self["tuning"] == AUTO
        tuning = estimated_tuning if estimated else float(self["tuning"])
        if not estimated and sr in self._resolved:
            return self._resolved[sr]
        tuned = replace(self, given=self.given | {"fmin": self._lowest * 2 ** (tuning / 1200)}) if tuning else self
        self._resolved[sr] = measure = tuned._with_tuned_fmin(sr, tuning, estimated)
        return measure

    def description(self, sr: float, *, is_fixed: bool) -> Settings:
        """For the record of a batch. Unless its rate `is_fixed` at `sr`, what depends on that stands as given."""
        described = self.resolve(sr).description() | {"tuning": self["tuning"]}
        described |= {} if is_fixed else {key: self[key] for key in ("hop", *_EXTENT)}
        return {key: value for key, value in described.items() if key in (*VIEW_KEYS, *BANK_KEYS) and value is not None}

    def confirm(self, measure: Measure) -> None:
        """A stored view has its own settings, which these may only repeat."""
        own = measure.description()
        own |= {"tuning": AUTO} if own.get("tuning_estimated") else {}
        own = {key: value for key, value in own.items() if key in (*VIEW_KEYS, *_BANK_ARGUMENTS) and value is not None}
        del own["bins" if "fmax" in self.given else "fmax"]
        if not measure.like:  # its wavelet is the one that filter_scale gave, and must not be scaled twice
            del own["filter_scale"]

        def describe(keys: Settings) -> Settings:
            if not measure.like and "filter_scale" in keys and not self.given.keys() & {"wavelet", "q"}:
                keys = keys | {"q": usual_q(measure.bins.per_octave)}
            return ViewSettings(keys).resolve(measure.bins.sr, measure.bins.tuning).description()

        require_same(self.given, own, describe, "the view")

    def count(self, bins: Bins) -> int | None:
        """How many of the `bins` are wanted, or None for all. Like fmin, fmax names a bin before it is tuned."""
        if (fmax := self["fmax"]) is None:
            return cast(int | None, self["bins"])
        fmin = bins.fmin / 2 ** (bins.tuning / 1200)
        count = math.floor(bins.per_octave * math.log2(fmax * (1 + SAME_NOTE) / fmin)) + 1
        if count < 1:
            raise ParameterError(f"fmax is {fmax:g} Hz, below fmin, which is {fmin:g} Hz: raise fmax or lower fmin")
        if count > bins.most:
            raise ParameterError(
                f"fmax is {fmax:g} Hz, but the bins end at half the sample rate, {bins.sr / 2:g} Hz: lower fmax, "
                "or raise the rate"
            )
        return count

    @property
    def _lowest(self) -> float:
        usual = "C1" if self["like"] == "librosa" and not self.ideal else MUSICAL_FMIN  # the rounding would show
        return notes.frequency("fmin", self.given.get("fmin", usual))

    def _with_tuned_fmin(self, sr: float, tuning: float, estimated: bool | None) -> Measure:
        """Choose the way of measuring. The `tuning` is only recorded here, as fmin already includes it."""
        keys: Settings = override({"bins_per_octave": _SEMITONES}, self.bank_keys)
        return (self._sampled if self["like"] else self._pooled)(keys, sr, tuning, estimated)

    def _pooled(self, keys: Settings, sr: float, tuning: float, estimated: bool | None) -> Measure:
        if self["window"] != VIEW_KEYS["window"].default:
            raise ParameterError(f"window needs like, as our own view is made of wavelets: {NEEDS_LIKE}")
        bank = FilterBank(**override({"sr": sr}, keys))
        if self["filter_scale"] != 1:
            scale = checks.number("filter_scale without like", self["filter_scale"], round(LEAST_Q / bank.q_factor, 3))
            bank = FilterBank(**bank.settings(), q=scale * bank.q_factor)
        every_bin = pooled(shared_bank(bank), sr, None, tuning, self["pad_mode"], estimated)
        plain = pooled(shared_bank(bank), sr, self.count(every_bin.bins), tuning, self["pad_mode"], estimated)
        return reassigned(plain) if self["reassign"] else plain

    def _sampled(self, keys: Settings, sr: float, tuning: float, estimated: bool | None) -> Measure:
        if others := [key for key in keys if key not in _SCALE_KEYS]:
            raise ParameterError(f"{others[0]} sets a bank of wavelets, and like has none: leave one of them out")
        per_octave = checks.integer("bins_per_octave", keys["bins_per_octave"], 1, MAX_BINS_PER_OCTAVE)
        if not 1e-9 < (fmin := self._lowest) <= sr / 2:
            raise ParameterError(f"fmin must be above 0 and at most {sr / 2:g} Hz, half the sample rate, not {fmin:g}")
        hop = checks.samples("hop", keys.get("hop", usual_hop(sr)), sr, MAX_HOP)
        bins = Bins(sr, per_octave, fmin, hop, tuning, estimated=estimated)
        bins = bins.first(self.count(bins))
        gamma, window = gamma_hertz(self["gamma"], alpha_of(self["like"], per_octave)), parse_window(self["window"])
        fields = (bins, gamma, float(self["filter_scale"]), window, self["pad_mode"], self["like"])
        if not self.ideal and self["like"] == "librosa":
            return LibrosaMeasure(*fields).check_size()
        return Sampled(*fields, odd_ones_early=not self.ideal, exact=not self.ideal).check_size()


def stored_measure(config: Settings, bank: FilterBank | None, sr: float, count: int) -> Measure:
    """The inverse of `Measure.settings`. If the `config` has no "like", it has already given the `bank`."""
    tuning = checks.number("tuning", config.get("tuning", 0), -MOST_CENTS, MOST_CENTS)
    needed = () if bank else (*_SCALE_KEYS, "like", "filter_scale", "window", "pad_mode")
    if missing := [key for key in needed if config.get(key) is None]:
        raise ParameterError(f"its config lacks {missing[0]}")
    keys = {name: config[name] for name in VIEW_KEYS if name in config} | (bank.settings() if bank else {})
    estimated = bool(config["tuning_estimated"]) if "tuning_estimated" in config else None
    return ViewSettings(keys | {"bins": count}, ideal=not config.get("exact"))._with_tuned_fmin(sr, tuning, estimated)
