"""What the views of librosa and nnAudio share: a windowed oscillation for each bin, and so complex values."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.base.progress import Progress
from wavelat.engine.blocks import Report
from wavelat.errors import ParameterError
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.transform.spacing import relative_bandwidth
from wavelat.views.bins import Bins
from wavelat.views.measure import Measure
from wavelat.views.windows import Window

MAX_LENGTH = 2**23  # of one filter
_FINEST_BANK, _COARSEST_BANK = 0.25, 2  # the hops, in usual ones, of banks that are quick to set up and to run


def alpha_of(like: str, per_octave: int) -> float:
    return 2 ** (1 / per_octave) - 1 if like == "nnaudio" else relative_bandwidth(per_octave)


@dataclass(frozen=True)
class Windowed(Measure):
    """A linear view. It has no dual filters, so the ways back to sound iterate on `analyze` and `transposed`."""

    bins: Bins
    gamma: float  # hertz
    filter_scale: float
    window: Window
    pad_mode: str
    like: str = "librosa"

    @property
    @abstractmethod
    def lengths(self) -> Array:
        """The length of each filter, in samples."""

    @abstractmethod
    def analyze(self, x: Array, frames: int, time: int = 0, report: Report = None) -> Array:
        """From (signals, samples) to so many `frames` from the sample `time` on: (signals, bins, frames)."""

    @abstractmethod
    def transposed(self, c: Array, length: int, time: int = 0) -> Array:
        """Return the transpose of `analyze`, which is not its inverse: (signals, length)."""

    def of_signal(self, signal: Array, progress: Progress) -> Iterator[Array]:
        yield self.analyze(signal, self.bins.frames(signal.shape[1]), 0, partial(progress, "analysis"))

    def settings(self) -> dict[str, Any]:
        bins = self.bins
        grid = {"bins_per_octave": bins.per_octave, "fmin": bins.fmin, "sr": bins.sr, "hop": bins.hop}
        filters = {"gamma": self.gamma, "filter_scale": self.filter_scale, "window": self.window.spec()}
        return {"like": self.like} | grid | filters | {"tuning": bins.tuning, "pad_mode": self.pad_mode}

    def description(self) -> dict[str, Any]:
        return {key: value for key, value in super().description().items() if key != "sr"}  # that is a key of banks

    @property
    def alpha(self) -> float:
        return alpha_of(self.like, self.bins.per_octave)

    @property
    def reach(self) -> int:
        return math.ceil(self.lengths[0] / 2)

    @cached_property
    def bank(self) -> FilterBank:
        bins = self.bins
        scale: dict[str, Any] = {"bins_per_octave": bins.per_octave, "fmin": bins.fmin, "sr": bins.sr}
        scale["gamma"] = min(self.gamma, self.alpha * bins.sr / 4)  # as wide as a bank's may be, with room to spare
        usual = FilterBank(**scale)
        hop = usual.hop if bins.hop > _COARSEST_BANK * usual.hop else max(bins.hop, int(_FINEST_BANK * usual.hop))
        try:
            return shared_bank(FilterBank(**scale, hop=hop))
        except ParameterError:  # its filters span too many of these hops
            return shared_bank(usual)

    def too_long(self) -> ParameterError:
        return ParameterError(
            f"the filters are too long (the lowest has {self.lengths[0]:.0f} samples): "
            "raise fmin or gamma, or lower bins_per_octave or filter_scale"
        )
