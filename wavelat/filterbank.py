"""The filter bank as users see it: a design, joined to the engine, its duals and its bounds."""

import inspect
import math
import os
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from wavelat import released
from wavelat.base import checks
from wavelat.base.arrays import REAL, Array, as_coefs, as_signal, numeric, precision_of, require_room_for
from wavelat.base.progress import Progress, no_progress
from wavelat.config.files import read_config
from wavelat.config.keys import BankSettings
from wavelat.engine import blocks
from wavelat.engine.streaming import Analyzer, Synthesizer
from wavelat.errors import WavelatError
from wavelat.frames.bounds import Bounds, frame_bounds
from wavelat.frames.kernels import Kernels
from wavelat.transform.design import resolve
from wavelat.transform.grid import Band, Grid, check_part_shapes, require_parts

Fields = ParamSpec("Fields")
Bank = TypeVar("Bank")


def _arguments_of(
    settings: Callable[Fields, BankSettings],
) -> Callable[[Callable[[Bank, BankSettings], None]], Callable[Concatenate[Bank, Fields], None]]:
    """Give a constructor the fields of `settings` as its arguments, for callers, type checkers and help()."""

    def decorate(init: Callable[[Bank, BankSettings], None]) -> Callable[Concatenate[Bank, Fields], None]:
        def __init__(self: Bank, /, *args: Fields.args, **keys: Fields.kwargs) -> None:
            init(self, settings(*args, **keys))

        __init__.__signature__ = inspect.signature(BankSettings.__init__)  # type: ignore[attr-defined]
        return __init__

    return decorate


class FilterBank:
    """Constant-Q wavelets with one hop and a delay per channel. Immutable.

    `analyze` turns (..., samples) into (..., M+1, frames), and `synthesize` turns that back. The channels are evenly
    spaced, as in the paper, unless `bins_per_octave` makes it a musical bank, or with `spacing` a geometric one.

    Args:
        wavelet: Text such as "cauchy:900", or a function that returns the frequency response for an array of u > 0,
            with its peak at u = 1. By default "cauchy:900"; for a musical bank, "cauchy" with a Q that suits its bins.
        M: The channels are 0 to M, from 0 Hz to half the sample rate. A musical bank takes none.
        M_C: How many of the lowest channels are compensation channels of equal bandwidth.
        red: The oversampling: 4 unless `M` and `hop` imply another. For a musical bank, that of its even part.
            For a geometric bank, the least that any bin has, 2 by default.
        hop: Samples from frame to frame, or a time such as "10ms". For a musical bank, by default the power of two
            nearest to 11.6 ms; for a geometric bank, the largest that gives each bin one row.
        delays: "kronecker[:step]", "digital", "vdc", "none", or M+1 fractions of the hop. A geometric bank takes none.
        boundary: "zero" or "periodic".
        q: A Q-factor, which replaces the wavelet's first parameter.
        fmin: Where the constant-Q range starts, in hertz or as a note such as "A0". For a musical bank, the lowest
            bin, 32.703 Hz by default. Otherwise it chooses M.
        bins_per_octave: Spaces the channels geometrically from `fmin`, up to where the even spacing is finer.
        spacing: "geometric" keeps all channels on that scale. High bins then get several rows, which sample a hop in
            even steps.
        gamma: With `bins_per_octave`: hertz by which every filter is widened, which shortens the low ones; or "erb"
            for widths in proportion to the ear's.
        sr: The sample rate that hertz and times refer to.

    Example:
        >>> import numpy as np
        >>> bank = FilterBank("cauchy:300", red=2)
        >>> x = np.random.default_rng(0).standard_normal(5000)
        >>> c = bank.analyze(x)
        >>> bool(np.abs(bank.synthesize(c, length=5000) - x).max() < 1e-12)
        True
    """

    __slots__ = ("_design", "_kernels")

    @_arguments_of(BankSettings)
    def __init__(self, settings: BankSettings) -> None:
        self._adopt(settings)

    def _adopt(self, settings: BankSettings) -> None:
        self._design = resolve(settings)
        self._kernels = Kernels(self._design)

    @classmethod
    def from_config(cls, source: str | os.PathLike[str], *, sr: float = 44100) -> "FilterBank":
        """The bank of `source`: a TOML or YAML file, or a preset such as "default". `sr` matters for `fmin`."""
        return cls(**read_config(source).bank, sr=sr)

    def settings(self) -> dict[str, Any]:
        """The arguments that make this bank again, with no default left open."""
        return self._design.settings()

    def __getstate__(self) -> dict[str, Any]:
        return self.settings()

    def __setstate__(self, state: Any) -> None:
        self._adopt(BankSettings(**released.bank_state(state)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FilterBank) and self._design == other._design

    def __hash__(self) -> int:
        return hash(self._design)

    def __repr__(self) -> str:
        spec = self._design.delays
        rows = "".join(f"{key}={value!r}, " for key, value in self._design.spacing.settings().items())
        delays = "" if self.grid.rows.parts else f"delays={repr(spec) if isinstance(spec, str) else '[...]'}, "
        return f"FilterBank({self.wavelet!r}, {rows}hop={self.hop}, {delays}boundary={self.boundary!r})"

    @property
    def grid(self) -> Grid:
        """Where the coefficients lie. For use inside wavelat: it may change between releases."""
        return self._design.grid

    @property
    def wavelet(self) -> str:
        """The wavelet's name and parameters, or "custom"."""
        return self._design.wavelet.spec()

    @property
    def M(self) -> int:
        """The highest channel: there are M+1."""
        return len(self.grid.rows) - 1

    @property
    def M_C(self) -> int:
        """The number of compensation channels, below the constant-Q range."""
        return self.grid.rows.compensation

    @property
    def bins_per_octave(self) -> int | None:
        """The bins in an octave of a musical or geometric bank. None for the paper's even spacing."""
        return self.grid.rows.bins_per_octave

    @property
    def hop(self) -> int:
        """Samples from frame to frame."""
        return self._design.hop

    @property
    def red(self) -> float:
        """The true oversampling, (2M+1)/hop."""
        return self.grid.red

    @property
    def delays(self) -> Array:
        """Whole samples, one per channel."""
        return self.grid.delays

    @property
    def boundary(self) -> str:
        """What lies beyond the signal's ends: "zero" or "periodic"."""
        return self._design.boundary

    @property
    def q_factor(self) -> float:
        """A wavelet's centre frequency over its width at the amplitude 10^(−3/10)."""
        return self._design.wavelet.q_factor

    def frequencies(self, sr: float) -> Array:
        """The centre frequency of each channel in hertz, at the sample rate `sr`: (M+1,)."""
        return self.grid.rows.hertz(checks.sample_rate(sr))

    def times(self, length: int, sr: float) -> Array:
        """The time in seconds of each frame of a signal of `length` samples at the rate `sr`: (frames,)."""
        return self.grid.frame_times(checks.integer("length", length, 0)) / checks.sample_rate(sr)

    def bounds(self, *, progress: Progress = no_progress) -> Bounds:
        """The exact frame bounds, which say how stable the inverse is.

        Args:
            progress: Called with the name of a stage and its finished share, from 0 to 1.

        Returns:
            An object with `lower` (A), `upper` (B), `ratio` (B/A) and `invertible`.
        """
        return frame_bounds(self._design, progress)

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None, progress: Progress = no_progress) -> Array:
        """Turn a signal into coefficients.

        Args:
            x: Real samples, (..., samples).
            tolerance: Trades accuracy for speed: the share of each filter's norm that may be dropped.
            progress: Called with the name of a stage and its finished share, from 0 to 1.

        Returns:
            (..., M+1, frames): complex64 for float32, else complex128.
        """
        signal = as_signal(x)
        *lead, length = signal.shape
        if not length:
            raise WavelatError("the signal is empty: it needs at least one sample")
        require_room_for(signal, math.prod(self.grid.shape(length)))
        plan = self._kernels.analysis(precision_of(signal), tolerance, progress)
        c = blocks.analyze_whole(plan, self.grid, signal.reshape(-1, length), partial(progress, "analysis"))
        return c.reshape(*lead, *c.shape[1:]).swapaxes(-1, -2)

    def synthesize(
        self,
        c: ArrayLike,
        length: int | None = None,
        *,
        tolerance: float | None = None,
        progress: Progress = no_progress,
    ) -> Array:
        """Turn coefficients into a signal. The first call computes the dual filters, or loads them from the cache.

        Args:
            c: Coefficients, (..., M+1, frames).
            length: The samples of the signal. By default, the most that have this many frames.
            tolerance: As for `analyze`.
            progress: As for `analyze`.

        Returns:
            (..., length): the signal that `c` came from, or for edited `c` the one that fits them best.
        """
        coefs = as_coefs(c, (self.M + 1, None))
        *lead, _, frames = coefs.shape
        length = self.grid.checked_length(frames, None if length is None else checks.integer("length", length, 1))
        plan = self._kernels.synthesis(precision_of(coefs), tolerance, progress)
        coefs = coefs.reshape(math.prod(lead), self.M + 1, frames).swapaxes(1, 2)
        y = blocks.synthesize_whole(plan, self.grid, coefs, length, partial(progress, "synthesis"))
        return y.reshape(*lead, length)

    def split(self, c: ArrayLike) -> list[Array]:
        """Rearrange the coefficients `c` of a geometric bank, (..., M+1, frames), so that each bin has one row.

        Returns:
            Arrays of (..., bins, p·frames), for bins that are sampled p times a hop: the compensation rows, each
            octave upwards, and the row at half the sample rate.
        """
        parts, coefs = require_parts(self.grid.rows.parts), as_coefs(c, (self.M + 1, None))
        return [part.in_time(coefs).copy() for part in parts]

    def join(self, parts: Iterable[ArrayLike]) -> Array:
        """The inverse of `split`: from its `parts` to coefficients, (..., M+1, frames)."""
        arrays = [numeric(values, "cfiub", "each part must be an array of numbers") for values in parts]
        check_part_shapes(own := self.grid.rows.parts, [values.shape for values in arrays])
        return np.concatenate([part.in_rows(values) for part, values in zip(own, arrays, strict=True)], axis=-2)

    def bands(self, length: int, sr: float) -> list[Band]:
        """The axes of each part that `split` gives for a signal of `length` samples at the rate `sr`.

        Returns:
            Objects with `frequencies` in hertz, `times` in seconds, and `hop`, the samples from column to column.
        """
        hertz, rate = self.frequencies(sr), checks.sample_rate(sr)
        samples = self.grid.frame_times(checks.integer("length", length, 0)) + self.delays[:, None]
        return [
            Band(hertz[part.rows][:: part.per_hop], part.in_time(samples)[0] / rate, self.hop // part.per_hop)
            for part in require_parts(self.grid.rows.parts)
        ]

    def analyzer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> Analyzer:
        """Analyze a signal that arrives in blocks. It needs the zero boundary.

        Args:
            precision: "single" or "double". By default, that of the first block.
            tolerance: As for `analyze`.
            progress: As for `analyze`.

        Returns:
            A stream whose `push` takes (..., samples) and gives (..., M+1, frames), and whose `flush` ends it.
        """
        plan_for = partial(self._kernels.analysis, tolerance=tolerance, progress=progress)
        return Analyzer(self.grid, self.M + 1, plan_for, _checked(precision))

    def synthesizer(
        self, *, precision: str | None = None, tolerance: float | None = None, progress: Progress = no_progress
    ) -> Synthesizer:
        """Synthesize from frames that arrive in blocks. It needs the zero boundary.

        Args:
            precision: "single" or "double". By default, that of the first block.
            tolerance: As for `analyze`. One such as 1e-3 also shortens the latency.
            progress: As for `analyze`.

        Returns:
            A stream whose `push` takes (..., M+1, frames) and gives (..., samples), and whose `flush` ends it.
        """
        plan_for = partial(self._kernels.synthesis, tolerance=tolerance, progress=progress)
        return Synthesizer(self.grid, self.M + 1, plan_for, _checked(precision))


def _checked(precision: str | None) -> str | None:
    return None if precision is None else checks.choice("precision", precision, REAL)


@lru_cache(maxsize=4)
def shared_bank(bank: FilterBank) -> FilterBank:
    """An equal bank that was used before, if there is one: it has its duals at hand."""
    return bank
