"""The public layers."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wavelat.applications.cqt.features import LEAST_MAGNITUDE
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.config.view_keys import AUTO, UNSET, VIEW_KEYS
from wavelat.engine.framing import Framing
from wavelat.errors import ParameterError, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.nn.base import (
    Layer,
    ViewLayer,
    as_real,
    as_signals,
    can_check_sizes,
    cast,
    one_leading_axis,
    power_of,
    require_tensor,
    root,
    with_leading_axes,
)
from wavelat.nn.boundary import positions, reflected
from wavelat.nn.filtering import Filtering
from wavelat.nn.mixing import Mixing
from wavelat.released import EXACT_CHECKPOINT
from wavelat.transform.grid import check_part_shapes, require_parts
from wavelat.transform.spacing import MUSICAL_FMIN
from wavelat.views.gain import between_bins, between_frames, check_gain_shape, checked_outside
from wavelat.views.measure import Measure
from wavelat.views.settings import NEEDS_LIKE, ViewSettings


class _BankLayer(Layer):
    """Here coefficients are (signals, rows, frames, 2), as in `nn.engine`."""

    def _make_bank_maps(self, bank: FilterBank) -> None:
        self._analysis, self._duals = Filtering.of_bank(bank), Filtering.of_duals(bank)
        self._framing = Framing(bank.hop, bank.grid.pad, bank.grid.periodic)

    def _analyze(self, signals: Tensor) -> Tensor:
        return self._analysis(signals, *self._whole(signals.size(-1)))

    def _synthesize(self, c: Tensor, length: int) -> Tensor:
        return self._duals(c, *self._whole(length), transposed=True)

    def _whole(self, length: int) -> tuple[int, int, int]:
        return -self._framing.pad * self._framing.hop, self._framing.frames(length), length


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
        super().__init__()
        self.bank = bank
        self._make_maps()

    def _make_maps(self) -> None:
        self._make_bank_maps(self.bank)
        self._rows, self._parts = self.bank.M + 1, self.bank.grid.rows.parts

    def extra_repr(self) -> str:
        return repr(self.bank)

    def forward(self, x: Tensor) -> Tensor:
        """The signal `x`, (..., samples), to coefficients, (..., M+1, frames): complex128 or else complex64."""
        return torch.view_as_complex(with_leading_axes(self._analyze(as_signals(x)), x.shape[:-1]))

    def synthesize(self, c: Tensor, length: int | None = None) -> Tensor:
        """Turn coefficients into a signal. The first call computes the dual filters, or loads them from the cache.

        Args:
            c: Complex coefficients, (..., M+1, frames).
            length: The samples of the signal. By default, the most that have this many frames.

        Returns:
            (..., length): the signal that `c` came from, or for edited `c` the one that fits them best.
        """
        require_tensor("c", c)
        if not c.is_complex():
            raise WavelatError(f"the coefficients must have a complex dtype, not {c.dtype}: magnitudes need a phase")
        _require_rows("the coefficients have", c, self._rows)
        if can_check_sizes():
            if length is not None and not (isinstance(length, (int, torch.SymInt)) and length > 0):
                length = checks.integer("length", length, 1)
            length = self._framing.checked_length(c.shape[-1], length)
        elif length is None:
            length = (c.size(-1) - 2 * self._framing.pad) * self._framing.hop
        pairs = as_real("c", torch.view_as_real(c.resolve_conj()))
        return with_leading_axes(self._synthesize(one_leading_axis(pairs, 3), length), c.shape[:-2])

    def split(self, c: Tensor) -> list[Tensor]:
        """Rearrange the coefficients `c` of a geometric bank, (..., M+1, frames), so that each bin has one row.

        Returns:
            Tensors of (..., bins, p·frames), as `bank.split` gives them. `bank.bands` has their axes.
        """
        require_tensor("c", c)
        _require_rows("the coefficients have", c, self._rows)
        # One split has one gradient, where each slice would make its own of the full size.
        runs = c.split([part.centres * part.per_hop for part in require_parts(self._parts)], dim=-2)
        return [part.run_in_time(run).clone() for part, run in zip(self._parts, runs, strict=True)]

    def join(self, parts: Iterable[Tensor]) -> Tensor:
        """The inverse of `split`: from its `parts` to coefficients, (..., M+1, frames)."""
        parts = list(parts)
        for values in parts:
            require_tensor("each part", values)
        if can_check_sizes():
            check_part_shapes(self._parts, [tuple(values.shape) for values in parts])
        return torch.cat([part.in_rows(values) for part, values in zip(self._parts, parts, strict=True)], dim=-2)


class CQT(ViewLayer, _BankLayer):
    """The view of `wavelat.cqt` as a layer without parameters: `q(x)` is its `magnitude`.

    Args:
        sr: The sample rate.
        bins_per_octave: 12 for semitones.
        fmin: The lowest bin, in hertz or as a note such as "A0".
        bins: How many there are. By default, all up to half the sample rate.
        hop: Samples from frame to frame, or a time such as "10ms". By default the power of two nearest to 11.6 ms.
        fmax: The highest bin, in hertz or as a note, instead of `bins`. Like `fmin`, it is meant before any tuning.
        like: "librosa" or "nnaudio" for that library's numbers, and for complex `values`. It changes no other default.
        gamma: Hertz by which every filter is widened, which shortens the low ones; or "erb".
        tuning: Cents by which the bins lie above those of A440, or the pitch of A4, such as "442Hz".
        filter_scale: Multiplies the length of every filter.
        window: The filters' shape, as `scipy.signal.get_window` names it. It needs `like`.
        pad_mode: What lies beyond the signal's ends: "constant" for silence, or "reflect".
        db: Give decibels, as `--db` does: against each item's maximum with "max", or against this magnitude.
            An item is an index of the first axis, so the channels of (items, channels, samples) share one maximum.
        top_db: With `db`, the floor lies so far below each item's maximum. None for no floor.

    Attributes:
        frequencies: Hertz, one per bin, as a NumPy array.

    Example:
        >>> CQT(22050, bins=84)(torch.randn(8, 22050)).shape
        torch.Size([8, 84, 87])
        >>> CQT(22050, bins=84, hop=512, like="librosa").values(torch.randn(22050)).dtype
        torch.complex64
    """

    _db: float | str | None = None

    def __init__(
        self,
        sr: float,
        bins_per_octave: int = 12,
        fmin: float | str = MUSICAL_FMIN,
        bins: int | None = None,
        hop: int | str | None = None,
        *,
        fmax: float | str | None = None,
        like: str | None = None,
        gamma: float | str = UNSET["gamma"],
        tuning: float | str = UNSET["tuning"],
        filter_scale: float = UNSET["filter_scale"],
        window: str | tuple[Any, ...] | float = UNSET["window"],
        pad_mode: str = UNSET["pad_mode"],
        db: float | str | None = None,
        top_db: float | None = 80.0,
    ) -> None:
        # The default of fmin is C1 in so few digits that librosa's numbers would show it.
        settings = ViewSettings.of_arguments(locals() | {"fmin": None if fmin is MUSICAL_FMIN else fmin})
        if settings["tuning"] == AUTO:
            raise ParameterError("a layer's bins are fixed before it hears a sound: give tuning in cents")
        super().__init__(settings.resolve(checks.sample_rate(sr)))
        self._given, self._version = settings.given, EXACT_CHECKPOINT
        self._db = db if db is None or db == "max" else checks.number("db (a number, or 'max')", db, 1e-30, 1e38)
        self._top_db = None if top_db is None else checks.number("top_db", top_db, 0)
        self._make_maps()

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, metadata: dict[str, Any], *rest: Any) -> None:
        """A model keeps the numbers that it was trained with, which the version in its checkpoint tells."""
        version = metadata.get("version", self._version)
        if version != self._version and self._measure.like and hasattr(self, "_given"):
            self._measure = ViewSettings(self._given, ideal=version < EXACT_CHECKPOINT).resolve(self._measure.bins.sr)
            self._version, self.frequencies = version, self._measure.bins.frequencies
            self._make_maps()
        super()._load_from_state_dict(state, prefix, metadata, *rest)

    def _make_maps(self) -> None:
        super()._make_maps()
        measure = self._measure
        self._pooling = None if (pooling := measure.pooling_weights()) is None else Mixing.of(pooling)
        self._chroma = Mixing.of(measure.bins.chroma_weights()[None])
        self._no_bank = ""
        try:
            bank = measure.bank
        except ParameterError as refusal:  # with `like`, some bins can be measured that no bank has
            self._no_bank = f"no bank can apply a gain to these bins, as {refusal}"
            return
        self._make_bank_maps(bank)
        self._delay, weights = _spreading(measure)
        self._spreading = Mixing.of(weights)

    @property
    def bank(self) -> FilterBank:
        """The `FilterBank` through which gains return to sound. Without `like`, its rows are the ones pooled."""
        return self._measure.bank

    def extra_repr(self) -> str:
        settings = self._measure.description() | {"sr": self._measure.bins.sr}
        numbers = ("sr", "bins_per_octave", "fmin", "bins", "hop")
        changed = [
            name for name, key in VIEW_KEYS.items() if name not in (*numbers, "fmax") and settings[name] != key.default
        ]
        shown = [f"{name}={settings[name]:g}" for name in numbers] + [f"{name}={settings[name]!r}" for name in changed]
        return ", ".join(shown + ([] if self._db is None else [f"db={self._db!r}", f"top_db={self._top_db}"]))

    def forward(self, x: Tensor) -> Tensor:
        """The signal `x`, (..., samples), to magnitudes or their decibels, (..., bins, 1 + samples // hop)."""
        power = power_of(self._coefficients(as_signals(x)))
        magnitude = with_leading_axes(root(power if self._pooling is None else self._pooling(power)), x.shape[:-1])
        return magnitude if self._db is None else self._in_decibels(magnitude)

    def _in_decibels(self, magnitude: Tensor) -> Tensor:
        levels = 20 * magnitude.clamp(min=LEAST_MAGNITUDE).log10()
        peak = levels.amax(dim=[*range(int(levels.ndim > 2), levels.ndim)], keepdim=True)
        levels = levels if self._top_db is None else torch.maximum(levels, peak - self._top_db)
        return levels - (peak if isinstance(self._db, str) else 20 * math.log10(max(self._db or 0, LEAST_MAGNITUDE)))

    def values(self, x: Tensor) -> Tensor:
        """The signal `x` to the complex matrix whose magnitudes the layer gives. It needs `like`."""
        if self._pooling is not None:
            raise ParameterError(f"our own view pools power, so it has no complex values: {NEEDS_LIKE}")
        return torch.view_as_complex(with_leading_axes(self._coefficients(as_signals(x)), x.shape[:-1]))

    def chroma(self, magnitude: Tensor) -> Tensor:
        """This layer's `magnitude`, (..., bins, frames), summed by pitch class from C: (..., 12, frames)."""
        values = as_real("the magnitude", magnitude)
        _require_rows("the magnitude has", values, self._bins)
        return with_leading_axes(self._chroma(one_leading_axis(values, 2)), values.shape[:-2])

    def apply_gain(self, x: Tensor, gain: Tensor, *, outside: float | None = None) -> Tensor:
        """Make the bins louder or softer, and return to sound, like `wavelat.cqt(x, sr).apply(gain)`.

        Args:
            x: The signal, (..., samples).
            gain: Linear factors in the shape of this layer's result for `x`, or in one that broadcasts to it.
            outside: The factor for all sound below the lowest bin and above the highest. By default, those bins' own.

        Returns:
            The edited signal, (..., samples). It is differentiable in `x` and in `gain`.
        """
        if self._no_bank:
            raise ParameterError(self._no_bank)
        signals, length = as_signals(x), x.size(-1)
        require_tensor("the gain", gain)
        if gain.is_complex():
            raise WavelatError(f"the gain must have a real dtype, not {gain.dtype}")
        if gain.device != x.device:
            raise WavelatError(f"the gain is on the device {gain.device}, but the signal on {x.device}: use .to()")
        shape = (*x.shape[:-1], self._bins, self._frames(length))
        if can_check_sizes():
            check_gain_shape(tuple(gain.shape), shape)
        by_bin = one_leading_axis(cast(gain, signals.dtype).expand(shape), 2)
        factors = self._spreading(_with_outside(self._on_bank_frames(by_bin, length), outside))
        edited = self._analyze(signals) * torch.stack([factors, factors], dim=3)  # quicker than broadcasting
        return with_leading_axes(self._synthesize(edited, length), x.shape[:-1])

    def _on_bank_frames(self, gain: Tensor, length: int) -> Tensor:
        """The `gain` at the bank's frames, and as far beyond as its rows are delayed. The first and last frame hold."""
        framing, last = self._framing, gain.size(-1) - 1
        frames = positions(-framing.pad - self._delay, framing.frames(length) + 2 * self._delay, gain)
        if framing.hop == self._hop:
            return gain.index_select(2, frames.clamp(0, last))
        samples, width = frames * framing.hop, max(framing.hop / self._hop, 1)
        earlier = samples.div(self._hop, rounding_mode="floor")  # the older ONNX exporter rounds `//` towards 0
        inside = (earlier >= 0) & (earlier < last)
        share = (samples % self._hop).to(gain.dtype) / self._hop * inside
        earlier = earlier * inside + (earlier >= last).long() * last  # the compiler fails on a mirror image of `clamp`
        base = reflected(gain, earlier)
        total, weights = torch.zeros_like(base), torch.zeros_like(share)
        for step in range(1 - math.ceil(width), math.ceil(width) + 1):  # the triangle of `views.bins.retimed`
            weight = (1 - (share - step).abs() / width).clamp(min=0)
            total, weights = total + (reflected(gain, earlier + step) - base) * weight, weights + weight
        return base + total / weights


def _require_rows(subject: str, values: Tensor, rows: int) -> None:
    if values.ndim < 2 or (can_check_sizes() and values.shape[-2] != rows):
        raise WavelatError(f"{subject} the shape {tuple(values.shape)}, but (..., {rows}, frames) is needed")


def _with_outside(gain: Tensor, outside: float | None) -> Tensor:
    """One more bin at each end, for the sound beyond."""
    below, above = gain[:, :1], gain[:, -1:]
    if (outside := checked_outside(outside)) is not None:
        below = above = torch.zeros_like(below) + outside
    return torch.cat([below, gain, above], dim=1)


def _spreading(measure: Measure) -> tuple[int, Array]:
    """The most frames by which the bank's rows are delayed, and the weights that give each row its gain."""
    grid, bins = measure.bank.grid, measure.bins
    by_bin = np.zeros((len(grid.rows), bins.count + 2))
    for rows, used, weights in between_bins(grid, bins.frequencies / bins.sr, 1 / bins.per_octave):
        by_bin[rows, used] = weights.T
    delay, by_frame = between_frames(grid)
    return delay, by_frame[..., None] * by_bin
