"""The description of the work that whole signals, streams and tensors share."""

from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.engine.narrow import Narrow
from wavelat.engine.tiling import Tiling


@dataclass(frozen=True)
class Plan:
    """The lowest rows may take the FFT path. All others are matrix products."""

    tiling: Tiling
    narrow: tuple[Narrow, ...]

    @property
    def hop(self) -> int:
        return self.tiling.hop

    @property
    def dtype(self) -> np.dtype:
        return self.tiling.dtype

    @cached_property
    def start(self) -> int:
        """The first sample that a frame touches, counted from the frame's time."""
        early = max((self.tiling.start - part.first * self.hop for part in self.narrow), default=0)
        return self.tiling.start - self._whole_hops(early)

    @cached_property
    def stop(self) -> int:
        """The end of those samples, a whole number of hops from `start`."""
        late = max((part.stop * self.hop - self.tiling.stop for part in self.narrow), default=0)
        return self.tiling.stop + self._whole_hops(late)

    @property
    def narrow_count(self) -> int:
        return sum(part.count for part in self.narrow)

    @property
    def channels(self) -> int:
        return self.narrow_count + len(self.tiling.order)

    @cached_property
    def sources(self) -> Array:
        """Where each channel lies in the tiles' order. Those on the FFT path get 0."""
        return np.concatenate([np.zeros(self.narrow_count, np.intp), np.argsort(self.tiling.order)])

    def _whole_hops(self, samples: int) -> int:
        return -(-max(samples, 0) // self.hop) * self.hop
