"""A signal from an array, in memory or in an .npy file."""

import math
import os
from typing import IO

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError, note
from wavelat.io.audio.channels import chosen_channels
from wavelat.io.matrices import StoredMatrix
from wavelat.io.npz import damage_reported, read_npy_header
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.signal import Request, Signal


def of_npy(file: IO[bytes], request: Request) -> Signal:
    """An array of three or more axes has time on the last, as in Python. The others then count as its channels."""
    size = file.seek(0, os.SEEK_END)
    with damage_reported("NumPy"):
        file.seek(0)
        offset, shape, fortran, dtype = read_npy_header(file, "the array", size)
    axes = shape[:-1] if len(shape) > 2 else ()
    time_first = is_time_first(shape, dtype, "the array")
    length = shape[0 if time_first else -1]
    count = math.prod(shape) // length
    matrix = StoredMatrix(file, offset, (count, length), fortran != time_first, dtype)
    in_file = np.arange(count).reshape(axes or count, order="F" if fortran else "C").ravel()
    chosen = in_file[chosen_channels(request.channel, [""] * count)]
    form = SignalForm(time_first=time_first, axes=() if request.channel else axes)
    return Signal(lambda *span: matrix.frames(*span)[0, chosen].T, length, len(chosen), form, 0, _subtype(dtype))


def of_array(x: Array, form: SignalForm, rate: float = 0) -> Signal:
    """`x` is (samples, channels)."""
    return Signal(lambda start, stop: x[start:stop], len(x), x.shape[1], form, rate, _subtype(x.dtype))


def _subtype(dtype: np.dtype) -> str:
    return "FLOAT" if dtype.char in "ef" else "DOUBLE"


def is_time_first(shape: tuple[int, ...], dtype: np.dtype, name: str) -> bool:
    """Return whether an array is (samples, channels). A matrix is taken to have more samples than channels."""
    if dtype.kind not in "fiub" or not shape or 0 in shape:
        raise WavelatError(f"{name} holds {dtype} in the shape {shape}, but a signal is an array of real numbers")
    if len(shape) == 2 and (shape[0] > shape[1] > 1 or 4 * shape[0] > shape[1] >= shape[0] > 1):
        note(f"{name} has the shape {shape}, which is taken for {min(shape)} channels of {max(shape)} samples")
    return len(shape) == 2 and shape[0] > shape[1]
