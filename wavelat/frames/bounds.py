"""Exact frame bounds: the extreme eigenvalues of S(ω) over ω in [0, ½]."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.threads import each
from wavelat.errors import NotInvertibleError
from wavelat.frames.folded import Folded
from wavelat.frames.polyphase import Polyphase
from wavelat.transform.design import Design
from wavelat.transform.filters import Responses, analysis_filters

SINGULAR_RATIO = 1e6  # beyond it, rounding errors swamp the inverse
REMEDY = "use kronecker or digital delays, a higher oversampling, a lower Q, or more compensation channels (M_C)"
SINGULAR = f"the bank is not invertible: {REMEDY}"
NO_DECAY = f"the bank is not invertible in practice (its duals do not decay): {REMEDY}"
_LEVEL = 1e-12  # of the filters' tails that are left out
_MARGIN = 1e-9  # eigenvalues that are flat in ω differ by rounding alone


@dataclass(frozen=True)
class Bounds:
    """The best A (`lower`) and B (`upper`) with A‖x‖² ≤ Σ|c|² ≤ B‖x‖²."""

    lower: float
    upper: float

    @property
    def invertible(self) -> bool:
        """Whether B/A is below a million, beyond which rounding errors swamp the inverse."""
        return self.lower * SINGULAR_RATIO > self.upper

    @property
    def ratio(self) -> float:
        """B/A: 1 for a tight frame, infinite for a bank that is not invertible."""
        return self.upper / self.lower if self.invertible else math.inf


def from_eigenvalues(values: Array) -> Bounds:
    lower, upper = float(values.min()), float(values.max())
    return Bounds(lower if lower > 1e-13 * upper else 0.0, upper)  # less is rounding noise, even negative


class Operator(Protocol):
    def at(self, omega: float) -> Array: ...


def frame_bounds(design: Design, progress: Progress = no_progress) -> Bounds:
    progress("frame bounds", 0)
    operator: Operator
    if design.has_long_filters and design.wavelet.is_compact(_LEVEL):
        # Among the rows that do not alias, the eigenvalues are the summed response, whose extremes are found apart.
        operator = Folded(Responses(design, _LEVEL))
        suspects, width = operator.summed_extremes(), design.rows.widths[operator.first_aliasing]
    else:
        # The holes between the narrowest channels can be deep, and narrower than a step.
        operator = Polyphase(analysis_filters(design, _LEVEL), design.hop)
        suspects, width = design.rows.holes[-32:] * design.hop, design.rows.widths[0]
    # The extremes usually lie at the ends.
    ends = from_eigenvalues(np.array([*each(lambda omega: np.linalg.eigvalsh(operator.at(omega)), (0, 0.5))]))
    # S(ω) varies no faster than the overlaps of the longest filter allow.
    overlap = 2 * design.wavelet.extent(0.01) / width / design.hop
    steps = min(max(12, math.ceil(3 * overlap)), 4096)
    grid = sorted({*(step / (2 * steps) for step in range(1, steps)), *np.abs(suspects - np.rint(suspects)).tolist()})

    def extremes(omega: float) -> Array:
        return np.linalg.eigvalsh(operator.at(omega))[[0, -1]]

    def beyond_ends(omega: float) -> Array:
        margin = _MARGIN * ends.upper
        inside = lies_between(operator.at(omega), ends.lower - margin, ends.upper + margin)
        return np.array([ends.lower, ends.upper]) if inside else extremes(omega)

    found = np.empty((len(grid), 2))
    for index, pair in enumerate(each(beyond_ends, grid)):
        found[index] = pair
        progress("frame bounds", (index + 1) / len(grid))

    def refine(side: int) -> float:
        sign, end = (1, ends.lower) if side == 0 else (-1, ends.upper)
        values = np.pad(sign * found[:, side], 1, constant_values=sign * end)
        inner = values[1:-1]
        dips = np.flatnonzero((inner < sign * end) & (inner <= values[:-2]) & (inner <= values[2:]))
        refined = [
            _minimum(lambda omega: sign * extremes(omega)[side], grid[dip], 0.5 / steps)
            for dip in sorted(dips, key=inner.__getitem__)[:3]
        ]
        return sign * min([values.min(), *refined])

    return from_eigenvalues(np.array([*each(refine, (0, 1))]))


def solve(matrix: Array, wanted: Array) -> Array:
    try:
        return np.linalg.solve(matrix, wanted)
    except np.linalg.LinAlgError:
        raise NotInvertibleError(SINGULAR) from None


def lies_between(matrix: Array, lower: float, upper: float) -> bool:
    """Whether all its eigenvalues do. Two Cholesky factorisations show that, far cheaper than finding them."""
    return _above(matrix, lower) and _above(-matrix, -upper)


def _above(matrix: Array, level: float) -> bool:
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] -= level
    try:
        np.linalg.cholesky(shifted)
    except np.linalg.LinAlgError:
        return False
    return True


def _minimum(function: Callable[[float], float], centre: float, radius: float) -> float:
    from scipy.optimize import minimize_scalar

    span = (centre - radius, centre + radius)
    return float(minimize_scalar(function, bounds=span, options={"xatol": 1e-4 * radius}).fun)
