"""From NumPy's arrays to the tensors that the layers compute with."""

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array


def precision_of(values: Tensor) -> str:
    return "double" if values.dtype == torch.float64 else "single"


def constant(array: Array, like: Tensor) -> Tensor:
    """A copy of `array` on the device of `like`, and in its precision: some devices have no doubles."""
    if precision_of(like) == "single" and array.dtype.kind in "fc":
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.complex64)
    # `torch.jit.trace` warns of each `from_numpy`, but the other tracers know of no other way in.
    return (torch.from_dlpack if torch.jit.is_tracing() else torch.from_numpy)(array.copy()).to(like.device)
