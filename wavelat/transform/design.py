"""The parameters of a bank: their defaults, their limits, and the choice of those left open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavelat import checks
from wavelat.errors import ParameterError
from wavelat.transform.arrays import Array
from wavelat.transform.delays import Delays, delay_samples, explicit_spec, parse_delays
from wavelat.transform.wavelet_spec import WaveletSpec, parse_wavelet
from wavelat.transform.wavelets import Wavelet

DEFAULT_RED = 4.0
BOUNDARIES = ("zero", "periodic")
MAX_M = 16384
MAX_HOP = 8192
MAX_FILTER_LENGTH = 2**20
MAX_TAPS = 2**25

# (M, M_C) from Table I of Holighaus et al. (2023), by delays and oversampling.
_COLUMNS = ("100", "300", "900", "2700", "bspline:3", "bspline:6", "bspline:10")
_PUBLISHED = {
    ("kronecker", 1.2): ((102, 2), (202, 4), (307, 6), (550, 11), (202, 4), (449, 7), (620, 12)),
    ("kronecker", 2): ((448, 3), (253, 5), (501, 9), (764, 15), (253, 5), (511, 9), (764, 15)),
    ("kronecker", 4): ((768, 4), (350, 7), (768, 12), (1012, 20), (363, 6), (768, 12), (1024, 20)),
    ("kronecker", 8): ((214, 4), (404, 8), (702, 14), (1306, 26), (473, 7), (757, 15), (1250, 25)),
    ("digital", 1.2): ((127, 2), (255, 4), (384, 6), (1023, 11), (256, 4), (384, 7), (640, 12)),
    ("digital", 2): ((260, 3), (384, 5), (656, 8), (771, 14), (388, 5), (771, 9), (771, 14)),
    ("digital", 4): ((255, 4), (383, 7), (639, 12), (1279, 21), (640, 6), (639, 12), (1023, 20)),
    ("digital", 8): ((256, 5), (511, 9), (1535, 16), (1791, 27), (511, 8), (1408, 16), (1791, 27)),
}


@dataclass(frozen=True, eq=False)
class Design:
    """A fully resolved bank."""

    wavelet: Wavelet
    M: int
    M_C: int
    hop: int
    delays: Delays
    boundary: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and (self.identity, self.boundary) == (other.identity, other.boundary)

    def __hash__(self) -> int:
        return hash(self.identity)

    @property
    def red(self) -> float:
        return (2 * self.M + 1) / self.hop

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """What the filters depend on. The boundary is not part of it."""
        return self.wavelet.identity, self.M, self.M_C, self.hop, self.delay_samples.tobytes()

    @cached_property
    def delay_samples(self) -> Array:
        samples = delay_samples(self.delays, self.M, self.hop)
        samples.flags.writeable = False
        return samples

    @property
    def scales(self) -> Array:
        """The bandwidth parameter b_j of each channel, times 2M."""
        return np.maximum(np.arange(self.M + 1), self.M_C)

    @cached_property
    def half_lengths(self) -> Array:
        return self.wavelet.reach * 2 * self.M // self.scales

    @cached_property
    def pad(self) -> int:
        """P, the frames on each side of the signal whose filters can still reach into it."""
        if self.boundary == "periodic":
            return 0
        return -(-int((self.half_lengths + np.abs(self.delay_samples)).max()) // self.hop)

    @property
    def gap(self) -> float:
        """A frequency midway between two of the narrowest channels: too small an M_C leaves a hole there."""
        return (self.M_C - 0.5) / (2 * self.M)

    def frames(self, length: int) -> int:
        return -(-length // self.hop) + 2 * self.pad

    def settings(self) -> dict[str, Any]:
        """Config keys that give this bank again, whatever the defaults."""
        return {
            "wavelet": self.wavelet.spec(explicit=True),
            "M": self.M,
            "M_C": self.M_C,
            "hop": self.hop,
            "delays": explicit_spec(self.delays),
            "boundary": self.boundary,
        }


def hop_for(M: int, red: float) -> int:
    # The margin lets a true oversampling, printed and typed back, give its own hop.
    return max(1, math.floor((2 * M + 1) / red + 1e-9))


def check_red(red: object) -> float:
    return checks.number("the oversampling (red)", red, 1, 2 * MAX_M + 1)


def usual_sizes(wavelet: Wavelet, red: float, delays: Delays) -> tuple[int, int]:
    """(M, M_C) from the published table, or else from a rule fitted to it."""
    column = wavelet.spec().removeprefix("cauchy:").removeprefix("morse:")
    row = _PUBLISHED.get(("digital" if delays == "digital" else "kronecker", red))
    if row and column in _COLUMNS:
        return row[_COLUMNS.index(column)]
    k = np.interp(math.log(red), np.log([1.2, 2, 4, 8, 64]), [0.2, 0.3, 0.4, 0.48, 0.7])
    M_C = max(2, math.ceil(k * wavelet.q_factor / 0.3 - 0.2))  # Q = 0.3·√α
    return 128 * math.ceil(50 * M_C / 128), M_C


def resolve(
    wavelet: WaveletSpec | Wavelet | None = None,
    *,
    M: int | None = None,
    M_C: int | None = None,
    red: float | None = None,
    hop: int | None = None,
    delays: str | Sequence[float] | Array = "kronecker",
    boundary: str = "zero",
    q: float | None = None,
    fmin: float | None = None,
    sr: float = 44100,
) -> Design:
    """Check the parameters that are given and choose the others."""
    mother = parse_wavelet(wavelet, q)
    scheme = parse_delays(delays)
    boundary = checks.choice("boundary", boundary, BOUNDARIES)
    M = None if M is None else checks.integer("M", M, 1, MAX_M)
    M_C = None if M_C is None else checks.integer("M_C", M_C, 1, MAX_M)
    hop = None if hop is None else checks.integer("hop", hop, 1, MAX_HOP)
    target = DEFAULT_RED if red is None else check_red(red)
    if M is not None and fmin is not None:
        raise ParameterError("M and fmin both set the number of channels: give one of them")
    if isinstance(scheme, tuple) and M is None and fmin is None:
        M = checks.integer("M (the number of delays less one)", len(scheme) - 1, 1, MAX_M)

    usual_M, usual_M_C = usual_sizes(mother, (2 * M + 1) / hop if M and hop else target, scheme)
    if fmin is not None:
        nyquist = checks.sample_rate(sr) / 2
        M = round((M_C or usual_M_C) * nyquist / checks.number("fmin", fmin, 1e-3, nyquist))
    elif M is None:
        M = max(1, math.ceil((hop * target - 1) / 2)) if hop else usual_M
    if hop is None:
        hop = hop_for(M, target)
    elif red is not None and hop != hop_for(M, target):
        raise ParameterError(f"hop {hop} contradicts red {target:g} at M = {M}: give one of them")
    design = Design(mother, M, M_C or min(usual_M_C, M), hop, scheme, boundary)
    _check(design)
    return design


def _check(design: Design) -> None:
    M, M_C, hop = design.M, design.M_C, design.hop
    if M > MAX_M:
        raise ParameterError(f"this bank needs M = {M}, above the limit of {MAX_M}: lower Q or raise fmin")
    if M_C > M:
        raise ParameterError(f"M_C = {M_C} is above M = {M}: lower M_C or raise M")
    if hop > 2 * M + 1:
        raise ParameterError(f"hop {hop} gives an oversampling below 1 at M = {M}: use at most {2 * M + 1}")
    if hop > MAX_HOP:
        raise ParameterError(f"the hop would be {hop}, above the limit of {MAX_HOP}: lower M or raise red")
    if isinstance(design.delays, tuple) and len(design.delays) != M + 1:
        raise ParameterError(f"delays has {len(design.delays)} values, but M = {M} needs {M + 1}")
    lengths = 2 * design.half_lengths + 1
    # The engine works in whole hops, so the zeros that fill them up count too.
    taps = lengths.sum() + (M + 1) * hop // 8
    if lengths[0] > MAX_FILTER_LENGTH or taps > MAX_TAPS:
        raise ParameterError(
            f"the filters are too long ({lengths[0]} samples, {taps} taps in all; the limits are "
            f"{MAX_FILTER_LENGTH} and {MAX_TAPS}): lower M or Q, or raise M_C"
        )
