"""Which transform a job uses: the user's settings laid over the job's own defaults."""

import math
from dataclasses import dataclass, field
from typing import Any

from wavelat import checks
from wavelat.errors import ParameterError, brief
from wavelat.filterbank import FilterBank, design_of, shared
from wavelat.io.config import override
from wavelat.transform.classical import ClassicalWavelets
from wavelat.transform.design import check_red
from wavelat.transform.interface import Transform
from wavelat.transform.stft import STFT
from wavelat.transform.wavelet_spec import parse_wavelet

_KINDS = {"onsets": ("wavelet", "stft"), "nmf": ("wavelet", "stft"), "griffinlim": ("wavelet", "stft", "classical")}
# The paper's phase retrieval, by oversampling: M, M_C, and the size of the STFT.
_RETRIEVAL = {3.0: (750, 11, 1536), 5.0: (968, 13, 1920), 10.0: (1369, 17, 2880)}


@dataclass(frozen=True)
class Choice:
    """`job` is an application's name, or "" for the plain default bank."""

    job: str = ""
    kind: str = "wavelet"
    settings: dict[str, Any] = field(default_factory=dict)

    def build(self, sr: float) -> Transform:
        kind = checks.choice("transform", self.kind, _KINDS.get(self.job, ("wavelet",)))
        if kind == "wavelet":
            return self.bank(sr)
        return self._stft(sr) if kind == "stft" else self._classical(sr)

    def bank(self, sr: float) -> FilterBank:
        defaults, given = self._defaults(sr), self.settings
        if "M_C" in defaults and not self._keeps(defaults):
            defaults.pop("M_C", None)  # it suits the default wavelet and oversampling only
        if "M" not in given and (given.keys() >= {"hop", "red"} or not isinstance(given.get("delays", ""), str)):
            defaults.pop("M", None)  # the settings imply it
        if "M" in given and "M_C" in defaults:
            defaults["M_C"] = min(defaults["M_C"], checks.integer("M", given["M"], 1))
        return shared(FilterBank(**override(defaults, given), sr=sr))

    def confirm(self, bank: FilterBank, sr: float) -> None:
        """Stored coefficients carry their own bank, which the settings must not contradict."""
        if self.kind != "wavelet":
            raise ParameterError(f"it holds wavelet coefficients, so the transform {self.kind} needs audio instead")
        own = design_of(bank).settings()
        for key in self.settings:
            given = {key: self.settings[key]}
            if key == "wavelet" and "q" in self.settings:  # the name may lack its parameter
                given["q"] = self.settings["q"]
            if FilterBank(**override(own, given), sr=sr) != bank:
                raise ParameterError(f"{key} = {brief(given[key])} contradicts its own {bank!r}: leave the option out")

    def _keeps(self, defaults: dict[str, Any]) -> bool:
        wavelet = parse_wavelet(self.settings.get("wavelet", defaults["wavelet"]), self.settings.get("q"))
        same_red = "hop" not in self.settings and self._red(defaults["red"]) == defaults["red"]
        return same_red and wavelet.spec() == defaults["wavelet"]

    def _defaults(self, sr: float) -> dict[str, Any]:
        if self.job == "onsets":  # a hop of 11.5 ms at any rate
            return {"wavelet": "cauchy:2700", "M": _clip(1012 * sr / 44100, 40, 9000), "M_C": 20, "red": 4}
        if self.job == "nmf":  # the paper's 41 ms, as far as the duals stay cheap
            return {"wavelet": "cauchy:450", "M": _clip(448 * sr / 11025, 64, 896), "M_C": 6, "red": 2}
        if self.job == "griffinlim":
            red = self._red(3)
            sizes = {"M": _RETRIEVAL[red][0], "M_C": _RETRIEVAL[red][1]} if red in _RETRIEVAL else {}
            return {"wavelet": "cauchy:1000", "red": red} | sizes
        return {}

    def _red(self, default: float) -> float:
        return check_red(self.settings.get("red", default))

    def _stft(self, sr: float) -> STFT:
        red = self._red(self._defaults(sr)["red"])
        if "hop" in self.settings:
            return STFT(math.ceil(red * checks.integer("hop", self.settings["hop"], 1)), red=red)
        if self.job == "onsets":  # the hop of the wavelets
            return STFT(math.ceil(red * self.bank(sr).hop), red=red)
        if self.job == "nmf":  # 256 points at 11,025 Hz
            return STFT(_clip(128 * sr / 11025, 16, 8192) * 2, red=red)
        size = _RETRIEVAL[red][2] if red in _RETRIEVAL else 64 * max(24, round(14 * math.sqrt(red)))
        return STFT(size, red=red, window=1536)

    def _classical(self, sr: float) -> ClassicalWavelets:
        if "hop" in self.settings:
            raise ParameterError("the classical transform has a hop per channel: give red instead of hop")
        return ClassicalWavelets(self.bank(sr).wavelet, red=self._red(3), lowest=min(max(50 / sr, 1e-5), 0.125))


def _clip(value: float, low: int, high: int) -> int:
    return min(max(round(value), low), high)
