"""The ways of spacing a bank's rows. This file alone knows where rows lie, and how wide and strong they are.

A way of spacing is a `Spacing`, and a function that makes it from a user's settings; `choose_spacing` picks one.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from wavelat.base import checks
from wavelat.config.keys import BankSettings
from wavelat.errors import ParameterError
from wavelat.transform.delays import Delays
from wavelat.transform.grid import Rows
from wavelat.transform.published import usual_sizes
from wavelat.transform.wavelet_spec import parse_wavelet
from wavelat.transform.wavelets import Wavelet

DEFAULT_RED = 4.0
MAX_M = 16384
MAX_HOP = 8192


class Spacing(Protocol):
    def rows(self) -> Rows: ...

    def settings(self) -> dict[str, Any]:
        """The keys that give these rows again."""


def choose_spacing(given: BankSettings, delays: Delays) -> tuple[Wavelet, Spacing, int]:
    """The wavelet, the rows and the hop. Each one's default depends on the others."""
    return _even(given, delays)


@dataclass(frozen=True)
class Even:
    """The paper's: f_j = j/(2M), and the rows below M_C are as wide as that one."""

    M: int
    M_C: int

    def rows(self) -> Rows:
        j = np.arange(self.M + 1)
        shares = np.where(j == 0, 0.5, 1) / (2 * self.M + 1)
        return Rows(j, 2 * self.M, np.maximum(j, self.M_C) / (2 * self.M), shares, self.M_C)

    def settings(self) -> dict[str, Any]:
        return {"M": self.M, "M_C": self.M_C}


def hop_for(M: int, red: float) -> int:
    # The margin lets a true oversampling, printed and typed back, give its own hop.
    return max(1, math.floor((2 * M + 1) / red + 1e-9))


def check_red(red: object) -> float:
    return checks.number("the oversampling (red)", red, 1, 2 * MAX_M + 1)


def _even(given: BankSettings, delays: Delays) -> tuple[Wavelet, Even, int]:
    wavelet = parse_wavelet(given.wavelet, given.q)
    M = None if given.M is None else checks.integer("M", given.M, 1, MAX_M)
    M_C = None if given.M_C is None else checks.integer("M_C", given.M_C, 1, MAX_M)
    hop = None if given.hop is None else checks.integer("hop", given.hop, 1, MAX_HOP)
    red = DEFAULT_RED if given.red is None else check_red(given.red)
    if M is not None and given.fmin is not None:
        raise ParameterError("M and fmin both set the number of channels: give one of them")
    if isinstance(delays, tuple) and M is None and given.fmin is None:
        M = checks.integer("M (the number of delays less one)", len(delays) - 1, 1, MAX_M)

    usual_M, usual_M_C = usual_sizes(wavelet, (2 * M + 1) / hop if M and hop else red, delays)
    if given.fmin is not None:
        nyquist = checks.sample_rate(given.sr) / 2
        M = round((M_C or usual_M_C) * nyquist / checks.number("fmin", given.fmin, 1e-3, nyquist))
    elif M is None:
        M = max(1, math.ceil((hop * red - 1) / 2)) if hop else usual_M
    if hop is None:
        hop = hop_for(M, red)
    elif given.red is not None and hop != hop_for(M, red):
        raise ParameterError(f"hop {hop} contradicts red {red:g} at M = {M}: give one of them")
    M_C = M_C or min(usual_M_C, M)

    if M > MAX_M:
        raise ParameterError(f"this bank needs M = {M}, above the limit of {MAX_M}: lower Q or raise fmin")
    if M_C > M:
        raise ParameterError(f"M_C = {M_C} is above M = {M}: lower M_C or raise M")
    if hop > 2 * M + 1:
        raise ParameterError(f"hop {hop} gives an oversampling below 1 at M = {M}: use at most {2 * M + 1}")
    if hop > MAX_HOP:
        raise ParameterError(f"the hop would be {hop}, above the limit of {MAX_HOP}: lower M or raise red")
    return wavelet, Even(M, M_C), hop
