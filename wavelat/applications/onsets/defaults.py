"""The transforms for onsets."""

import math
from dataclasses import dataclass

from wavelat.applications.onsets.transforms.regridded import frame_hop
from wavelat.applications.onsets.transforms.wideband import Wideband
from wavelat.sources.transform_request import Defaults, Settings, TransformRequest, scaled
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

    def adapts(self, given: Settings) -> bool:
        """Whether extreme sample rates get a transform of their own. The paper's method keeps the paper's bank."""
        return self.method != "flux" and not given

    def settings(self, sr: float, given: Settings) -> Settings:
        """The paper's bank, with its hop of 11.5 ms at any rate."""
        if not self.adapts(given):
            return {"wavelet": f"cauchy:{_ALPHA}", "M": scaled(_M, sr, _RATE, _LEAST_M, 9000), "M_C": _M_C, "red": 4}
        M = scaled(_M, sr, _RATE, 3, 9000)
        # Q falls with M_C, which keeps the lowest rows as wide in hertz as before.
        M_C = min(M, _M_C)
        return {"wavelet": f"cauchy:{round(_ALPHA * (M_C / _M_C) ** 2)}", "M": M, "M_C": M_C, "red": 4}

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> STFT:
        """An STFT with the hop of the frames that the wavelets would give."""
        red = request.red(sr)
        if "spacing" in request.settings and request.bank(sr).grid.rows.parts:
            return STFT(math.ceil(red * frame_hop(sr)), red=red)
        return request.stft_of_hop(sr) or STFT(math.ceil(red * request.bank(sr).hop), red=red)


class OnsetRequest(TransformRequest):
    """At a high sample rate, it gives a `Wideband` in place of the default bank."""

    defaults: OnsetDefaults

    def build(self, sr: float) -> Transform:
        factor = round(sr / _DECIMATED_RATE)
        if factor > 1 and self.kind == "wavelet" and self.defaults.adapts(self.settings):
            return Wideband(self.bank(min(sr, _FULL_HOP_RATE) / factor), factor)
        return super().build(sr)
