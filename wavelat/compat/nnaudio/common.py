"""What nnAudio's layers share: their kernels, their output formats, and the check of a checkpoint."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, WavelatError, unknown
from wavelat.nn.base import Layer, as_signals, can_check_sizes, cast, is_silent, power_of, root
from wavelat.views.windows import Window

FORMATS = ("Magnitude", "Complex", "Phase")
_NORMALIZATIONS = ("librosa", "convolutional", "wrap")
_HALF_TYPES = (torch.float16, torch.bfloat16)
_SAME_KERNEL = 1e-5  # the share of its peak by which a stored one may differ, beyond the rounding of its dtype

Buffers = dict[str, tuple[tuple[int, ...], Callable[[], Iterable[Any]]]]
"""By nnAudio's name for each of a layer's buffers: its shape, and what gives its values row by row."""


class DropIn(Layer):
    """nnAudio's buffers can be read as attributes, which are made when they are asked for."""

    output_format: str
    _typed: Tensor  # it is empty, and has the dtype and the device that `to` would have given those buffers

    def _begin(self, output_format: str, trainable: bool) -> None:
        if trainable:
            raise ParameterError("trainable=True is not implemented, as this layer stores no kernels: use nnAudio's")
        self.output_format = one_of("output_format", output_format, FORMATS)
        self.register_buffer("_typed", self._anchor.float().clone(), persistent=False)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        if self._typed.is_meta:  # `to` cannot leave that device
            self._typed = torch.empty(0, dtype=self._typed.dtype, device="cpu")
        return super()._apply(fn, recurse)

    def _buffers_of_nnaudio(self) -> Buffers:
        raise NotImplementedError

    def _pairs(self, signals: Tensor, in_librosas_scale: bool) -> Tensor:
        """From (signals, samples) to (signals, bins, frames, 2)."""
        raise NotImplementedError

    @property
    def trainable(self) -> bool:
        return False

    def __getattr__(self, name: str) -> Any:
        if not name.startswith(("lenghts", "cqt_kernels", "lowpass", "early_")) or name not in (
            buffers := self._buffers_of_nnaudio()
        ):
            return super().__getattr__(name)
        shape, rows = buffers[name]
        return torch.from_numpy(np.array([*rows()], np.float32)).reshape(shape).to(self._typed)

    def forward(self, x: Tensor, output_format: str | None = None, normalization_type: str = "librosa") -> Tensor:
        """Transform the signals `x`: (samples,), (batch, samples) or (batch, 1, samples).

        Args:
            output_format: "Magnitude", "Complex" or "Phase". By default, the layer's own.
            normalization_type: "librosa" multiplies each bin by the root of its filter's length, "convolutional"
                leaves it as it is, and "wrap" doubles it.

        Returns:
            (batch, n_bins, frames). "Complex" and "Phase" add an axis of 2, with the real and the imaginary part, or
            with the cosine and the sine.
        """
        output_format = one_of("output_format", output_format or self.output_format, FORMATS)
        one_of("normalization_type", normalization_type, _NORMALIZATIONS)
        signals = as_signals(x)
        if x.ndim > 3 or (x.ndim == 3 and can_check_sizes() and x.shape[1] != 1):
            raise WavelatError(
                f"the signal has the shape {tuple(x.shape)}, but (samples,), (batch, samples) or (batch, 1, samples) "
                "is needed: wavelat.nn.CQT takes any"
            )
        pairs = self._pairs(signals, normalization_type == "librosa")
        result = _formatted(2 * pairs if normalization_type == "wrap" else pairs, output_format)
        return cast(result, self._typed.dtype) if self._typed.dtype in _HALF_TYPES else result

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *arguments: Any, **options: Any) -> None:
        """PyTorch passes a copy of the checkpoint's dictionary, and as the last argument a list for errors."""
        for key, (shape, rows) in self._buffers_of_nnaudio().items():
            if prefix + key in state_dict and not _holds(state_dict.pop(prefix + key), shape, rows()):
                arguments[-1].append(
                    f"{prefix}{key} is not what this layer's settings give: use the settings that the checkpoint was "
                    "made with, or nnAudio's layer if its kernels were trained"
                )
        super()._load_from_state_dict(state_dict, prefix, *arguments, **options)


def _formatted(pairs: Tensor, output_format: str) -> Tensor:
    if output_format == "Complex":
        return pairs
    power = power_of(pairs)
    if output_format == "Magnitude":
        return root(power)
    silent, (real, imaginary) = is_silent(power), pairs.unbind(3)
    magnitude = power.masked_fill(silent, 1).sqrt()
    return torch.stack([real.masked_fill(silent, 1) / magnitude, imaginary.masked_fill(silent, 0) / magnitude], 3)


def _holds(stored: object, shape: tuple[int, ...], rows: Iterable[Any]) -> bool:
    """Whether `stored` has this `shape` and these `rows`. On the device "meta" it has a shape alone."""
    if not isinstance(stored, Tensor) or not stored.is_floating_point() or tuple(stored.shape) != shape:
        return False
    if stored.is_meta:
        return True
    stored = stored.detach().cpu()
    # Values that a coarser type holds exactly may have been through that type.
    types = [stored.dtype, *(dtype for dtype in _HALF_TYPES if torch.equal(stored.to(dtype).to(stored.dtype), stored))]
    limits = [torch.finfo(dtype) for dtype in types]
    share, least = _SAME_KERNEL + max(item.eps for item in limits), max(item.eps * item.tiny for item in limits)
    for row, wanted in zip(stored, rows, strict=True):
        found = row.double().numpy()
        overflowed = np.isinf(found) & (np.abs(wanted) > min(item.max for item in limits))
        if not np.where(overflowed, 0, np.abs(found - wanted)).max() <= share * np.abs(wanted).max() + least:
            return False
    return True


def windows(window: Window, lengths: Array, norm: float | None) -> Iterator[Array]:
    """One of each length, divided by its norm or else by its length."""
    for length in lengths.astype(int):
        samples = window.periodic(length)
        yield samples / (np.linalg.norm(samples, norm) if norm else length)


def kernels(shapes: Iterable[Array], cycles: Array, width: int) -> Iterator[Array]:
    """Row by row, as nnAudio stores them: the windows `shapes` on oscillations of so many `cycles` a sample."""
    for window, frequency in zip(shapes, cycles, strict=True):
        n = np.arange(len(window)) - math.ceil(len(window) / 2)
        kernel = np.zeros(width, complex)
        kernel[width // 2 + n] = window * np.exp(2j * np.pi * frequency * n)
        yield kernel


def width_for(lengths: Array) -> int:
    return int(2 ** math.ceil(math.log2(lengths.max())))


def checked_norm(name: str, norm: float | None) -> float | None:
    return norm if not norm or norm == math.inf else 1 if norm is True else checks.number(name, norm, 0)


def one_of(name: str, value: str, known: tuple[str, ...]) -> str:
    if value not in known:
        raise unknown(name, value, known)
    return value
