"""The public layers."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
import torch
from torch import Tensor

from wavelat.base import checks
from wavelat.base.arrays import Array, warn_if_transposed
from wavelat.engine.framing import Framing
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.nn.constants import WithConstants, floats
from wavelat.nn.engine import Placement
from wavelat.nn.linear import Plans, Step
from wavelat.transform.spacing import MUSICAL_FMIN
from wavelat.views.gain import between_bins, between_frames, check_gain_shape
from wavelat.views.pooled import pooled


class _BankLayer(WithConstants):
    """Here coefficients are (rows, 2, signals, frames), as in `nn.engine`."""

    def __init__(self, bank: FilterBank, **constants: Array) -> None:
        super().__init__(**constants)
        self.bank = bank
        self._plans, self._rows = Plans(bank.settings()), bank.M + 1
        self._framing = Framing(bank.hop, bank.grid.pad, bank.grid.periodic)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        self._plans.forget()
        return super()._apply(fn, recurse)

    def _real(self, name: str, values: Tensor) -> Tensor:
        """`values` in single or double precision."""
        self._require_here(name, values)
        if not values.is_floating_point():
            raise WavelatError(f"{name} must have a real floating-point dtype, not {values.dtype}: use .float()")
        return values if values.dtype == torch.float64 else values.float()

    def _signals(self, x: Tensor) -> Tensor:
        x = self._real("the signal", x)
        if not x.ndim or not x.shape[-1]:
            raise WavelatError(
                f"the signal has the shape {tuple(x.shape)}, but (..., samples) is needed, with one or more"
            )
        if not torch.compiler.is_compiling():
            warn_if_transposed(tuple(x.shape))
        return x.reshape(math.prod(x.shape[:-1]), x.shape[-1])

    def _whole(self, length: int, *, inverse: bool) -> Step:
        """The analysis of all rows and frames, or its inverse."""
        framing = self._framing
        place = Placement(-framing.pad * framing.hop, framing.frames(length), length, framing.periodic)
        return Step(self._plans, inverse, inverse, 0, self._rows, place)


class Wavelets(_BankLayer):
    """A `FilterBank` as a layer without parameters: `m(x)` is `bank.analyze(x)`, and `m.synthesize` its inverse.

    Args:
        bank: Any `FilterBank`.

    Example:
        >>> m = Wavelets(FilterBank("cauchy:100", M=48))
        >>> x = torch.randn(3, 2, 1000)
        >>> torch.allclose(m.synthesize(m(x), 1000), x, atol=1e-5)
        True
    """

    def __init__(self, bank: FilterBank) -> None:
        if not isinstance(bank, FilterBank):
            raise ParameterError(f"bank must be a FilterBank, not {type(bank).__name__}")
        super().__init__(bank)

    def extra_repr(self) -> str:
        return repr(self.bank)

    def forward(self, x: Tensor) -> Tensor:
        """The signal `x`, (..., samples), to coefficients, (..., M+1, frames): complex128 or else complex64."""
        signals = self._signals(x)
        c = self._whole(x.shape[-1], inverse=False)(signals)
        pairs = torch.stack(c.transpose(0, 2).unbind(1), dim=3)
        return torch.view_as_complex(pairs).view(*x.shape[:-1], self._rows, c.shape[3])

    def synthesize(self, c: Tensor, length: int | None = None) -> Tensor:
        """Turn coefficients into a signal. The first call computes the dual filters, or loads them from the cache.

        Args:
            c: Complex coefficients, (..., M+1, frames).
            length: The samples of the signal. By default, the most that have this many frames.

        Returns:
            (..., length): the signal that `c` came from, or for edited `c` the one that fits them best.
        """
        self._require_here("c", c)
        if not c.is_complex():
            raise WavelatError(f"the coefficients must have a complex dtype, not {c.dtype}: magnitudes need a phase")
        if c.ndim < 2 or c.shape[-2] != self._rows:
            raise WavelatError(
                f"the coefficients have the shape {tuple(c.shape)}, but (..., {self._rows}, frames) is needed"
            )
        if length is not None and not (isinstance(length, int | torch.SymInt) and length > 0):
            length = checks.integer("length", length, 1)
        length = self._framing.checked_length(c.shape[-1], length)
        pairs = self._real("c", torch.view_as_real(c.resolve_conj()))
        planes = pairs.reshape(math.prod(c.shape[:-2]), *pairs.shape[-3:]).permute(1, 3, 0, 2)
        return self._whole(length, inverse=True)(planes).reshape(*c.shape[:-2], length)


class CQT(_BankLayer):
    """The view of `wavelat.cqt` as a layer without parameters: `q(x)` is its `magnitude`.

    Args:
        sr: The sample rate.
        bins_per_octave: 12 for semitones.
        fmin: The lowest bin, in hertz or as a note such as "A0".
        bins: How many there are. By default, all up to half the sample rate.
        hop: Samples from frame to frame. By default the power of two nearest to 11.6 ms.

    Attributes:
        bank: The musical `FilterBank` whose rows are pooled.
        frequencies: Hertz, one per bin, as a NumPy array.

    Example:
        >>> CQT(22050, bins=84)(torch.randn(8, 22050)).shape
        torch.Size([8, 84, 87])
    """

    _pool_from: Tensor
    _pool_to: Tensor
    _pool_weights: Tensor
    _chroma_from: Tensor
    _chroma_to: Tensor
    _chroma_weights: Tensor
    _below: Tensor
    _above: Tensor
    _towards_above: Tensor
    _frame_weights: Tensor

    def __init__(
        self,
        sr: float,
        bins_per_octave: int = 12,
        fmin: float | str = MUSICAL_FMIN,
        bins: int | None = None,
        hop: int | None = None,
    ) -> None:
        sr = checks.sample_rate(sr)
        bank = FilterBank(bins_per_octave=checks.integer("bins_per_octave", bins_per_octave), fmin=fmin, hop=hop, sr=sr)
        measure = pooled(bank, sr, bins)
        grid, used, spread = measure.bins, measure.used_rows, 2 * measure.margin + 1
        pooling = np.zeros((spread, grid.count, bank.M + 1))
        for part in measure.poolings:
            pooling[measure.margin + part.shift, part.bins, part.rows] = part.weights.T
        below, towards_above = between_bins(bank.grid, grid.frequencies / sr, 1 / grid.per_octave)
        margin, frame_weights = between_frames(bank.grid)
        super().__init__(
            bank,
            **_entries("pool", pooling.reshape(-1, bank.M + 1)[:, used.start : used.stop]),
            **_entries("chroma", grid.chroma_weights()),
            below=np.maximum(below - 1, 0),
            above=np.minimum(below, grid.count - 1),
            towards_above=towards_above,
            frame_weights=frame_weights,
        )
        self.frequencies = grid.frequencies
        self._bins, self._used_rows, self._margin = grid.count, (used.start, used.stop), margin
        self._pool_margin = measure.margin

    def extra_repr(self) -> str:
        settings = self.bank.settings() | {"bins": self._bins}
        return ", ".join(f"{key}={settings[key]:g}" for key in ("sr", "bins_per_octave", "fmin", "bins", "hop"))

    def forward(self, x: Tensor) -> Tensor:
        """The signal `x`, (..., samples), to magnitudes, (..., bins, 1 + samples // hop): float64 or else float32."""
        signals = self._signals(x)
        frames, margin = self._frames(x.shape[-1]), self._pool_margin
        place = Placement(-margin * self._framing.hop, frames + 2 * margin, x.shape[-1], False)
        c = Step(self._plans, False, False, *self._used_rows, place)(signals)
        size = (2 * margin + 1) * self._bins
        parts = _sparse_product(self._pool_from, self._pool_to, self._pool_weights, size, c.square().sum(dim=1))
        power = sum(part[..., 2 * margin - i :][..., :frames] for i, part in enumerate(parts.split(self._bins)))
        assert isinstance(power, Tensor)
        # The root has no derivative at 0. Far below rounding noise, the magnitude and its derivatives count as 0.
        audible = power > math.sqrt(torch.finfo(power.dtype).tiny)
        magnitude = torch.where(audible, power, 1).sqrt() * audible
        return magnitude.transpose(0, 1).contiguous().view(*x.shape[:-1], self._bins, frames)

    def chroma(self, magnitude: Tensor) -> Tensor:
        """This layer's `magnitude`, (..., bins, frames), summed by pitch class from C: (..., 12, frames)."""
        values = self._real("the magnitude", magnitude)
        if values.ndim < 2 or values.shape[-2] != self._bins:
            raise WavelatError(
                f"the magnitude has the shape {tuple(values.shape)}, but (..., {self._bins}, frames) is needed"
            )
        summed = _sparse_product(self._chroma_from, self._chroma_to, self._chroma_weights, 12, values.movedim(-2, 0))
        return summed.movedim(0, -2)

    def apply_gain(self, x: Tensor, gain: Tensor) -> Tensor:
        """Make the bins louder or softer, and return to sound, like `wavelat.cqt(x, sr).apply(gain)`.

        Args:
            x: The signal, (..., samples).
            gain: Linear factors in the shape of this layer's result for `x`, or in one that broadcasts to it.

        Returns:
            The edited signal, (..., samples). It is differentiable in `x` and in `gain`.
        """
        signals, length = self._signals(x), x.shape[-1]
        self._require_here("the gain", gain)
        if gain.is_complex():
            raise WavelatError(f"the gain must have a real dtype, not {gain.dtype}")
        shape = (*x.shape[:-1], self._bins, self._frames(length))
        check_gain_shape(tuple(gain.shape), shape)
        by_bin = gain.to(signals.dtype).expand(shape).reshape(signals.shape[0], *shape[-2:]).transpose(0, 1)
        c = self._whole(length, inverse=False)(signals)
        return self._whole(length, inverse=True)(c * self._spread(by_bin, c.shape[-1])[:, None]).reshape(x.shape)

    def _frames(self, length: int) -> int:
        return 1 + length // self._framing.hop

    def _spread(self, gain: Tensor, count: int) -> Tensor:
        """As in `with_gain`: (bins, signals, frames) to (rows, signals, count), the frames with their boundary."""
        first = -self._framing.pad - self._margin
        wanted = torch.arange(first, first + count + 2 * self._margin, device=gain.device).clamp(0, gain.shape[-1] - 1)
        gain = gain.index_select(2, wanted)
        towards_above = floats(self._towards_above, gain)[:, None, None]
        by_row = torch.lerp(gain.index_select(0, self._below), gain.index_select(0, self._above), towards_above)
        weights = floats(self._frame_weights, gain)[..., None, None]
        result = by_row[..., :count] * weights[0]
        for shift in range(1, 2 * self._margin + 1):
            result = result.addcmul(by_row[..., shift : shift + count], weights[shift])
        return result


def _entries(name: str, matrix: Array) -> dict[str, Array]:
    targets, sources = np.nonzero(matrix)
    return {f"{name}_from": sources, f"{name}_to": targets, f"{name}_weights": matrix[targets, sources]}


def _sparse_product(sources: Tensor, targets: Tensor, weights: Tensor, size: int, values: Tensor) -> Tensor:
    """A matrix of `size` rows, given by its `_entries`, times `values`. Unlike a product, autocast leaves it alone."""
    terms = values.index_select(0, sources) * floats(weights, values).view(-1, *[1] * (values.ndim - 1))
    return values.new_zeros(size, *values.shape[1:]).index_add(0, targets, terms)
