"""The transforms for phase retrieval."""

import math
from collections.abc import Collection

import numpy as np

from wavelat.errors import warn
from wavelat.filterbank import FilterBank
from wavelat.sources.transform_request import STFT_KEYS, Defaults, Settings, TransformRequest
from wavelat.transform.classical import ClassicalWavelets
from wavelat.transform.interface import Transform
from wavelat.transform.stft import STFT
from wavelat.transform.wavelet_spec import parse_wavelet

_PAPER_SIZES, _PAPER_WINDOW = {3.0: 1536, 5.0: 1920, 10.0: 2880}, 1536  # of its STFTs, by oversampling
_CLASSICAL = "cauchy:1000"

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


class PhaseDefaults(Defaults):
    """A musical bank, and the two transforms that the paper compares its own with."""

    comparisons = ("stft", "classical")

    def settings(self, sr: float) -> Settings:
        steps = min(max(sr / _STEP, _LEAST_STEPS), _MOST_STEPS)
        return {
            "wavelet": _WAVELET,
            "bins_per_octave": 12,
            "fmin": min(max(_FMIN, sr / _MOST_PERIOD), sr / _LEAST_PERIOD),
            "hop": 2 ** round(math.log2(steps / _RED)),
            "red": _RED,
        }

    def comparison(self, kind: str, request: TransformRequest, sr: float) -> Transform:
        given, red = request.settings, request.red(sr)
        if kind == "classical":
            wavelet = parse_wavelet(given.get("wavelet", "cauchy" if "q" in given else _CLASSICAL), given.get("q"))
            return ClassicalWavelets(wavelet.spec(), red=red, lowest=min(max(50 / sr, 1e-5), 0.125))
        size = _PAPER_SIZES.get(red) or 64 * max(24, round(14 * math.sqrt(red)))
        stft = request.stft(sr, size / red)
        found = stft.grid.rows.ticks_per_cycle
        return STFT(size, red=size / stft.hop, window=_PAPER_WINDOW) if found == size else stft

    def comparison_keys(self, kind: str, given: Settings) -> Collection[str]:
        return ("wavelet", "q", "red") if kind == "classical" else STFT_KEYS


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
