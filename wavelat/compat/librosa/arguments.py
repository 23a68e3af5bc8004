"""From librosa's arguments to a measure and to arrays."""

from collections.abc import Callable, Collection
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from wavelat.base import checks, notes
from wavelat.base.arrays import Array, as_signal
from wavelat.compat.librosa.errors import WrongTypeError
from wavelat.compat.librosa.intervals import ratios_of
from wavelat.config.view_keys import checked_tuning
from wavelat.errors import ParameterError, WavelatError, brief
from wavelat.views.bins import Bins
from wavelat.views.librosa.measure import LibrosaMeasure
from wavelat.views.settings import MAX_BINS_PER_OCTAVE, MAX_HOP
from wavelat.views.windows import Window

WindowLike = str | tuple[Any, ...] | float | Callable[[int], Array] | ArrayLike
_PAD_MODES = ("constant", "edge", "linear_ramp", "reflect", "symmetric", "empty")  # those that librosa's STFT takes

followed_version = ContextVar("followed_version", default=(0, 11))
"""The version of librosa whose numbers, dtypes and refusals are wanted: after the patch, the installed one."""


@dataclass(frozen=True)
class AnyWindow(Window):
    """Whatever `librosa.filters.get_window` takes. Unlike a view's window, it may change shape with its length."""

    source: Any = field(default=None, hash=False, compare=False)
    identity: object = None

    def samples(self, count: int, *, periodic: bool = False) -> Array:
        from scipy.signal import get_window

        try:
            if isinstance(self.source, list | np.ndarray):
                return np.reshape(self.source, count)
            return np.asarray(self.source(count)) if callable(self.source) else get_window(self.source, count, periodic)
        except (ValueError, TypeError) as error:
            raise ParameterError(f"window = {brief(self.source)} gives no {count} samples: {error}") from None


def window_of(window: WindowLike) -> Window:
    if isinstance(window := checks.plain(window), str):
        name, *parameters = window.replace(":", ",").split(",")  # as a view takes it
        window = (name, *(checks.number("a window's parameter", text) for text in parameters)) if parameters else name
    # A function may give other samples at the next call, so the filters that it gave are never used again.
    identity = object() if callable(window) else repr(np.asarray(window, object).tolist())
    return AnyWindow(window if isinstance(window, str) else "", source=window, identity=identity)


def lowest(fmin: float | str | None) -> float:
    return notes.frequency("fmin", "C1" if fmin is None else fmin, 1e-9)


def pad_mode_of(pad_mode: Any) -> Any:
    mode = (
        partial(pad_mode) if callable(pad_mode) else checks.choice("pad_mode", pad_mode, _PAD_MODES)
    )  # it can be hashed
    return "constant" if mode == "empty" else mode


def measure_for(
    given: dict[str, Any],
    count: int | None,
    tuning: float | str,
    gamma: float | None = 0,
    intervals: str | Collection[float] = "equal",
) -> LibrosaMeasure:
    """Return the measure that a call of one of librosa's functions asks for.

    `given` has a function's arguments by librosa's names. With None for the `count`, all bins that fit are taken.
    """
    sr, per_octave = checks.sample_rate(given["sr"]), given["bins_per_octave"]
    per_octave = per_octave if isinstance(intervals, str) else len(intervals)
    per_octave = checks.integer("bins_per_octave", per_octave, 1, MAX_BINS_PER_OCTAVE)
    if isinstance(tuning, str) and tuning.strip().lower().endswith("hz"):
        tuning = float(checked_tuning("tuning", tuning)) / 1200 * per_octave
    if (fmin := lowest(given["fmin"]) * 2 ** (checks.number("tuning", tuning) / per_octave)) >= sr / 2:
        raise ParameterError(f"fmin must be below {sr / 2:g} Hz, the Nyquist frequency, not {fmin:g}")
    if (sparsity := checks.number("sparsity", given["sparsity"], 0, 1)) == 1:
        raise ParameterError("sparsity must be below 1")
    bins = Bins(sr, per_octave, fmin, checks.integer("hop_length", given["hop_length"], 1, MAX_HOP))
    measure = LibrosaMeasure(
        replace(bins, count=bins.most + per_octave if count is None else checks.integer("n_bins", count, 1, 2**16)),
        0 if gamma is None else checks.hertz("gamma", gamma, 0),
        checks.number("filter_scale", given["filter_scale"], 1e-3, 1e3),
        window_of(given["window"]),
        pad_mode_of(given.get("pad_mode", "constant")),
        norm=checks.plain(given["norm"]),
        sparsity=sparsity,
        res_type=checks.plain(given.get("res_type")) or "soxr_hq",
        ratios=ratios_of(intervals, per_octave),
        follows_the_ear=gamma is None,
        as_version_1=followed_version.get() >= (1, 0),
    )
    if count is None and not (count := int(np.count_nonzero(np.maximum.accumulate(measure.upper_edges) < sr / 2))):
        raise ParameterError(f"no filter from fmin = {fmin:g} Hz ends below half the rate: lower fmin")
    return with_bins(measure, 0, int(count))


def with_bins(measure: LibrosaMeasure, first: int, stop: int) -> LibrosaMeasure:
    fmin = float(measure.hertz[first]) if first else measure.bins.fmin
    return replace(measure, bins=replace(measure.bins, fmin=fmin, count=stop - first)).check_size()


def signals_of(y: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """Return the audio `y` as (signals, samples), and the leading axes that it had."""
    if isinstance(y, np.ndarray) and y.dtype.kind in "iub":
        raise WrongTypeError(f"the audio must be floating-point, not {y.dtype}: divide it by its full scale")
    if not (signal := as_signal(y)).size:
        raise WavelatError("the signal is empty: it needs at least one sample")
    return signal.reshape(-1, signal.shape[-1]), signal.shape[:-1]


def dtype_of(dtype: DTypeLike | None, kind: str, default: DTypeLike) -> np.dtype:
    if (chosen := np.dtype(default if dtype is None else dtype)).kind != kind:
        raise ParameterError(f"dtype must be a {'complex' if kind == 'c' else 'floating-point'} type, not {chosen}")
    return chosen
