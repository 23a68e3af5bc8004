"""A bank with every parameter checked and none left open."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.config.keys import BankSettings
from wavelat.errors import ParameterError
from wavelat.transform.delays import Delays, delay_samples, explicit_spec, parse_delays
from wavelat.transform.grid import Grid, Rows
from wavelat.transform.spacing import MAX_HOP, Geometric, Spacing, choose_spacing
from wavelat.transform.wavelets import Wavelet

BOUNDARIES = ("zero", "periodic")
MAX_FILTER_LENGTH = 2**20
MAX_NARROW_LENGTH = 2**22
MAX_TAPS = 2**25
FINEST = 1e-14  # the least tolerance that filters are ever made for
_LONG_HOPS = 32
_NARROW_HOPS, _NARROW_SAMPLES = 8, 256  # a filter that is longer than both runs faster on the FFT path,
_NARROW_WORTH = 1000  # if such filters together have enough hops to pay for the FFT of the signal.
# Filters of so few hops and taps in all are as quick as products, and twice as quick in a live stream.
_FEW_HOPS, _FEW_TAPS = 64, 2**19


@dataclass(frozen=True, eq=False)
class Design:
    """A bank with nothing left open."""

    wavelet: Wavelet
    spacing: Spacing
    hop: int
    delays: Delays
    boundary: str

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Design) and (self.identity, self.boundary) == (other.identity, other.boundary)

    def __hash__(self) -> int:
        return hash(self.identity)

    @cached_property
    def identity(self) -> tuple[object, ...]:
        """What the filters depend on. The boundary is not part of it."""
        return self.wavelet.identity, self.spacing, self.hop, self.grid.delays.tobytes()

    @cached_property
    def rows(self) -> Rows:
        return self.spacing.rows()

    @cached_property
    def half_lengths(self) -> Array:
        """Filter j is zero beyond this many samples from its middle. The margin keeps a whole quotient whole."""
        return np.floor(self.wavelet.reach / self.rows.widths + 1e-6).astype(np.int64)

    @cached_property
    def grid(self) -> Grid:
        rows = self.rows
        delays = (
            rows.turns * self.hop // rows.per_hop if rows.parts else delay_samples(self.delays, len(rows), self.hop)
        )
        delays.flags.writeable = False
        periodic = self.boundary == "periodic"
        pad = 0 if periodic else -(-int((self.half_lengths + np.abs(delays)).max()) // self.hop)
        return Grid(self.hop, pad, periodic, self.rows, delays)

    @property
    def has_long_filters(self) -> bool:
        """Whether the frame operator is far quicker to form in frequency than from the taps."""
        return bool(self.half_lengths[0] > _LONG_HOPS * self.hop)

    def narrow_rows(self, tolerance: float, stretch: float = 1, first: int = 0) -> int:
        """How many of the lowest rows take the FFT path, if their filters are `stretch` times as long as these.

        Those below `first` are not wanted, and so do not help to pay for it.
        """
        lengths = stretch * 2 * self.wavelet.extent(tolerance) / self.rows.widths[:-1]
        count = int(np.count_nonzero(lengths > max(_NARROW_HOPS * self.hop, _NARROW_SAMPLES)))
        worth = lengths[first:count].sum() > _NARROW_WORTH * self.hop
        few = lengths[0] <= stretch * _FEW_HOPS * self.hop and lengths[:count].sum() <= stretch * _FEW_TAPS
        return count if worth and not few and self.wavelet.is_compact(tolerance) else 0

    def on_shorter_hop(self, factor: int) -> "Design":
        """The geometric bank on hop/factor. Where `factor` divides p, it has the same filters at the same times."""
        assert isinstance(self.spacing, Geometric)
        return replace(self, spacing=replace(self.spacing, hop=self.hop // factor), hop=self.hop // factor)

    def settings(self) -> dict[str, Any]:
        """Keys that give this bank again, whatever the defaults."""
        return {
            "wavelet": self.wavelet.setting(),
            **self.spacing.settings(),
            "hop": self.hop,
            **({} if self.rows.parts else {"delays": explicit_spec(self.delays)}),
            "boundary": self.boundary,
        }


def resolve(given: BankSettings) -> Design:
    """Check the settings that are given and choose the others."""
    design = _chosen(given)
    if (excess := _excess(design)) is None:
        return design
    other = _with_working_hop(given, design.hop) if design.rows.bins_per_octave else None
    if other and given.hop is None:
        return other
    remedy = f"the hop {design.hop} is the cause, and {other.hop} works" if other else design.spacing.remedy
    raise ParameterError(f"the filters are too long ({excess}): {remedy}")


def _chosen(given: BankSettings) -> Design:
    delays = parse_delays(given.delays)
    boundary = checks.choice("boundary", given.boundary, BOUNDARIES)
    design = Design(*choose_spacing(given, delays), delays, boundary)
    count = len(design.rows)
    if isinstance(delays, tuple) and len(delays) != count:
        raise ParameterError(f"delays has {len(delays)} values, but M = {count - 1} needs {count}")
    return design


def _with_working_hop(given: BankSettings, refused: int) -> Design | None:
    """The same bank on the power of two nearest to the `refused` hop that keeps it within the limits, if any."""
    hops = (2**power for power in range(MAX_HOP.bit_length()))
    for hop in sorted(hops, key=lambda hop: abs(math.log(hop / refused))):
        with suppress(ParameterError):
            if _excess(design := _chosen(replace(given, hop=hop))) is None:
                return design
    return None


def _excess(design: Design) -> str | None:
    """How its filters pass the limits, if they do."""
    lengths, narrow = 2 * design.half_lengths + 1, design.narrow_rows(FINEST)
    # The engine works in whole hops, so the zeros that fill them up count too. The FFT path keeps a few values a hop.
    taps = lengths[narrow:].sum() + len(lengths) * design.hop // 8 + 8 * narrow * (lengths[0] // design.hop)
    longest = MAX_NARROW_LENGTH if narrow else MAX_FILTER_LENGTH
    if lengths[0] <= longest and taps <= MAX_TAPS:
        return None
    return f"{lengths[0]} samples, {taps} taps in all; the limits are {longest} and {MAX_TAPS}"
