"""The ways of spacing a bank's rows. This file alone knows where rows lie, and how wide and strong they are.

A way of spacing is a `Spacing`, and a function that makes it from a user's settings; `choose_spacing` picks one.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from wavelat.base import checks, notes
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
MAX_BINS_PER_OCTAVE = 192
MUSICAL_FMIN = 32.703  # C1
_MUSICAL_HOP = 0.0116  # seconds: 256 samples at 22.05 kHz


class Spacing(Protocol):
    @property
    def remedy(self) -> str:
        """What to do if the filters are too long."""

    def rows(self) -> Rows: ...

    def settings(self) -> dict[str, Any]:
        """The keys that give these rows again."""


def choose_spacing(given: BankSettings, delays: Delays) -> tuple[Wavelet, Spacing, int]:
    """The wavelet, the rows and the hop. Each one's default depends on the others."""
    return _even(given, delays) if given.bins_per_octave is None else _musical(given)


@dataclass(frozen=True)
class Even:
    """The paper's: f_j = j/(2M), and the rows below M_C are as wide as that one."""

    M: int
    M_C: int
    remedy = "lower M or Q, raise M_C, or give bins_per_octave"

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
        M = round(
            (M_C or usual_M_C) * nyquist / checks.number("fmin", notes.frequency("fmin", given.fmin), 1e-3, nyquist)
        )
    elif M is None:
        M = max(1, math.ceil((hop * red - 1) / 2)) if hop else usual_M
    if hop is None:
        hop = hop_for(M, red)
    elif given.red is not None and hop != hop_for(M, red):
        raise ParameterError(f"hop {hop} contradicts red {red:g} at M = {M}: give one of them")
    M_C = M_C or min(usual_M_C, M)

    if M > MAX_M:
        raise ParameterError(
            f"this bank needs M = {M}, above the limit of {MAX_M}: lower Q, raise fmin or give bins_per_octave"
        )
    if M_C > M:
        raise ParameterError(f"M_C = {M_C} is above M = {M}: lower M_C or raise M")
    if hop > 2 * M + 1:
        raise ParameterError(f"hop {hop} gives an oversampling below 1 at M = {M}: use at most {2 * M + 1}")
    if hop > MAX_HOP:
        raise ParameterError(f"the hop would be {hop}, above the limit of {MAX_HOP}: lower M or raise red")
    return wavelet, Even(M, M_C), hop


@dataclass(frozen=True)
class Musical:
    """Compensation rows, then `bins_per_octave` rows an octave from `fmin`, then the paper's even steps.

    The geometric rows end where they have grown as far apart as the even ones. Stored files depend on these rules.
    """

    bins_per_octave: int
    fmin: float
    sr: float
    red: float  # of the even part
    hop: int
    M_C: int
    remedy = "raise fmin, lower bins_per_octave or Q, or use a wavelet with short tails, such as cauchy"

    @property
    def step(self) -> float:
        """Between the even rows, in hertz."""
        return self.sr / (self.red * self.hop)

    @property
    def usual_M_C(self) -> int:
        """The compensation rows lie as close as the first row above them does to the next."""
        return round(max(self.bins_per_octave / math.log(2), self.fmin / self.step))

    def counts(self) -> tuple[int, int]:
        """How many rows are geometric, and how many even ones follow."""
        B, nyquist = self.bins_per_octave, self.sr / 2
        crossover = min(self.step * B / math.log(2), nyquist * 2 ** (-0.5 / B))  # the last row must lie at Nyquist
        geometric = max(0, math.floor(B * math.log2(crossover / self.fmin) + 1e-9)) + 1
        return geometric, max(1, round((nyquist - self.fmin * 2 ** ((geometric - 1) / B)) / self.step))

    def rows(self) -> Rows:
        geometric, even = self.counts()
        scale = self.fmin * 2 ** (np.arange(geometric) / self.bins_per_octave)
        below, above = np.arange(self.M_C) * self.fmin / self.M_C, np.linspace(scale[-1], self.sr / 2, even + 1)[1:]
        hertz = np.concatenate([below, scale, above])
        shares = np.gradient(hertz / self.sr)
        shares[0] /= 2
        return Rows(hertz, self.sr, np.maximum(hertz, self.fmin) / self.sr, shares, self.M_C, self.bins_per_octave)

    def settings(self) -> dict[str, Any]:
        own_M_C = {} if self.usual_M_C == self.M_C else {"M_C": self.M_C}
        return {"bins_per_octave": self.bins_per_octave, "fmin": self.fmin, "sr": self.sr, **own_M_C, "red": self.red}


def _musical(given: BankSettings) -> tuple[Wavelet, Musical, int]:
    if given.M is not None:
        raise ParameterError("M does not apply with bins_per_octave: leave it out, as the hop and red set the channels")
    B = checks.integer("bins_per_octave", given.bins_per_octave, 1, MAX_BINS_PER_OCTAVE)
    sr = checks.sample_rate(given.sr)
    fmin = MUSICAL_FMIN if given.fmin is None else notes.frequency("fmin", given.fmin)
    highest = sr / 2 * 2 ** (-1 / B)
    if not 0 < fmin <= highest:
        raise ParameterError(f"fmin must be above 0 and at most {highest:.6g} Hz at a rate of {sr:g} Hz, not {fmin:g}")
    usual_hop = min(2 ** max(0, round(math.log2(_MUSICAL_HOP * sr))), MAX_HOP)
    hop = usual_hop if given.hop is None else checks.integer("hop", given.hop, 1, MAX_HOP)
    spacing = Musical(B, max(fmin, 1e-9), sr, DEFAULT_RED if given.red is None else check_red(given.red), hop, 0)
    spacing = replace(spacing, M_C=spacing.usual_M_C if given.M_C is None else checks.integer("M_C", given.M_C, 1))
    if (M := spacing.M_C + sum(spacing.counts()) - 1) > MAX_M:
        raise ParameterError(f"this bank needs M = {M}, above the limit of {MAX_M}: lower the hop or red")
    squared_ratio = 2 ** (2 / B)
    return parse_wavelet(given.wavelet, given.q, (squared_ratio + 1) / (2 * (squared_ratio - 1))), spacing, hop
