"""The public function `cwt`, and the choice of its rows."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.cwt.result import Scalogram
from wavelat.base import checks, notes
from wavelat.base.arrays import REAL, Array, as_signal, finite_result, precision_of, warn_if_transposed
from wavelat.base.atomic import PathLike
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.config.compare import differences
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.audio.reader import Audio, Selection, open_audio, open_file
from wavelat.io.cwt_file import BOUNDARIES, CwtHeader, read_cwt, shared_wavelet
from wavelat.io.kinds import npz_kind
from wavelat.transform.wavelet_spec import WaveletSpec, parse_wavelet

_FEW_PERIODS = 3  # of the lowest row, by default, in the whole signal
_MOST_VOICES, _MOST_ROWS = 1200, 2**16
_UNSTATED = 1.0  # the default rate. This very object stands for "not given", so that a file may state its own


def cwt(
    x: ArrayLike | PathLike,
    rate: float | str = _UNSTATED,
    wavelet: WaveletSpec = "morlet:6",
    voices: int = 12,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
    boundary: str = "reflect",
    *,
    channel: str | int | Sequence[str | int] | None = None,
    progress: Progress = no_progress,
) -> Scalogram:
    """The continuous wavelet transform, in the signal's own units, with an exact inverse.

    Args:
        x: Real values with time on the last axis; or the path of a table, an .npy, a .mat, a recording, or a file
            of the command `cwt`.
        rate: Samples in a unit of time. A file's column of times, its variable fs or its header gives it too.
        wavelet: As for `FilterBank`. The default is the Morlet wavelet of Torrence and Compo (1998).
        voices: The rows in an octave.
        fmin: The lowest row's frequency. By default, three of its periods fit into the signal.
        fmax: The rows end at this frequency. By default, just under half the rate.
        boundary: What lies beyond the signal's ends: its mirror image ("reflect"), "zero", or "periodic".
        channel: Of a file, the columns or channels to take, by name or by number from 1.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `values`, complex (..., rows, samples); `frequencies`, `periods`, `times` and `coi`; `rest`,
        which is what the rows leave out; `invert(values, rest)` and `plot(ax)`. Singles stay single.

    Example:
        >>> import numpy as np
        >>> x = 5 + 3 * np.sin(2 * np.pi * 8 * np.arange(3600) / 360)
        >>> w = cwt(x, 360)
        >>> round(abs(w.values[w.frequencies == 8, 1800]).item(), 3), bool(np.allclose(w.invert(), x))
        (3.0, True)
    """
    settings = CwtSettings(wavelet, voices, fmin, fmax, boundary)
    if not isinstance(x, str | os.PathLike):
        if channel is not None:
            raise ParameterError("channel chooses among a file's columns: index the array instead")
        warn_if_transposed((signal := as_signal(x)).shape)
        return settings.of_signal(signal, checks.sample_rate(rate), progress)
    with open_file(x) as file:
        if file.holds_coefs and npz_kind(file.file) == "cwt":
            header, values, rest = read_cwt(file.file)
            _confirm(header, settings, rate, channel)
            return Scalogram(values.copy(), rest.copy(), header)
        selection = Selection(rate=None if rate is _UNSTATED else checks.sample_rate(rate), channel=channel)  # type: ignore[arg-type]
        with open_audio(file, selection, usual_rate=1) as audio:
            return settings.of_audio(audio, progress)


def _confirm(header: CwtHeader, settings: "CwtSettings", rate: float | str, channel: object) -> None:
    """A stored transform has its own settings. Arguments that are not the defaults may only repeat them."""
    if channel is not None:
        raise ParameterError("channel has no effect on a stored cwt: index its values instead")
    usual, own = vars(CwtSettings("morlet:6", 12, None, None, "reflect")), header.settings() | {"rate": header.rate}
    given = {key: value for key, value in vars(settings).items() if value != usual[key]}
    given |= {"wavelet": parse_wavelet(given["wavelet"]).spec(explicit=True)} if "wavelet" in given else {}
    given |= {} if rate is _UNSTATED else {"rate": checks.sample_rate(rate)}
    if "fmax" in given and own["fmax"] <= given["fmax"] < own["fmax"] * 2 ** (1 / header.voices):
        del given["fmax"]  # the rows end at the last one below it
    for key in differences(own, given):
        raise ParameterError(f"{key} = {given[key]} contradicts the stored cwt, which has {own.get(key)}: leave it out")


@dataclass(frozen=True)
class CwtSettings:
    wavelet: WaveletSpec
    voices: int
    fmin: float | str | None
    fmax: float | str | None
    boundary: str

    def __post_init__(self) -> None:
        checked = {
            name: notes.frequency(name, value, 1e-300)
            for name in ("fmin", "fmax")
            if (value := getattr(self, name)) is not None
        }
        if checked.get("fmin", 0) > checked.get("fmax", math.inf):
            raise ParameterError(f"fmin is {checked['fmin']:g}, above fmax, which is {checked['fmax']:g}: swap them")
        vars(self).update(checked, voices=checks.integer("voices", self.voices, 1, _MOST_VOICES))
        vars(self).update(boundary=checks.choice("boundary", self.boundary, BOUNDARIES))
        if not callable(self.wavelet):
            parse_wavelet(self.wavelet)

    def of_audio(self, audio: Audio, progress: Progress) -> Scalogram:
        if audio.expected:  # a refusal need not wait for the whole recording
            self._header(audio.sample_rate, (audio.channels, audio.expected), "single")
        x = audio.read().astype(REAL["single" if audio.subtype == "FLOAT" else audio.precision], copy=False)
        result = self.of_signal(x[0] if len(x) == 1 else x, audio.sample_rate, progress)
        result._header = replace(
            result._header,
            subtype=audio.subtype,
            form=audio.form and replace(audio.form, table=None),
            speakers=audio.speakers,
        )
        return result

    def of_signal(self, x: Array, rate: float, progress: Progress) -> Scalogram:
        if not x.size:
            raise WavelatError("the signal is empty: it needs at least one sample")
        header = self._header(rate, x.shape, precision_of(x))
        with np.errstate(over="ignore", invalid="ignore"):
            values, rest = header.transform().analyze(x.reshape(-1, x.shape[-1]), progress)
        return Scalogram(values.reshape(*x.shape[:-1], *values.shape[1:]), finite_result(rest).reshape(x.shape), header)

    def _header(self, rate: float, shape: tuple[int, ...], precision: str) -> CwtHeader:
        frequencies = self._frequencies(rate, shape[-1])
        size = 2.0 * np.dtype(REAL[precision]).itemsize * math.prod(shape) * (len(frequencies) + 10)
        remedy = "raise fmin, take a shorter part, or use analyze, which stores four numbers a sample"
        require_memory(size, f"a cwt with {len(frequencies)} rows", remedy)
        wavelet = parse_wavelet(self.wavelet) if callable(self.wavelet) else shared_wavelet(self.wavelet)
        return CwtHeader(wavelet, self.voices, self.boundary, frequencies, rate, shape[-1], precision)

    def _frequencies(self, rate: float, length: int) -> Array:
        """The rows lie on fmin, or else on fmax, or else on the powers of two."""
        fmin, fmax = (None if value is None else float(value) for value in (self.fmin, self.fmax))
        highest, lowest = rate / 2 * 2 ** (-0.5 / self.voices), rate / (2 * length)
        for name, value in (("fmin", fmin), ("fmax", fmax)):
            if value and not lowest <= value <= (highest if name == "fmin" else rate / 2):
                raise ParameterError(
                    f"{name} is {value:g}, but {length} samples at the rate {rate:g} hold only frequencies "
                    f"from {lowest:g} to under {rate / 2:g}"
                )
        anchor = fmin or (fmax if fmax and fmax <= highest else 1.0)
        last = math.floor(self.voices * math.log2(min(fmax or highest, highest) / anchor) + 1e-9)
        first = 0 if fmin else min(math.ceil(self.voices * math.log2(_FEW_PERIODS * rate / length / anchor)), last)
        if last - first >= _MOST_ROWS:
            raise ParameterError(f"that makes {last - first + 1} rows, above the limit of {_MOST_ROWS}: lower voices")
        return np.asarray(anchor * 2 ** (np.arange(first, last + 1) / self.voices))
