"""What `cwt` and `coherence` share: the settings of the rows, and the opening of a signal."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from wavelat.base import checks, notes
from wavelat.base.arrays import REAL, Array, as_signal, numeric, precision_of, warn_if_transposed
from wavelat.base.memory import require_memory
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.audio.reader import Audio, Selection, audio_of_signal, open_audio, open_file
from wavelat.io.continuous_file import Provenance
from wavelat.io.signals.arrays import of_array
from wavelat.io.signals.form import SignalForm
from wavelat.io.signals.reader import is_pandas, open_pandas
from wavelat.transform.continuous.transform import BOUNDARIES, ContinuousTransform, row_frequencies
from wavelat.transform.wavelet_spec import WaveletSpec, parse_wavelet

_MOST_VOICES = 1200
_KEPT_LENGTH = 2**15  # up to which setting a transform up costs as much as using it
_WORKING_ROWS = 10  # the memory that the work takes beside the result, in rows without a hop

_shared_wavelet = lru_cache(maxsize=8)(parse_wavelet)  # a wavelet that was named before has its tables at hand


@dataclass(frozen=True)
class RowSettings:
    wavelet: WaveletSpec = "morlet:6"
    voices: int = 12
    fmin: float | str | None = None
    fmax: float | str | None = None
    boundary: str = "reflect"
    hop: int = 1

    def __post_init__(self) -> None:
        given = {name: value for name in ("fmin", "fmax") if (value := getattr(self, name)) is not None}
        ends = {name: notes.frequency(name, value, 1e-300) for name, value in given.items()}
        if ends.get("fmin", 0) > ends.get("fmax", math.inf):
            raise ParameterError(f"fmin is {ends['fmin']:g}, above fmax, which is {ends['fmax']:g}: swap them")
        vars(self).update(
            ends,
            wavelet=checks.plain(self.wavelet),
            voices=checks.integer("voices", self.voices, 1, _MOST_VOICES),
            boundary=checks.choice("boundary", self.boundary, BOUNDARIES),
            hop=checks.integer("hop", self.hop, 1, 2**40),
        )
        (_shared_wavelet if isinstance(self.wavelet, str) else parse_wavelet)(self.wavelet)

    def transform(self, rate: float, shape: tuple[int, ...], precision: str) -> ContinuousTransform:
        """Return the transform for signals of this `shape`, unless their values would not fit into memory."""
        is_kept = isinstance(self.wavelet, str) and shape[-1] <= _KEPT_LENGTH
        transform = (_kept_transform if is_kept else _new_transform)(self, rate, shape[-1])
        count, (rows, columns) = math.prod(shape[:-1]), transform.shape
        values = count * rows * columns + _WORKING_ROWS * shape[-1] * (count if self.hop == 1 else 1)
        remedy = "give a larger --hop to keep fewer columns, raise fmin, or take a shorter part"
        require_memory(2.0 * np.dtype(REAL[precision]).itemsize * values, f"a cwt with {rows} rows", remedy)
        return transform


def _new_transform(settings: RowSettings, rate: float, length: int) -> ContinuousTransform:
    wavelet = (_shared_wavelet if isinstance(settings.wavelet, str) else parse_wavelet)(settings.wavelet)
    fmin, fmax = (None if value is None else float(value) for value in (settings.fmin, settings.fmax))
    frequencies = row_frequencies(settings.voices, fmin, fmax, rate, length)
    frequencies.flags.writeable = False
    return ContinuousTransform(wavelet, settings.voices, settings.boundary, frequencies, rate, length, settings.hop)


_kept_transform = lru_cache(maxsize=4)(_new_transform)  # epochs and simulations repeat one shape


@dataclass(frozen=True)
class Series:
    """A whole signal in memory."""

    x: Array  # (..., samples)
    rate: float
    provenance: Provenance


def read_series(given: Any, selection: Selection, settings: RowSettings) -> Series:
    """Read an array, a pandas object or a file. The `settings` only serve to refuse early what would not fit."""
    is_path = isinstance(given, str | os.PathLike)
    if not (is_path or is_pandas(given)):
        if selection.channel or selection.time:
            raise ParameterError("channel and time choose among a table's columns: index the array instead")
        return _of_array(given, selection)
    with _opened(given, selection, is_path=is_path) as audio:
        if audio.expected:
            settings.transform(audio.sample_rate, (audio.channels, audio.expected), "single")
        x = audio.read().astype(REAL["single" if audio.subtype == "FLOAT" else audio.precision], copy=False)
    form = audio.form and replace(audio.form, table=None)
    lead = form.axes if form and form.axes else () if len(x) == 1 else (len(x),)
    return Series(x.reshape(*lead, -1), audio.sample_rate, Provenance(audio.subtype, form, audio.speakers))


@contextmanager
def _opened(given: Any, selection: Selection, *, is_path: bool) -> Iterator[Audio]:
    if is_path:
        with open_file(given) as file, open_audio(file, selection, usual_rate=1) as audio:
            yield audio
    else:
        signal = open_pandas(given, selection.request)
        yield audio_of_signal(signal, selection if signal.sample_rate else replace(selection, rate=selection.rate or 1))


def _of_array(given: Any, selection: Selection) -> Series:
    rate, form = selection.rate or 1, None
    if selection.gaps and np.ndim(given):
        given = np.ma.asarray(given)
        x = numeric(np.ma.getdata(given), "fiub", "the signal must be an array of real numbers")
        x = np.where(np.ma.getmaskarray(given), np.nan, x.astype(REAL[precision_of(x)]))
        if x.size:
            signal = of_array(x.reshape(-1, x.shape[-1]).T, SignalForm()).with_gaps_noted(rate)
            x, form = (
                np.concatenate([*signal.blocks(signal.length, x.dtype.type, False)]).T.reshape(x.shape),
                signal.form,
            )
        given = x
    warn_if_transposed((x := as_signal(given)).shape)
    if not x.size:
        raise WavelatError("the signal is empty: it needs at least one sample")
    return Series(x, rate, Provenance(form=form))
