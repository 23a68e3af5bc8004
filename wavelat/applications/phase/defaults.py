"""The transforms for phase retrieval."""

import math
from dataclasses import replace

import numpy as np

from wavelat.errors import ParameterError, warn
from wavelat.filterbank import FilterBank
from wavelat.sources.transform_request import Defaults, Settings, TransformRequest
from wavelat.transform.classical import ClassicalWavelets
from wavelat.transform.interface import Transform
from wavelat.transform.spacing import check_red
from wavelat.transform.stft import STFT

# The paper's experiment, by oversampling: M, M_C, and the size of the STFT.
_PUBLISHED = {3.0: (750, 11, 1536), 5.0: (968, 13, 1920), 10.0: (1369, 17, 2880)}

_RED = 3
_WAVELET = "cauchy:831.15"  # the usual one for 12 bins an octave
_FMIN = 50  # hertz. Lower notes fall to the compensation rows, which overlap as much as the others do
_LEAST_PERIOD, _MOST_PERIOD = 160, 2000  # of fmin, in samples: below 8 kHz and above 100 kHz it follows the rate
_STEP = 14.4  # hertz between the even rows: a hop of 23 ms at oversampling 3, which leaves less error than half that
# sr/step is twice the number of rows. With fewer, the musical rows would add much to the oversampling. With more,
# the duals would take too long.
_LEAST_STEPS, _MOST_STEPS = 1536, 3072
_POOR_SPACING = 0.6  # of the narrowest rows, in bandwidths. The paper's banks have 0.75 and more, musical ones 0.5
_POOR_RED = 2.5  # half of the numbers are lost with the phase, so 2 leaves none to spare


class PaperDefaults(Defaults):
    """The paper's experiment."""

    comparisons = ("stft", "classical")

    def settings(self, sr: float, given: Settings) -> Settings:
        red = check_red(given.get("red", _RED))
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


class PhaseDefaults(PaperDefaults):
    """A musical bank, if no key but `red` is given. Any other key completes the paper's bank."""

    def settings(self, sr: float, given: Settings) -> Settings:
        if given.keys() - {"red"}:
            return super().settings(sr, given)
        red = check_red(given.get("red", _RED))
        # More oversampling would otherwise go to the even rows alone. The wavelet stays, so the rows overlap more.
        density = min(max(math.sqrt(red / _RED), 1), 2)
        steps = min(max(sr / _STEP, _LEAST_STEPS * density), _MOST_STEPS)
        return {
            "wavelet": _WAVELET,
            "bins_per_octave": round(12 * density),
            "fmin": min(max(_FMIN, sr / _MOST_PERIOD), sr / _LEAST_PERIOD),
            "hop": 2 ** max(0, round(math.log2(steps / red))),
            "red": red,
        }

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> Transform:
        return super().comparison(kind, replace(request, defaults=PaperDefaults()), sr)


def check_suitable(bank: FilterBank, command: str) -> None:
    """Warn about stored magnitudes that quite different signals share. `command` is the one that stores them."""
    rows = bank.grid.rows
    lowest = slice(min(rows.compensation + 1, bank.M))
    spacing = float((np.diff(rows.centres)[lowest] / rows.widths[lowest]).max()) * bank.q_factor
    if spacing > _POOR_SPACING:
        flaw = "its lowest channels overlap too little, so bass comes back badly"
    elif bank.red < _POOR_RED:
        flaw = f"an oversampling of {bank.red:.2g} is too low"
    else:
        return
    remedy = f"run {command} with --bins-per-octave 12 and no other bank option"
    warn(f"this bank is poor for phase retrieval, as {flaw}: {remedy}")
