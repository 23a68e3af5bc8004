"""How exact the filters of `analyze` must be, and whether its bank can be inverted well."""

import math
from functools import lru_cache

from wavelat.base.progress import Progress
from wavelat.errors import warn
from wavelat.frames.bounds import REMEDY
from wavelat.frames.estimate import estimate_bounds
from wavelat.frames.kernels import Kernels
from wavelat.io.audio.subtypes import bits
from wavelat.sources.source import Source
from wavelat.transform.design import Design

_SPARSE_RATIO = 100  # the sparsest banks in use, at oversampling 1.2, have about 20
# With this tolerance, full-scale noise, square waves and sweeps come back within a third of half a step of 24 bits.
# The error grows with the root of B/A, so that holds up to this ratio.
_FOR_24_BITS, _SOUND_RATIO = 3e-9, 20


def tolerance_for(source: Source, progress: Progress, *, is_auto: bool) -> float | None:
    """Return the tolerance with which the `source` comes back bit for bit, or None for the finest of its precision.

    Warn if the rows of its bank leave gaps. The plan that this takes is kept for the analysis.
    """
    tolerance = _FOR_24_BITS if is_auto and 16 < bits(source.subtype) <= 24 else None
    kernels = Kernels.of(source.bank.settings())
    kernels.analysis(source.precision, tolerance, progress)
    if (ratio := _quick_ratio(kernels.design, source.precision, tolerance)) > _SPARSE_RATIO:
        size = f"B/A is at least {ratio:.0f}" if math.isfinite(ratio) else "not invertible"
        warn(f"the bank is too sparse to invert well ({size}): {REMEDY}")
    return tolerance if ratio <= _SOUND_RATIO else None


@lru_cache(maxsize=8)
def _quick_ratio(design: Design, precision: str, tolerance: float | None) -> float:
    return estimate_bounds(design, 12, Kernels(design).analysis(precision, tolerance)).ratio
