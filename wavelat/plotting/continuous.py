"""The picture of a continuous wavelet transform: the signal above the magnitudes and their cone of influence."""

import math
from contextlib import nullcontext

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1 import make_axes_locatable
from numpy.typing import ArrayLike

from wavelat.applications.cwt.result import Scalogram
from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.cwt_file import CwtHeader
from wavelat.io.signals.form import SignalForm
from wavelat.plotting.figure import hertz_ticks, label_times, new_figure, own_style, printable
from wavelat.plotting.pooling import COLUMNS, Excerpt
from wavelat.plotting.scalogram import draw_image

_MOST_TRACES = 6
_BRIGHTEST = 0.995  # the quantile of the magnitudes that gets the brightest colour, so that one spike dims nothing


def cwt_figure(
    w: Scalogram, header: CwtHeader, title: str = "", excerpt: Excerpt | None = None, ax: Axes | None = None
) -> Figure:
    """Several channels are drawn as the root of their mean power."""
    if not isinstance(ax, Axes | None):
        raise ParameterError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    with nullcontext() if ax else own_style():
        axes = ax or new_figure(title, 12, 6, constrained=False).add_axes((0.075, 0.09, 0.86, 0.83))
        _draw(w, header, excerpt or Excerpt(), axes)
    return axes.figure.figure


def _draw(w: Scalogram, header: CwtHeader, excerpt: Excerpt, axes: Axes) -> None:
    form, half_row = header.form or SignalForm(), 2 ** (0.5 / header.voices)
    first = round(form.since_start(excerpt.start, 0.5 / header.rate) * header.rate)
    samples = slice(first, first + max(round(excerpt.duration * header.rate), 1) if excerpt.duration else header.length)
    rows = slice(*w.frequencies.searchsorted([excerpt.freq_min or 0, (excerpt.freq_max or math.inf) * 1.000001]))
    times, frequencies = w.times[samples], w.frequencies[rows]
    if not (len(times) and len(frequencies)):
        raise WavelatError("the picture would be empty: its time or its frequencies lie outside those of the transform")
    starts = np.unique(np.linspace(0, len(times), COLUMNS, endpoint=False).astype(int))
    values = np.reshape(w.values, (-1, len(w.frequencies), header.length))[:, rows, samples]
    image = np.array(
        [np.maximum.reduceat(np.mean(np.abs(row) ** 2, axis=0), starts) ** 0.5 for row in values.swapaxes(0, 1)]
    )
    seconds = (times[0] - 0.5 / header.rate, times[-1] + 0.5 / header.rate)
    hertz = (frequencies[0] / half_row, frequencies[-1] * half_row)
    drawn = draw_image(axes, image, seconds, hertz, (0, float(np.quantile(image, _BRIGHTEST)) or 1), "bilinear")
    cone = np.clip(w.coi[samples][np.append(starts, -1)], *hertz)
    axes.fill_between(times[np.append(starts, -1)], hertz[0], cone, fc=(1, 1, 1, 0.35), ec="w", lw=0.8)
    hertz_ticks(axes.yaxis, *hertz)
    unit, per = form.units
    axes.set_ylabel(f"Frequency ({per})")
    label_times(axes, form, header.rate)
    periods = axes.secondary_yaxis("right", functions=(_inverse, _inverse), ylabel=f"Period ({unit})")
    hertz_ticks(periods.yaxis, 1 / hertz[1], 1 / hertz[0])
    divider = make_axes_locatable(axes)
    _draw_signal(
        divider.append_axes("top", "35%", 0.12, sharex=axes),
        times,
        starts,
        w.invert().reshape(len(values), -1)[:, samples],
        form,
    )
    axes.figure.colorbar(drawn, divider.append_axes("right", 0.14, 0.8), label="Amplitude", extend="max")


def _inverse(values: ArrayLike) -> Array:
    return np.asarray(1 / np.maximum(values, 1e-300))


def _draw_signal(axes: Axes, times: Array, starts: Array, signals: Array, form: SignalForm) -> None:
    """A long signal is drawn as the least and the greatest value of each column."""
    for signal in signals[:_MOST_TRACES]:
        if len(signal) > 8 * COLUMNS:
            ends = np.stack([np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)], axis=1)
            axes.plot(times[starts].repeat(2), ends.ravel(), lw=0.5)
        else:
            axes.plot(times, signal, lw=0.8)
    names = [printable(name)[:30] for name in form.names[:_MOST_TRACES]]
    if len(signals) > 1 and names:
        for text in axes.legend(
            axes.lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
        ).get_texts():
            text.set_parse_math(False)
    axes.set_ylabel(names[0] if len(signals) == 1 and names else "Signal", parse_math=False)
    axes.tick_params(labelbottom=False)
