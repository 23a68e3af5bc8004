"""The plans of one bank, made when first needed and then kept."""

from functools import lru_cache

from wavelat.base import checks
from wavelat.base.arrays import REAL
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.plan import Plan, make_plan
from wavelat.errors import warn
from wavelat.frames import cache
from wavelat.frames.bounds import REMEDY
from wavelat.frames.dual import dual_filters
from wavelat.transform.design import Design
from wavelat.transform.filters import analysis_filters

TOLERANCE = {"single": 2e-7, "double": 1e-14}  # the share of a filter's norm that may be dropped
_SAFE_RATIO = 1e3  # rounding errors grow with B/A


def _tolerance(precision: str, wanted: float | None) -> float:
    return max(TOLERANCE[precision], 0 if wanted is None else checks.number("tolerance", wanted, 0, 0.1))


@lru_cache(maxsize=8)
def _analysis_plan(design: Design, precision: str, tolerance: float) -> Plan:
    return make_plan(analysis_filters(design, tolerance / 10), design.hop, tolerance, REAL[precision])


class Kernels:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._duals: dict[tuple[str, float], Plan] = {}

    def analysis(self, precision: str, tolerance: float | None) -> Plan:
        return _analysis_plan(self._design, precision, _tolerance(precision, tolerance))

    def synthesis(self, precision: str, tolerance: float | None, progress: Progress = no_progress) -> Plan:
        design, cut = self._design, _tolerance(precision, tolerance)

        def compute() -> cache.Dual:
            filters, ratio = dual_filters(design, cut, progress)
            return make_plan(filters, design.hop, cut, REAL[precision], dual=True), ratio

        if (precision, cut) not in self._duals:
            self._duals[precision, cut], ratio = cache.fetch((*design.identity, precision, cut), compute)
            if ratio > _SAFE_RATIO:
                warn(
                    f"the bank is badly conditioned (B/A = {ratio:.3g}), so synthesis magnifies rounding "
                    f"errors about {ratio**0.5:.0f} times: {REMEDY}"
                )
        return self._duals[precision, cut]
