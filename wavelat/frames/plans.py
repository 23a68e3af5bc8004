"""The plans for a bank's filters and for their duals."""

import math
from functools import partial

import numpy as np

from wavelat.base.progress import Progress, no_progress
from wavelat.engine.narrow import Narrow, NarrowGroup
from wavelat.engine.plan import Plan
from wavelat.engine.threads import each
from wavelat.engine.tiling import Tiling, make_tiling
from wavelat.errors import NotInvertibleError
from wavelat.frames.bounds import SINGULAR, Bounds, Operator, from_eigenvalues, lies_between
from wavelat.frames.folded import Folded
from wavelat.frames.folded_dual import folded_duals
from wavelat.frames.polyphase import Polyphase
from wavelat.frames.polyphase_dual import polyphase_duals
from wavelat.transform.design import Design
from wavelat.transform.filters import Responses, analysis_filters

_USUAL = Bounds(0.72, 1.28)  # at oversampling 4 and above
_DUAL_STRETCH = 2  # about how much longer a dual is than its filter


def analysis_plan(
    design: Design,
    tolerance: float,
    dtype: type,
    rows: range | None = None,
    *,
    project: bool = True,
    progress: Progress = no_progress,
) -> Plan:
    """The plan for `rows`, or for all. Without `project` it is quicker to make and slower to run."""
    progress("filters", 0)
    rows = rows or range(len(design.rows))
    narrow = min(max(design.narrow_rows(tolerance), rows.start), rows.stop - 1)
    groups = []
    if narrow > rows.start:
        responses = Responses(design, tolerance)
        groups = list(each(responses.narrow, responses.groups(rows.start, narrow)))
    filters = analysis_filters(design, tolerance / 10, range(narrow, rows.stop))
    report = partial(progress, "filters")
    return _joined(make_tiling(filters, design.hop, tolerance, dtype, project=project, report=report), groups)


def dual_plan(design: Design, tolerance: float, dtype: type, progress: Progress) -> tuple[Plan, float]:
    """The plan of the canonical dual, and roughly the bank's B/A."""
    progress("checking the bank", 0)
    groups: list[NarrowGroup] = []
    if design.wavelet.is_compact(tolerance):
        narrow = design.narrow_rows(tolerance, _DUAL_STRETCH)
        folded = Folded(Responses(design, tolerance / 10))
        ratio = _ratio(folded, design, progress)
        groups, filters = folded_duals(folded, narrow, ratio, _reachable(tolerance, ratio), progress)
    else:
        # A cut in the analysis filters gives the duals long tails at its level, so it must lie well below.
        polyphase = Polyphase(analysis_filters(design, tolerance / 100), design.hop)
        ratio = _ratio(polyphase, design, progress)
        filters = polyphase_duals(polyphase, design, _reachable(tolerance, ratio), progress)
    report = partial(progress, "arranging the dual filters")
    return _joined(make_tiling(filters, design.hop, tolerance, dtype, dual=True, report=report), groups), ratio


def _ratio(frame: Operator, design: Design, progress: Progress) -> float:
    """B/A at the frequencies where it is usually worst."""
    matrices = list(each(frame.operator, (design.rows.holes[-1] * design.hop % 1, 0, 0.5)))
    progress("checking the bank", 1 / 3)
    # Most banks are as good as the usual ones, and then need no eigenvalues.
    if all([*each(lambda matrix: lies_between(matrix, _USUAL.lower, _USUAL.upper), matrices)]):
        return _USUAL.ratio
    progress("checking the bank", 2 / 3)
    ratio = from_eigenvalues(np.array([*each(np.linalg.eigvalsh, matrices)])).ratio
    if math.isinf(ratio):
        raise NotInvertibleError(SINGULAR)
    return ratio


def _reachable(tolerance: float, ratio: float) -> float:
    return max(tolerance, 1e-16 * ratio)  # the rounding noise of the solutions


def _joined(tiling: Tiling, groups: list[NarrowGroup]) -> Plan:
    return Plan(tiling, Narrow(tiling.hop, bool(tiling.dtype == np.float32), tuple(groups)) if groups else None)
