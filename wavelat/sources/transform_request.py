"""Which transform a command or a function uses. Two rules decide it, for all of them.

1. Whoever gives a key that shapes the filters gets the `FilterBank` of the given keys, with its defaults alone.
2. Otherwise an application takes its own bank, and red, hop, delays and boundary change only what they name.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from wavelat.base import checks
from wavelat.config.compare import Settings, require_same
from wavelat.config.keys import BANK_KEYS, shapes_filters
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.transform.interface import Transform
from wavelat.transform.spacing import DEFAULT_RED, MAX_HOP, MAX_M, check_red, hop_for
from wavelat.transform.stft import STFT

LOWEST_AUDIO_RATE = 4000
STFT_KEYS = ("M", "hop", "red")


class Defaults:
    """No bank of its own, and nothing to compare it with. An application's subclass says what suits it."""

    comparisons: tuple[str, ...] = ()  # the names of the other transforms that it runs on

    def settings(self, sr: float) -> Settings:
        """The keys of its own bank. An even bank that has an M has frames of a set length."""
        return {}

    def comparison(self, kind: str, request: "TransformRequest", sr: float) -> Transform:
        """The transform that `kind`, one of `comparisons`, names."""
        raise NotImplementedError

    def comparison_keys(self, kind: str, given: Settings) -> Collection[str]:
        """The keys that act on that transform."""
        return STFT_KEYS


class SignalDefaults(Defaults):
    """For a signal from a table or an array, whose events are short."""

    def settings(self, sr: float) -> Settings:
        return {"wavelet": "cauchy:100"}  # about as short as the usual Morlet wavelet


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
        return shared_bank(FilterBank(**self.bank_keys(sr), sr=sr))

    def bank_keys(self, sr: float) -> Settings:
        given = self.settings
        own = {} if shapes_filters(given) else self.defaults.settings(sr)
        return _regridded(own, given, sr) if "M" in own else own | given

    def idle_keys(self) -> list[str]:
        """Return the given keys that cannot act on this kind of transform. All kinds have the boundary zero."""
        acting = BANK_KEYS if self.kind == "wavelet" else self.defaults.comparison_keys(self.kind, self.settings)
        idle = [key for key in self.settings if key not in acting]
        return [key for key in idle if (key, str(self.settings[key]).lower()) != ("boundary", "zero")]

    def red(self, sr: float) -> float:
        """The oversampling that was asked for, or else that of the application's own bank."""
        return check_red((self.defaults.settings(sr) | self.settings).get("red", DEFAULT_RED))

    def stft(self, sr: float, usual_hop: float) -> STFT:
        """Return the STFT that has the rows 0 to M, or else the hop, and the oversampling.

        If neither M nor a hop is given, it has the `usual_hop`.
        """
        given, red = self.settings, self.red(sr)
        hop = checks.samples("hop", given["hop"], sr, math.inf) if "hop" in given else None
        if "M" not in given:
            return STFT(math.ceil(red * (hop or usual_hop) - 1e-9), red=red)
        size = 2 * checks.integer("M", given["M"], 2, MAX_M)
        if hop and "red" in given and hop != math.floor(size / red + 1e-9):
            raise ParameterError(f"hop {hop} contradicts red {red:g} at M = {size // 2}: give one of them")
        return STFT(size, red=size / hop if hop else red)

    def confirm(self, bank: FilterBank, sr: float) -> None:
        """Refuse settings that contradict the `bank` of stored coefficients.

        Stored coefficients carry their own bank, which the settings must not contradict.
        """
        if self.kind != "wavelet":
            raise ParameterError(f"it holds wavelet coefficients, so the transform {self.kind} needs audio instead")
        require_same(self.settings, {"sr": sr} | bank.settings(), bank_description, f"its own {bank!r}")


def _regridded(own: Settings, given: Settings, sr: float) -> Settings:
    """Return an application's `own` even bank, in which `red` keeps the hop, and `hop` keeps the oversampling."""
    own_hop = hop_for(own["M"], own["red"])
    hop = checks.samples("hop", given.get("hop", own_hop), sr, MAX_HOP)
    red = check_red(given.get("red", own["red"]))
    M = own["M"] if hop == hop_for(own["M"], red) else max(1, math.ceil((hop * red - 1) / 2))
    keys = own | given | {"M": M, "M_C": min(own["M_C"], M), "hop": hop}
    return {key: value for key, value in keys.items() if key != "red"}


def bank_description(keys: Settings) -> Settings:
    """Every key of the bank that `keys` give, None if it has no such key. Banks are compared by this."""
    return dict.fromkeys(("bins_per_octave", *BANK_KEYS)) | FilterBank(**keys).settings()  # the spacing comes first


def scaled(size: float, sr: float, at: float, low: int, high: int) -> int:
    """A `size` that suits the sample rate `at`, scaled to the rate `sr` and kept within its limits."""
    return min(max(round(size * sr / at), low), high)
