"""The sizes of evenly spaced banks that are known to work."""

import math

import numpy as np

from wavelat.transform.delays import Delays
from wavelat.transform.wavelets import Wavelet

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


def usual_sizes(wavelet: Wavelet, red: float, delays: Delays) -> tuple[int, int]:
    """(M, M_C) from the published table, or else from a rule fitted to it."""
    column = wavelet.spec().removeprefix("cauchy:").removeprefix("morse:")
    row = _PUBLISHED.get(("digital" if delays == "digital" else "kronecker", red))
    if row and column in _COLUMNS:
        return row[_COLUMNS.index(column)]
    k = np.interp(math.log(red), np.log([1.2, 2, 4, 8, 64]), [0.2, 0.3, 0.4, 0.48, 0.7])
    M_C = max(2, math.ceil(k * wavelet.q_factor / 0.3 - 0.2))  # Q = 0.3·√α
    return 128 * math.ceil(50 * M_C / 128), M_C
