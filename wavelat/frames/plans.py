"""The plans for a bank's filters and for their duals."""

import math
from functools import partial

import numpy as np

from wavelat.base.progress import Progress, no_progress
from wavelat.engine.filters import Filters
from wavelat.engine.narrow import NarrowGroup, share_blocks
from wavelat.engine.plan import Plan
from wavelat.engine.threads import each
from wavelat.engine.tiling import Tiling, make_tiling
from wavelat.errors import NotInvertibleError
from wavelat.frames.bounds import SINGULAR, Bounds, Operator, from_eigenvalues, lies_between
from wavelat.frames.folded import Folded
from wavelat.frames.folded_dual import folded_duals, series_terms
from wavelat.frames.polyphase import Polyphase
from wavelat.frames.polyphase_dual import polyphase_duals
from wavelat.transform.design import Design
from wavelat.transform.filters import Responses, analysis_filters, with_timed

_USUAL = Bounds(0.72, 1.28)  # at oversampling 4 and above
_MANY_TERMS = 22  # duals then spread over all frequencies, and one solve for all rows beats one per octave
_WHOLE_OPERATOR = 256  # the hop up to which checking all of a geometric bank at once takes no longer than its octaves
_LONG_HOPS, _MOST_FOLDS, _GROUP_ROWS = 96, 64, 12  # for the FFT path of filters that are not narrow
_DUAL_STRETCH = 2  # about how much longer a dual is than its filter


def analysis_plan(
    design: Design,
    tolerance: float,
    dtype: type,
    rows: range | None = None,
    *,
    project: bool = True,
    paired: bool = False,
    progress: Progress = no_progress,
) -> Plan:
    """The plan for `rows`, or for all. Without `project` it is quicker to make and slower to run.

    If it is `paired`, each row has two channels: its filter, and the one that `with_timed` adds.
    """
    progress("filters", 0)
    rows = rows or range(len(design.rows))
    narrow = min(max(design.narrow_rows(tolerance, first=rows.start), rows.start), rows.stop - 1)
    groups = []
    if narrow > rows.start:
        responses = Responses(design, tolerance)
        groups = list(each(partial(responses.narrow, paired=paired), responses.groups(rows.start, narrow)))
    filters = analysis_filters(design, tolerance / 10, range(narrow, rows.stop))
    filters = with_timed(filters, design.rows.widths[narrow : rows.stop]) if paired else filters
    report = partial(progress, "filters")
    if not (groups or paired):
        groups, filters = _longest_apart(filters, design.hop, tolerance)
    return _joined(make_tiling(filters, design.hop, tolerance, dtype, project=project, report=report), groups)


def dual_plan(design: Design, tolerance: float, dtype: type, progress: Progress) -> tuple[Plan, float]:
    """The plan of the canonical dual, and roughly the bank's B/A."""
    progress("checking the bank", 0)
    operator = (
        Folded(Responses(design, tolerance / 10))
        if design.wavelet.is_compact(tolerance)
        else _polyphase(design, tolerance)
    )
    ratio = _ratio(operator, design, progress)
    reachable = max(tolerance, 1e-16 * ratio)  # the rounding noise of the solutions
    groups: list[NarrowGroup] = []
    if isinstance(operator, Folded) and (design.has_long_filters or series_terms(reachable, ratio) < _MANY_TERMS):
        groups, filters = folded_duals(
            operator, design.narrow_rows(tolerance, _DUAL_STRETCH), ratio, reachable, progress
        )
    else:
        operator = operator if isinstance(operator, Polyphase) else _polyphase(design, tolerance)
        groups, filters = _longest_apart(polyphase_duals(operator, design, reachable, progress), design.hop, tolerance)
    report = partial(progress, "arranging the dual filters")
    return _joined(make_tiling(filters, design.hop, tolerance, dtype, dual=True, report=report), groups), ratio


def _ratio(operator: Operator, design: Design, progress: Progress) -> float:
    """B/A at the frequencies where it is usually worst."""
    omegas = (design.rows.holes[-1] * design.hop % 1, 0, 0.5)
    if isinstance(operator, Folded) and design.rows.parts and design.hop > _WHOLE_OPERATOR:
        matrices = [matrix for omega in omegas for matrix in operator.by_octave(omega)]
    else:
        matrices = list(each(operator.at, omegas))
    progress("checking the bank", 1 / 3)
    # Most banks are as good as the usual ones, and then need no eigenvalues.
    if all([*each(lambda matrix: lies_between(matrix, _USUAL.lower, _USUAL.upper), matrices)]):
        return _USUAL.ratio
    progress("checking the bank", 2 / 3)
    ratio = from_eigenvalues(np.concatenate([*each(np.linalg.eigvalsh, matrices)])).ratio
    if math.isinf(ratio):
        raise NotInvertibleError(SINGULAR)
    return ratio


def _polyphase(design: Design, tolerance: float) -> Polyphase:
    # A cut in the analysis filters gives the duals long tails at its level, so it must lie well below.
    return Polyphase(analysis_filters(design, tolerance / 100), design.hop)


def _longest_apart(filters: Filters, hop: int, tolerance: float) -> tuple[list[NarrowGroup], Filters]:
    """Return the lowest filters for the FFT path, if they are very long, and the others.

    These are filters that are not narrow to the last digit. The Morlet wavelet is not in double precision, as its
    response has a kink at 0 Hz. So they take every fold, which pays only with a short hop.
    """
    starts, stops = filters.supports(tolerance)
    lengths = np.minimum.accumulate(stops - starts)[:-1]
    count = int(np.count_nonzero(lengths > _LONG_HOPS * hop)) if hop <= _MOST_FOLDS else 0
    groups = []
    for rows in np.array_split(np.arange(count), math.ceil(count / _GROUP_ROWS)) if count else ():
        first, stop = int(starts[rows].min()) // hop, -(-int(stops[rows].max()) // hop)
        parts = filters.dense(rows, first * hop, stop * hop).reshape(len(rows), 2, -1, hop)
        groups.append(NarrowGroup(first, 0, parts[:, 0] - 1j * parts[:, 1], np.tile([0.0, hop], (len(rows), 1))))
    return groups, Filters(filters.starts[count:], filters.taps[count:], filters.centres[count:])


def _joined(tiling: Tiling, groups: list[NarrowGroup]) -> Plan:
    return Plan(tiling, share_blocks(groups, tiling.hop, bool(tiling.dtype == np.float32)))
