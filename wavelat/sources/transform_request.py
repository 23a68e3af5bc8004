"""Which transform to use: the user's settings laid over the defaults of an application."""

import math
from dataclasses import dataclass, field

from wavelat.base import checks
from wavelat.config.compare import Settings, require_same
from wavelat.config.keys import BANK_KEYS, override
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.transform.interface import Transform
from wavelat.transform.spacing import DEFAULT_RED, check_red
from wavelat.transform.stft import STFT
from wavelat.transform.wavelet_spec import parse_wavelet

LOWEST_AUDIO_RATE = 4000


class Defaults:
    """The default bank, and nothing to compare it with. An application's subclass says what suits it."""

    comparisons: tuple[str, ...] = ()  # the names of the other transforms that it runs on

    def settings(self, sr: float, given: Settings) -> Settings:
        """The keys of its bank, which those `given` will override."""
        return {}

    def comparison(self, kind: str, request: "TransformRequest", sr: float) -> Transform:
        """The transform that `kind`, one of `comparisons`, names."""
        raise NotImplementedError


class SignalDefaults(Defaults):
    """For a signal from a table or an array, whose events are short, and whose rate says nothing about notes."""

    def settings(self, sr: float, given: Settings) -> Settings:
        if "bins_per_octave" not in given:
            return {"wavelet": "cauchy:100"}  # about as short as the usual Morlet wavelet
        return {"bins_per_octave": given["bins_per_octave"], **signal_scale(sr, "spacing" not in given)}


def signal_scale(sr: float, with_hop: bool = True) -> Settings:
    """Return the keys that give the bins of a signal eight octaves."""
    return {"fmin": sr / 512} | ({"hop": 16} if with_hop else {})


@dataclass(frozen=True)
class TransformRequest:
    """All that is known of the transform before the input, and so the sample rate, is."""

    defaults: Defaults = field(default_factory=Defaults)
    kind: str = "wavelet"
    settings: Settings = field(default_factory=dict)

    def build(self, sr: float) -> Transform:
        kind = checks.choice("transform", self.kind, ("wavelet", *self.defaults.comparisons))
        return self.bank(sr) if kind == "wavelet" else self.defaults.comparison(kind, self, sr)

    def bank(self, sr: float) -> FilterBank:
        given = self.settings
        defaults = self.defaults.settings(sr, given)
        if "bins_per_octave" in given and "bins_per_octave" not in defaults:  # they suit even rows only
            defaults = {key: value for key, value in defaults.items() if key == "red" and "spacing" not in given}
        if "M_C" in defaults and not self._keeps(defaults):
            defaults.pop("M_C", None)  # it suits the default wavelet and oversampling only
        if "M" not in given and (given.keys() >= {"hop", "red"} or not isinstance(given.get("delays", ""), str)):
            defaults.pop("M", None)  # the settings imply it
        if "M" in given and "M_C" in defaults:
            defaults["M_C"] = min(defaults["M_C"], checks.integer("M", given["M"], 1))
        return shared_bank(FilterBank(**override(defaults, given), sr=sr))

    def red(self, sr: float) -> float:
        """The oversampling that was asked for."""
        return check_red((self.defaults.settings(sr, self.settings) | self.settings).get("red", DEFAULT_RED))

    def stft_of_hop(self, sr: float) -> STFT | None:
        """The STFT that the settings fix, if they name a hop."""
        if "hop" not in self.settings:
            return None
        red = self.red(sr)
        return STFT(math.ceil(red * checks.samples("hop", self.settings["hop"], sr, math.inf)), red=red)

    def confirm(self, bank: FilterBank, sr: float) -> None:
        """Stored coefficients carry their own bank, which the settings must not contradict."""
        if self.kind != "wavelet":
            raise ParameterError(f"it holds wavelet coefficients, so the transform {self.kind} needs audio instead")
        require_same(self.settings, {"sr": sr} | bank.settings(), bank_description, f"its own {bank!r}")

    def _keeps(self, defaults: Settings) -> bool:
        given = self.settings
        wavelet = parse_wavelet(given.get("wavelet", defaults["wavelet"]), given.get("q"))
        same_red = "hop" not in given and check_red(given.get("red", defaults["red"])) == defaults["red"]
        return same_red and wavelet.spec() == defaults["wavelet"]


def bank_description(keys: Settings) -> Settings:
    """Every key of the bank that `keys` give, None if it has no such key. Banks are compared by this."""
    return dict.fromkeys(("bins_per_octave", *BANK_KEYS)) | FilterBank(**keys).settings()  # the spacing comes first


def scaled(size: float, sr: float, at: float, low: int, high: int) -> int:
    """A `size` that suits the sample rate `at`, scaled to the rate `sr` and kept within its limits."""
    return min(max(round(size * sr / at), low), high)
