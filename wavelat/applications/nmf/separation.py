"""From NMF factors to sound: each component's share of WH is its mask, so the parts add up to the input."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.errors import WavelatError
from wavelat.io.factors_file import Factors
from wavelat.transform.grid import Grid
from wavelat.transform.interface import MatrixTransform

_BLOCK_FRAMES = 256


def require_room(grid: Grid, length: int, channels: int, precision: str) -> None:
    """Refuse a recording of `length` samples whose matrix would not fit."""
    values = math.prod(grid.shape(length))
    coefficient = 8 if precision == "single" else 16
    size = values * (3 * coefficient * channels + 8)  # the coefficients, a masked copy, V and signals
    require_memory(size, "NMF of this recording", "use --duration, --mono or a lower --sr")


class Decomposition:
    """The factors `W` (channels, k) and `H` (k, frames), the `cost` per iteration, and their sounds.

    `nmf` returns one. Components count from 0.
    """

    def __init__(self, factors: Factors, coefs: Array, transform: MatrixTransform, length: int) -> None:
        self.W, self.H, self.cost = factors.W, factors.H, factors.cost
        if (len(self.W), self.H.shape[1]) != coefs.shape[-2:]:
            raise WavelatError(
                f"the factors are for a matrix of {(len(self.W), self.H.shape[1])}, but the input gives "
                f"{coefs.shape[-2:]}: use the input and the options of the first run"
            )
        self._coefs, self._transform, self._length = coefs, transform, length

    def signal(self, components: int | Iterable[int]) -> Array:
        """The sound of one of the `components`, or the sum of several, in the shape of the input."""
        chosen = components if isinstance(components, Iterable) else [components]
        return self._weighted(self._coefs, self._gains(dict.fromkeys(chosen, 1.0)))

    def upmix(self, pans: Mapping[int, float]) -> Array:
        """Stereo, (2, samples), of the components in `pans`, each from −1 (left) to 1 (right) at equal power."""
        angles = {index: (checks.number("pan", pan, -1, 1) + 1) * math.pi / 4 for index, pan in pans.items()}
        mono = self._coefs.reshape(-1, *self._coefs.shape[-2:]).mean(axis=0)
        sides = [{index: side(angle) for index, angle in angles.items()} for side in (math.cos, math.sin)]
        return np.stack([self._weighted(mono, self._gains(side)) for side in sides])

    def _gains(self, by_component: Mapping[int, float]) -> Array:
        gains = np.zeros(len(self.H))
        for index, gain in by_component.items():
            gains[checks.integer("component", index, 0, len(gains) - 1)] = gain
        return gains

    def _weighted(self, coefs: Array, gains: Array) -> Array:
        masked = np.empty_like(coefs)
        for start in range(0, coefs.shape[-1], _BLOCK_FRAMES):
            frames = slice(start, start + _BLOCK_FRAMES)
            H = self.H[:, frames].T
            mask = ((H * gains) @ self.W.T / (H @ self.W.T)).T
            mask[mask < 1e-15] = 0  # or products would be denormal, and slow
            np.multiply(coefs[..., frames], mask.astype(coefs.real.dtype), out=masked[..., frames])
        return self._transform.synthesize(masked, self._length)
