"""What the layers have in common."""

import math
from collections.abc import Callable
from typing import Any, Self

import torch
from torch import Tensor

from wavelat import released
from wavelat.base.arrays import warn_if_transposed
from wavelat.errors import ParameterError, WavelatError
from wavelat.nn.boundary import mirrored
from wavelat.nn.cascade.octaves import TensorCascade
from wavelat.nn.filtering import Filtering
from wavelat.nn.maps import Maps
from wavelat.views.measure import Measure, PlannedMeasure

_MAX_HOP = 2**20  # one plan serves all lengths, and it holds whole hops of each filter


class Layer(torch.nn.Module):
    """A module without parameters or buffers. Its constants belong to linear maps, and follow the input's device."""

    _anchor: Tensor

    def __init__(self) -> None:
        super().__init__()
        self._new_anchor(torch.get_default_device())

    def _new_anchor(self, device: torch.device) -> None:
        """`AveragedModel` refuses a module without any tensor. This one is empty, and nothing reads it."""
        with torch.inference_mode(False):
            empty = torch.empty(0, device="cpu" if device.type == "meta" else device)  # `to` cannot leave "meta"
        self.register_buffer("_anchor", empty, persistent=False)

    def _make_maps(self) -> None:
        """Set the attributes that follow from the settings."""
        raise NotImplementedError

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in super().__getstate__().items() if not isinstance(value, Maps)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(released.layer_state(state))
        self._new_anchor(self._anchor.device)
        self._make_maps()

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """A model that leaves a device should free its memory there."""
        for value in vars(self).values():
            if isinstance(value, Maps):
                value.forget()
        self._new_anchor(self._anchor.device)
        super()._apply(fn, recurse)
        self._new_anchor(self._anchor.device)
        return self


class ViewLayer(Layer):
    """A layer that runs the filters of a `Measure`."""

    def __init__(self, measure: Measure) -> None:
        super().__init__()
        if measure.bins.hop > _MAX_HOP:
            raise ParameterError(f"a layer's hop must be at most {_MAX_HOP}, not {measure.bins.hop}: lower it")
        self._measure, self.frequencies = measure, measure.bins.frequencies

    def _make_maps(self) -> None:
        measure = self._measure
        if isinstance(measure, PlannedMeasure):
            self._filters = Filtering.of_measure(measure)
        self._cascade = TensorCascade.of(measure.cascade) if measure.cascade else None
        self._bins, self._hop, self._margin = measure.bins.count, measure.bins.hop, measure.margin
        self._spare = measure.bins.spare
        self._mirrored = measure.reach if measure.pad_mode == "reflect" else 0

    def _frames(self, length: int) -> int:
        return 1 + (length + self._spare) // self._hop

    def _coefficients(self, signals: Tensor) -> Tensor:
        """(signals, rows, frames, 2), with the measure's margin of frames at each end."""
        length, added = signals.size(-1), self._mirrored
        if self._cascade is not None:
            return self._cascade(signals, self._frames(length))
        time, frames = added - self._margin * self._hop, self._frames(length) + 2 * self._margin
        return self._filters(mirrored(signals, added) if added else signals, time, frames, length + 2 * added)


def power_of(pairs: Tensor) -> Tensor:
    return torch.add(*pairs.square().unbind(3))  # several times quicker than `sum` over so short an axis


def is_silent(power: Tensor) -> Tensor:
    """Where the `power` is far below rounding noise. NaN is not silent."""
    return power <= math.sqrt(torch.finfo(power.dtype).tiny)


def root(power: Tensor) -> Tensor:
    """The root has no derivative at 0. So in silence, the magnitude and its derivatives count as 0."""
    silent = is_silent(power)
    return power.masked_fill(silent, 1).sqrt().masked_fill(silent, 0)


def require_tensor(name: str, value: object) -> None:
    if not isinstance(value, Tensor):
        raise WavelatError(f"{name} must be a tensor, not {type(value).__name__}: use torch.as_tensor")


def as_real(name: str, values: Tensor) -> Tensor:
    """Return the `values` in single or double precision."""
    require_tensor(name, values)
    if not values.is_floating_point():
        raise WavelatError(f"{name} must have a real floating-point dtype, not {values.dtype}: use .float()")
    return values if values.dtype == torch.float64 else cast(values, torch.float32)


def cast(values: Tensor, dtype: torch.dtype) -> Tensor:
    """A needless `to` would be exported as a check of the dtype, on which the ONNX exporter fails under autocast."""
    return values if values.dtype == dtype else values.to(dtype)


def can_check_sizes() -> bool:
    """To `torch.jit.trace` sizes are tensors, and it warns of each comparison."""
    return not torch.jit.is_tracing()


def as_signals(x: Tensor) -> Tensor:
    """From (..., samples) to (signals, samples)."""
    x = as_real("the signal", x)
    if not x.ndim or (can_check_sizes() and x.shape[-1] == 0):
        raise WavelatError(f"the signal has the shape {tuple(x.shape)}, but (..., samples) is needed, with one or more")
    if not torch.compiler.is_compiling() and all(isinstance(size, int) for size in x.shape):
        warn_if_transposed(tuple(x.shape))
    return one_leading_axis(x, 1)


def one_leading_axis(values: Tensor, kept: int) -> Tensor:
    """All axes before the last `kept` become one."""
    return values[None].flatten(0, -kept - 1)


def with_leading_axes(values: Tensor, lead: torch.Size) -> Tensor:
    """The inverse of `one_leading_axis`."""
    return values.reshape(*lead, *values.shape[1:])
