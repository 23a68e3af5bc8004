"""The transforms for NMF."""

from collections.abc import Collection

from wavelat.config.keys import shapes_filters
from wavelat.sources.transform_request import STFT_KEYS, Defaults, Settings, TransformRequest, scaled
from wavelat.transform.stft import STFT

_PAPER_RATE = 11025
_PAPER_POINTS, _MUSICAL_POINTS = 256, 2048  # of the STFT at that rate; the second separates best


class NmfDefaults(Defaults):
    comparisons = ("stft",)

    def settings(self, sr: float) -> Settings:
        """The paper's bank, with its hop of 41 ms as far as the duals stay cheap."""
        return {"wavelet": "cauchy:450", "M": scaled(448, sr, _PAPER_RATE, 64, 896), "M_C": 6, "red": 2}

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> STFT:
        """The paper's STFT of 256 points, or in place of a musical bank a longer one."""
        points = _MUSICAL_POINTS if "bins_per_octave" in request.settings else _PAPER_POINTS
        hop = scaled(points // 2, sr, _PAPER_RATE, 16, 8192)
        return request.stft(sr, 2 * hop / request.red(sr) if shapes_filters(request.settings) else hop)

    def comparison_keys(self, kind: str, given: Settings) -> Collection[str]:
        return STFT_KEYS if given.keys() & {"M", "hop"} else (*STFT_KEYS, "bins_per_octave")
