"""The search for M_C and M of Holighaus et al. (2023), section IV-A.

It takes the smallest M_C whose B/A is within 0.1% of the level that larger ones reach. It then tries M on a coarse
grid, and halves the intervals round the best, by a Lanczos estimate. The best banks get exact bounds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from wavelat.base import checks
from wavelat.base.progress import Progress, no_progress
from wavelat.config.keys import BankSettings
from wavelat.errors import ParameterError
from wavelat.frames.bounds import Bounds, frame_bounds
from wavelat.frames.estimate import estimate_bounds
from wavelat.transform.design import Design, resolve
from wavelat.transform.published import usual_sizes
from wavelat.transform.spacing import MAX_HOP, MAX_M, check_red, hop_for

LISTED_M = (128, 256, 384, 512, 640, 768, 1024, 1280, 1536, 2048)
CHANNELS_PER_COMPENSATION = 50
_SAME = 1e-3  # ratios within this share of each other count as equal
_LANCZOS_STEPS = 80


@dataclass(frozen=True)
class Search:
    design: Design
    bounds: Bounds
    ratios: dict[int, float]  # the estimate of B/A at each M that was tried with the chosen M_C


def optimize(start: Design, red: float, max_M: int = LISTED_M[-1], progress: Progress = no_progress) -> Search:
    """The best bank with the wavelet, delays and boundary of `start`."""
    red = check_red(red)
    max_M = min(checks.integer("max-M", max_M, CHANNELS_PER_COMPENSATION, MAX_M), int(MAX_HOP * red - 1) // 2)
    if isinstance(start.delays, tuple):
        raise ParameterError("a list of delays fixes M, so there is nothing to search: name a scheme")

    def design(M: int, M_C: int) -> Design:
        return resolve(replace(BankSettings(**start.settings()), M=M, M_C=M_C, hop=hop_for(M, red)))

    usual_M, usual_M_C = usual_sizes(start.wavelet, red, start.delays)
    most_M_C = max_M // CHANNELS_PER_COMPENSATION
    M_C = _smallest_M_C(design, min(usual_M, max_M), min(usual_M_C, most_M_C), most_M_C, progress)
    ratios = _search_M(lambda M: design(M, M_C), CHANNELS_PER_COMPENSATION * M_C, max_M, progress)

    # The estimates lie at or below the true ratios, so the exact bounds have the last word.
    finalists = [design(M, M_C) for M in sorted(ratios, key=lambda M: (round(ratios[M], 4), M))[:2]]
    if CHANNELS_PER_COMPENSATION * usual_M_C <= usual_M <= max_M:
        finalists.append(design(usual_M, usual_M_C))
    bounds, best = min(
        ((frame_bounds(item, progress), item) for item in dict.fromkeys(finalists)),
        key=lambda pair: (round(pair[0].ratio, 4), len(pair[1].rows)),
    )
    return Search(best, bounds, dict(sorted(ratios.items())))


def _smallest_M_C(design: Callable[[int, int], Design], M: int, guess: int, most: int, progress: Progress) -> int:
    """B/A falls with M_C and then stays level, at an M_C that does not depend on M."""
    ratios: dict[int, float] = {}

    def ratio(M_C: int) -> float:
        if M_C not in ratios:
            progress("searching M_C", 1 - 0.75 ** len(ratios))
            ratios[M_C] = frame_bounds(design(M, M_C)).ratio
        return ratios[M_C]

    M_C = guess
    while min(most, M - 1) > M_C and min(ratio(M_C + 1), ratio(M_C + 2)) * (1 + _SAME) < ratio(M_C):
        M_C += 1
    level = ratio(M_C) * (1 + _SAME)
    while M_C > 1 and math.isfinite(level) and ratio(M_C - 1) <= level:
        M_C -= 1
    return M_C


def _search_M(design: Callable[[int], Design], least: int, most: int, progress: Progress) -> dict[int, float]:
    ratios: dict[int, float] = {}
    listed = sorted({least, most, *(M for M in LISTED_M if least <= M <= most)})

    def ratio(M: int) -> float:
        if M not in ratios:
            progress("searching M", min(1, len(ratios) / (len(listed) + 16)))
            ratios[M] = estimate_bounds(design(M), _LANCZOS_STEPS).ratio
        return ratios[M]

    best = min(listed, key=ratio)
    index = listed.index(best)
    low, high = listed[max(index - 1, 0)], listed[min(index + 1, len(listed) - 1)]
    while best - low > 1 or high - best > 1:
        points = sorted({low, (low + best) // 2, best, (best + high + 1) // 2, high})
        best = min(points, key=ratio)
        index = points.index(best)
        low, high = points[max(index - 1, 0)], points[min(index + 1, len(points) - 1)]
    return ratios
