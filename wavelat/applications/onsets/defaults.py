"""The transforms for onsets."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

from wavelat.applications.onsets.transforms.regridded import frame_hop
from wavelat.applications.onsets.transforms.wideband import Wideband
from wavelat.base import checks
from wavelat.config.keys import SHAPING_KEYS, shapes_filters
from wavelat.errors import ParameterError
from wavelat.sources.transform_request import STFT_KEYS, Defaults, Settings, TransformRequest, scaled
from wavelat.transform.interface import Transform
from wavelat.transform.stft import STFT

_ALPHA, _M, _M_C, _RATE = 2700, 1012, 20, 44100  # the paper's
_LEAST_M = 40
_FULL_HOP_RATE = 690_000  # above it the hop gets shorter than 11.5 ms, since an STFT has a greatest size
_DECIMATED_RATE = 48000  # about; from one and a half times that, a recording is decimated


@dataclass(frozen=True)
class OnsetDefaults(Defaults):
    method: str = "logflux"
    comparisons = ("stft",)

    def settings(self, sr: float) -> Settings:
        """The paper's bank, with its hop of 11.5 ms at any rate. Only the paper's method keeps its Q at low rates."""
        if self.method == "flux":
            return {"wavelet": f"cauchy:{_ALPHA}", "M": scaled(_M, sr, _RATE, _LEAST_M, 9000), "M_C": _M_C, "red": 4}
        M = scaled(_M, sr, _RATE, 3, 9000)
        # Q falls with M_C, which keeps the lowest rows as wide in hertz as before.
        M_C = min(M, _M_C)
        return {"wavelet": f"cauchy:{round(_ALPHA * (M_C / _M_C) ** 2)}", "M": M, "M_C": M_C, "red": 4}

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> STFT:
        """An STFT with the hop of the frames that the wavelets would give."""
        if request.settings.keys() & {"M", "hop"}:
            return request.stft(sr, frame_hop(sr))
        bank = request.bank(sr)
        return request.stft(sr, frame_hop(sr) if bank.grid.rows.parts else bank.hop)

    def comparison_keys(self, kind: str, given: Settings) -> Collection[str]:
        """Without M or a hop, the keys that set the wavelets' hop act too."""
        return STFT_KEYS if given.keys() & {"M", "hop"} else {*STFT_KEYS, *SHAPING_KEYS - {"M_C", "gamma"}}


class OnsetRequest(TransformRequest):
    """At a high sample rate, it gives a `Wideband` in place of the application's own bank."""

    defaults: OnsetDefaults

    def build(self, sr: float) -> Transform:
        factor, given = round(sr / _DECIMATED_RATE), self.settings
        if factor < 2 or self.kind != "wavelet" or self.defaults.method == "flux" or shapes_filters(given):
            return super().build(sr)
        if "hop" in given:
            if (hop := checks.samples("hop", given["hop"], sr, math.inf)) % factor and str(given["hop"]).isdigit():
                raise ParameterError(
                    f"at {sr:g} Hz the bank runs at 1/{factor} of the rate: give a hop that {factor} divides"
                )
            given = given | {"hop": max(1, round(hop / factor))}
        low = replace(self, settings=given).bank(min(sr, _FULL_HOP_RATE) / factor)
        if low.grid.periodic:
            raise ParameterError(
                f"at {sr:g} Hz the sound is resampled, which has no periodic boundary: give --sr 48000"
            )
        return Wideband(low, factor)
