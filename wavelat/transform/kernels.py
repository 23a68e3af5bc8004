"""The plans of one bank, made when first needed and then kept."""

from collections.abc import Callable
from functools import lru_cache

from wavelat import checks
from wavelat.errors import warn
from wavelat.transform.arrays import REAL, Progress, no_progress
from wavelat.transform.bounds import REMEDY
from wavelat.transform.design import Design
from wavelat.transform.dual import dual_filters
from wavelat.transform.filters import analysis_filters
from wavelat.transform.plan import Plan, make_plan

TOLERANCE = {"single": 2e-7, "double": 1e-14}  # the share of a filter's norm that may be dropped
_SAFE_RATIO = 1e3  # rounding errors grow with B/A

Dual = tuple[Plan, float]  # and the bank's B/A
Store = Callable[[tuple[object, ...], Callable[[], Dual]], Dual]
"""Returns what it holds under the key, or else calls the function and keeps the result."""


def _tolerance(precision: str, wanted: float | None) -> float:
    return max(TOLERANCE[precision], 0 if wanted is None else checks.number("tolerance", wanted, 0, 0.1))


@lru_cache(maxsize=8)
def _analysis_plan(design: Design, precision: str, tolerance: float) -> Plan:
    return make_plan(analysis_filters(design, tolerance / 10), design.hop, tolerance, REAL[precision])


class Kernels:
    def __init__(self, design: Design, store: Store) -> None:
        self._design, self._store = design, store
        self._duals: dict[tuple[str, float], Plan] = {}

    def analysis(self, precision: str, tolerance: float | None) -> Plan:
        return _analysis_plan(self._design, precision, _tolerance(precision, tolerance))

    def synthesis(self, precision: str, tolerance: float | None, progress: Progress = no_progress) -> Plan:
        design, cut = self._design, _tolerance(precision, tolerance)

        def compute() -> Dual:
            filters, ratio = dual_filters(design, cut, progress)
            return make_plan(filters, design.hop, cut, REAL[precision], dual=True), ratio

        if (precision, cut) not in self._duals:
            self._duals[precision, cut], ratio = self._store((*design.identity, precision, cut), compute)
            if ratio > _SAFE_RATIO:
                warn(
                    f"the bank is badly conditioned (B/A = {ratio:.3g}), so synthesis magnifies rounding "
                    f"errors about {ratio**0.5:.0f} times: {REMEDY}"
                )
        return self._duals[precision, cut]
