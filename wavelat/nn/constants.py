"""A module whose constants follow it from device to device, and keep their precision."""

from collections.abc import Callable
from typing import Self

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError


class WithConstants(torch.nn.Module):
    """The constants are buffers that no checkpoint holds. Whatever converts the module makes them anew."""

    _anchor: Tensor

    def __init__(self, **arrays: Array) -> None:
        super().__init__()
        self._arrays = {"_anchor": np.zeros(1, np.int64)} | {
            f"_{name}": _storable(array) for name, array in arrays.items()
        }
        self._place(torch.get_default_device())

    def _place(self, device: torch.device) -> None:
        with torch.inference_mode(False):  # or a layer that was moved during inference could not be trained
            for name, array in self._arrays.items():
                self.register_buffer(name, torch.tensor(array, device=device), persistent=False)

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        super()._apply(fn, recurse)
        self._place(self._anchor.device)
        return self

    def _require_here(self, name: str, value: object) -> None:
        if not isinstance(value, Tensor):
            raise WavelatError(f"{name} must be a tensor, not {type(value).__name__}: use torch.as_tensor")
        if value.device != self._anchor.device:
            raise WavelatError(
                f"{name} is on the device {value.device}, but the layer on {self._anchor.device}: move one with .to()"
            )


def _storable(array: Array) -> Array:
    """Floats become pairs of singles that add up to them, as some devices have no double precision."""
    if array.dtype.kind != "f":
        return array.astype(np.int64)
    coarse = array.astype(np.float32)
    return np.stack([coarse, (array - coarse).astype(np.float32)])


def floats(pair: Tensor, like: Tensor) -> Tensor:
    """The values of a constant of floats, in the precision of `like`."""
    return pair[0].to(like.dtype) + pair[1].to(like.dtype)
