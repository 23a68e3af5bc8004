"""The filter bank as users see it: the numerical core joined to configs and the cache."""

import math
import os
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from wavelat import checks
from wavelat.errors import WavelatError
from wavelat.io import cache, config
from wavelat.transform import engine
from wavelat.transform.arrays import (
    REAL,
    Array,
    Progress,
    as_coefs,
    as_signal,
    no_progress,
    precision_of,
    require_finite,
)
from wavelat.transform.bounds import Bounds, frame_bounds
from wavelat.transform.design import Design, resolve
from wavelat.transform.kernels import Kernels
from wavelat.transform.streaming import Analyzer, Synthesizer
from wavelat.transform.wavelet_spec import WaveletSpec


class FilterBank:
    """Linearly spaced constant-Q wavelets with one hop and a delay per channel. Immutable.

    Args:
        wavelet: Text such as "cauchy:900", or a function that returns the frequency response for an
            array of u > 0, with its peak at u = 1.
        M: The channels are 0 to M, from 0 Hz to half the sample rate.
        M_C: How many of the lowest channels are compensation channels of equal bandwidth.
        red: The oversampling, 4 unless `hop` is given.
        hop: Samples from frame to frame.
        delays: "kronecker[:step]", "digital", "vdc", "none", or M+1 fractions of the hop.
        boundary: "zero" or "periodic".
        q: A Q-factor, which replaces the wavelet's first parameter.
        fmin: Chooses M so that the constant-Q range starts here, in hertz at the sample rate `sr`.

    Example:
        >>> bank = FilterBank("cauchy:300", red=2)
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> c = bank.analyze(x)
        >>> bool(np.abs(bank.synthesize(c, length=5000) - x).max() < 1e-12)
        True
    """

    __slots__ = ("_design", "_kernels")

    def __init__(
        self,
        wavelet: WaveletSpec = "cauchy:900",
        *,
        M: int | None = None,
        M_C: int | None = None,
        red: float | None = None,
        hop: int | None = None,
        delays: str | Sequence[float] | Array = "kronecker",
        boundary: str = "zero",
        q: float | None = None,
        fmin: float | None = None,
        sr: float = 44100,
    ) -> None:
        self.__setstate__(
            resolve(wavelet, M=M, M_C=M_C, red=red, hop=hop, delays=delays, boundary=boundary, q=q, fmin=fmin, sr=sr)
        )

    @classmethod
    def from_config(cls, source: str | os.PathLike[str], *, sr: float = 44100) -> "FilterBank":
        """The bank of a TOML or YAML file, or of a preset such as "default". `sr` matters for `fmin`."""
        return cls(**config.read_config(source).bank, sr=sr)

    def __getstate__(self) -> Design:
        return self._design

    def __setstate__(self, design: Design) -> None:
        self._design = design
        self._kernels = Kernels(design, cache.fetch)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FilterBank) and self._design == other._design

    def __hash__(self) -> int:
        return hash(self._design)

    def __repr__(self) -> str:
        delays = self._design.delays
        return (
            f"FilterBank({self.wavelet!r}, M={self.M}, M_C={self.M_C}, hop={self.hop}, "
            f"delays={repr(delays) if isinstance(delays, str) else '[...]'}, boundary={self.boundary!r})"
        )

    @property
    def wavelet(self) -> str:
        return self._design.wavelet.spec()

    @property
    def M(self) -> int:
        return self._design.M

    @property
    def M_C(self) -> int:
        return self._design.M_C

    @property
    def hop(self) -> int:
        return self._design.hop

    @property
    def red(self) -> float:
        """The true oversampling, (2M+1)/hop."""
        return self._design.red

    @property
    def delays(self) -> Array:
        """Whole samples, one per channel."""
        return self._design.delay_samples

    @property
    def boundary(self) -> str:
        return self._design.boundary

    @property
    def q_factor(self) -> float:
        """A wavelet's centre frequency over its width at the amplitude 10^(−3/10)."""
        return self._design.wavelet.q_factor

    def frequencies(self, sr: float) -> Array:
        """The centre frequency of each channel, in hertz."""
        return np.arange(self.M + 1) * checks.sample_rate(sr) / (2 * self.M)

    def times(self, length: int, sr: float) -> Array:
        """The time of each frame of a signal of `length` samples, in seconds."""
        frames = self._design.frames(checks.integer("length", length, 0))
        return (np.arange(frames) - self._design.pad) * self.hop / checks.sample_rate(sr)

    def bounds(self, *, progress: Progress = no_progress) -> Bounds:
        """The exact frame bounds."""
        return frame_bounds(self._design, progress)

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None, progress: Progress = no_progress) -> Array:
        """(..., samples) to (..., M+1, frames). float32 gives complex64, and float64 complex128.

        `tolerance` trades accuracy for speed: it is the share of each filter's norm that may be dropped.
        """
        signal = as_signal(x)
        *lead, length = signal.shape
        if not length:
            raise WavelatError("the signal is empty: it needs at least one sample")
        frames = self._design.frames(length)
        c = engine.analyze(
            self._kernels.analysis(precision_of(signal), tolerance),
            signal.reshape(-1, length),
            -self._design.pad * self.hop,
            frames,
            period=frames * self.hop if self.boundary == "periodic" else None,
            report=partial(progress, "analysis"),
        )
        return c.reshape(*lead, frames, self.M + 1).swapaxes(-1, -2)

    def synthesize(
        self,
        c: ArrayLike,
        length: int | None = None,
        *,
        tolerance: float | None = None,
        progress: Progress = no_progress,
    ) -> Array:
        """(..., M+1, frames) to (..., length): the inverse, and for edited `c` the least-squares signal.

        Without `length`, the result is the longest signal with this many frames. The first call
        computes the dual filters, or loads them from the cache.
        """
        coefs = as_coefs(c, (self.M + 1, None))
        *lead, _, frames = coefs.shape
        pad = self._design.pad
        length = max((frames - 2 * pad) * self.hop, 1) if length is None else checks.integer("length", length, 1)
        if frames != (needed := self._design.frames(length)):
            raise WavelatError(f"the coefficients have {frames} frames, but {length} samples need {needed}")
        plan = self._kernels.synthesis(precision_of(coefs), tolerance, progress)
        coefs = coefs.reshape(math.prod(lead), self.M + 1, frames).swapaxes(1, 2)
        y = require_finite(engine.synthesize(plan, coefs, report=partial(progress, "synthesis")))
        if self.boundary == "periodic":
            y = engine.wrap(y, plan.start, frames * self.hop)
        else:
            y = y[:, pad * self.hop - plan.start :]
        return np.ascontiguousarray(y[:, :length]).reshape(*lead, length)

    def analyzer(self, *, precision: str | None = None, tolerance: float | None = None) -> Analyzer:
        """A stream from samples to frames. `precision` is "single", "double", or that of the first block."""
        return Analyzer(self._design, partial(self._kernels.analysis, tolerance=tolerance), _checked(precision))

    def synthesizer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> Synthesizer:
        """A stream from frames to samples. A `tolerance` such as 1e-3 trades accuracy for latency."""
        plan_for = partial(self._kernels.synthesis, tolerance=tolerance, progress=progress)
        return Synthesizer(self._design, plan_for, _checked(precision))


def _checked(precision: str | None) -> str | None:
    return None if precision is None else checks.choice("precision", precision, REAL)


def design_of(bank: FilterBank) -> Design:
    """The resolved parameters, for use inside the package."""
    return bank._design


@lru_cache(maxsize=4)
def shared(bank: FilterBank) -> FilterBank:
    """An equal bank that was used before, if there is one: it has its duals at hand."""
    return bank
