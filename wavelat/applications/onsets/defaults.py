"""The transforms for onsets."""

import math

from wavelat.sources.transform_request import Defaults, Settings, TransformRequest, scaled
from wavelat.transform.stft import STFT


class OnsetDefaults(Defaults):
    comparisons = ("stft",)

    def settings(self, sr: float, given: Settings) -> Settings:
        """The paper's bank, with its hop of 11.5 ms at any rate."""
        return {"wavelet": "cauchy:2700", "M": scaled(1012, sr, 44100, 40, 9000), "M_C": 20, "red": 4}

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> STFT:
        """An STFT with the hop of the wavelets."""
        red = request.red(sr)
        return request.stft_of_hop(sr) or STFT(math.ceil(red * request.bank(sr).hop), red=red)
