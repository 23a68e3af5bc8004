"""The transforms for phase retrieval."""

import math

from wavelat.errors import ParameterError
from wavelat.sources.transform_request import Defaults, Settings, TransformRequest
from wavelat.transform.classical import ClassicalWavelets
from wavelat.transform.interface import Transform
from wavelat.transform.spacing import check_red
from wavelat.transform.stft import STFT

# The paper's experiment, by oversampling: M, M_C, and the size of the STFT.
_PUBLISHED = {3.0: (750, 11, 1536), 5.0: (968, 13, 1920), 10.0: (1369, 17, 2880)}


class PhaseDefaults(Defaults):
    comparisons = ("stft", "classical")

    def settings(self, sr: float, given: Settings) -> Settings:
        red = check_red(given.get("red", 3))
        sizes = {"M": _PUBLISHED[red][0], "M_C": _PUBLISHED[red][1]} if red in _PUBLISHED else {}
        return {"wavelet": "cauchy:1000", "red": red} | sizes

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> Transform:
        red = request.red(sr)
        if kind == "stft":
            size = _PUBLISHED[red][2] if red in _PUBLISHED else 64 * max(24, round(14 * math.sqrt(red)))
            return request.stft_of_hop(sr) or STFT(size, red=red, window=1536)
        if "hop" in request.settings:
            raise ParameterError("the classical transform has a hop per channel: give red instead of hop")
        return ClassicalWavelets(request.bank(sr).wavelet, red=red, lowest=min(max(50 / sr, 1e-5), 0.125))
