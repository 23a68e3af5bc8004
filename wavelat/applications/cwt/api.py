"""The public function `cwt`."""

import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.cwt.result import Scalogram, read_scalogram
from wavelat.applications.cwt.settings import RowSettings, Series, read_series
from wavelat.base.arrays import finite_result, precision_of
from wavelat.base.atomic import PathLike
from wavelat.base.progress import Progress, no_progress
from wavelat.config.compare import differences
from wavelat.errors import ParameterError
from wavelat.io.audio.reader import Selection
from wavelat.io.kinds import npz_kind
from wavelat.transform.continuous import red_noise
from wavelat.transform.continuous.transform import ContinuousTransform
from wavelat.transform.wavelet_spec import WaveletSpec, parse_wavelet


def cwt(
    x: ArrayLike | PathLike,
    rate: float | str | None = None,
    wavelet: WaveletSpec = "morlet:6",
    voices: int = 12,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
    boundary: str = "reflect",
    *,
    hop: int = 1,
    gaps: str | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    time: str | int | None = None,
    decimal: str | None = None,
    progress: Progress = no_progress,
) -> Scalogram:
    """The continuous wavelet transform, in the signal's own units, with an exact inverse.

    Args:
        x: Real values with time on the last axis; a pandas Series or DataFrame; or the path of a table, an .npy, a
            .mat, an EDF file, a recording, or a file of the command `cwt`.
        rate: Samples in a unit of time. By default what a table's times or a file's header give, or else 1.
        wavelet: As for `FilterBank`. The default is the Morlet wavelet of Torrence and Compo (1998).
        voices: The rows in an octave.
        fmin: The lowest row's frequency. By default, three of its periods fit into the signal.
        fmax: The rows end at this frequency. By default, just under half the rate.
        boundary: What lies beyond the signal's ends: its mirror image ("reflect"), "zero", or "periodic".
        hop: Keep only every so-manyth column, so that a long recording fits. There is then no inverse.
        gaps: With "linear", missing rows and NaN or masked values are bridged by straight lines.
        channel: Of a table or a file, the columns or channels to take, by name or by number from 1.
        time: A table's column of times, by name or by number from 1, or "none".
        decimal: A table's decimal mark, "point" or "comma", where its numbers leave that open.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `values`, complex (..., rows, columns); `frequencies`, `periods`, `times` and `coi`; `power`
        and `spectrum`; `rest`, which is what the rows leave out; `invert(values, rest)`, `significance(level, lag1)`
        and `plot(ax)`. Singles stay single.

    Example:
        >>> import numpy as np
        >>> x = 5 + 3 * np.sin(2 * np.pi * 8 * np.arange(3600) / 360)
        >>> w = cwt(x, 360)
        >>> round(abs(w.values[w.frequencies == 8, 1800]).item(), 3), bool(np.allclose(w.invert(), x))
        (3.0, True)
    """
    settings = RowSettings(wavelet, voices, fmin, fmax, boundary, hop)
    selection = Selection(rate=rate, channel=channel, time=time, gaps=gaps, decimal=decimal)  # type: ignore[arg-type]
    if isinstance(x, str | os.PathLike) and os.path.isfile(x) and npz_kind(os.fspath(x)) == "cwt":  # noqa: PTH113
        with open(x, "rb") as file:  # noqa: PTH123
            stored = read_scalogram(file)[0]
        _confirm(stored.transform, settings, selection)
        return stored
    return scalogram_of(read_series(x, selection, settings), settings, progress)


def scalogram_of(series: Series, settings: RowSettings, progress: Progress) -> Scalogram:
    x = series.x
    transform = settings.transform(series.rate, x.shape, precision_of(x))
    with np.errstate(over="ignore", invalid="ignore"):
        values, rest = transform.analyze(x.reshape(-1, x.shape[-1]), progress)
        moments = red_noise.moments(x)
    rest = finite_result(rest).reshape(x.shape if rest.ndim else ())
    return Scalogram(values.reshape(*x.shape[:-1], *transform.shape), rest, transform, series.provenance, moments)


def _confirm(stored: ContinuousTransform, settings: RowSettings, selection: Selection) -> None:
    """A stored transform has its own settings. Arguments that are not the defaults may only repeat them."""
    for name in ("channel", "time", "gaps", "decimal"):
        if getattr(selection, name):
            raise ParameterError(f"{name} has no effect on a stored cwt: leave it out, and index its values if need be")
    usual, own = vars(RowSettings()), stored.settings() | {"rate": stored.rate}
    given = {key: value for key, value in vars(settings).items() if value != usual[key]}
    given |= {"wavelet": parse_wavelet(given["wavelet"]).spec(explicit=True)} if "wavelet" in given else {}
    given |= {"rate": selection.rate} if selection.rate else {}
    if "fmax" in given and own["fmax"] <= given["fmax"] < own["fmax"] * 2 ** (1 / stored.voices):
        del given["fmax"]  # the rows end at the last one below it
    for key in differences(own, given):
        raise ParameterError(f"{key} = {given[key]} contradicts the stored cwt, which has {own.get(key)}: leave it out")
