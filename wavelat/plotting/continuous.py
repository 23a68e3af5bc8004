"""The pictures of a continuous transform and of a coherence: a panel for each channel, with its cone of influence."""

import math
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, WavelatError
from wavelat.io.signals.form import SignalForm
from wavelat.plotting.figure import hertz_ticks, label_times, new_figure, own_style, printable
from wavelat.plotting.pooling import COLUMNS, Excerpt
from wavelat.plotting.scalogram import draw_image
from wavelat.transform.continuous.transform import ContinuousTransform

MOST_PANELS = 64
MOST_TRACED = 3  # with more panels than these, none has its signal above it
_PANELS_IN_A_COLUMN = 8
_LONG_UNITS = ((86400, "days"), (3600, "hours"))  # for periods, where seconds would be too many
_ARROW_SPACING = 0.27  # inches


class Canvas:
    """The part of a transform that a picture shows, in at most `COLUMNS` columns."""

    def __init__(self, transform: ContinuousTransform, form: SignalForm | None, excerpt: Excerpt | None) -> None:
        self.transform, self.form, excerpt = transform, form or SignalForm(), excerpt or Excerpt()
        self.step = transform.hop / transform.rate
        first = round(self.form.since_start(excerpt.start, self.step / 2) / self.step)
        self.samples = slice(first, first + max(round(excerpt.duration / self.step), 1) if excerpt.duration else None)
        band = excerpt.freq_min or 0, (excerpt.freq_max or math.inf) * 1.000001
        self.rows = slice(*transform.frequencies.searchsorted(band))
        self.times, self.frequencies = self.form.start + transform.times[self.samples], transform.frequencies[self.rows]
        if not (len(self.times) and len(self.frequencies)):
            raise WavelatError(
                "the picture would be empty: its times or frequencies lie outside those of the transform"
            )
        self.starts = np.unique(np.linspace(0, len(self.times), COLUMNS, endpoint=False).astype(int))

    def means(self, rows: Iterable[Array]) -> Array:
        """From the shown part of each of the `rows` to its mean in each column of the picture."""
        counts = np.diff(self.starts, append=len(self.times))
        return np.array([np.add.reduceat(row, self.starts) / counts for row in rows])

    def maxima(self, rows: Iterable[Array]) -> Array:
        return np.array([np.maximum.reduceat(row, self.starts) for row in rows])


@dataclass(frozen=True)
class Panel:
    """All matrices are (rows, columns) of the `Canvas`."""

    name: str
    image: Array
    limits: tuple[float, float]  # of the colours
    label: str  # of the colours
    traces: dict[str, Array] = field(default_factory=dict)  # the signals to draw above it, by their names
    gaps: Sequence[tuple[float, float]] = ()  # the first and the last time of each
    excess: Array | None = None  # a contour goes round where it is above 1
    phase: Array | None = None  # in radians, for arrows within that contour
    spectra: dict[str, Array] = field(default_factory=dict)  # to draw beside it: one, and a level to hold it against
    is_log2: bool = False  # whether the image has the logarithms of what its label names


def panels_figure(canvas: Canvas, panels: Sequence[Panel], title: str, ax: Axes | None) -> Figure:
    """With given axes, the first panel goes into them, and the others share their place."""
    if not isinstance(ax, Axes | None):
        raise ParameterError(f"ax must be matplotlib axes, not {type(ax).__name__}")
    across = math.ceil(len(panels) / _PANELS_IN_A_COLUMN)
    down = math.ceil(len(panels) / across)
    with nullcontext() if ax else own_style():
        width, height = 12 * across, 1 + down * (5 if len(panels) == 1 else 3.8 if panels[0].traces else 2.3)
        place = (0.9 / width, 0.6 / height, 1 - 1.8 / width, 1 - 1.15 / height)
        axes = ax or new_figure(title, width, height, constrained=False).add_axes(place)
        for heading in () if ax else axes.figure.texts:
            heading.set_y(1 - 0.12 / height)
        if len(panels) == 1:
            _draw(canvas, panels[0], axes, is_lowest=True)
            return axes.figure.figure
        box, figure = axes.get_position(), axes.figure
        corners = {"left": box.x0, "right": box.x1, "bottom": box.y0, "top": box.y1}
        grid = figure.add_gridspec(down, across, hspace=0.2, wspace=0.17, **corners)
        axes.set_subplotspec(grid[0, 0])
        for index, panel in enumerate(panels):
            own = figure.add_subplot(grid[index % down, index // down]) if index else axes
            _draw(canvas, panel, own, is_lowest=index % down == down - 1 or index == len(panels) - 1)
    return axes.figure.figure


def _draw(canvas: Canvas, panel: Panel, axes: Axes, *, is_lowest: bool) -> None:
    times, frequencies, half_row = canvas.times, canvas.frequencies, 2 ** (0.5 / canvas.transform.voices)
    span = (times[0] - canvas.step / 2, times[-1] + canvas.step / 2)
    band = (frequencies[0] / half_row, frequencies[-1] * half_row)
    drawn = draw_image(axes, panel.image, span, band, panel.limits, "bilinear")
    centres = np.linspace(*span, 2 * len(canvas.starts) + 1)[1::2]
    if panel.excess is not None and min(panel.excess.shape) > 1 and panel.excess.min() < 1 < panel.excess.max():
        outline = axes.contour(centres, frequencies, panel.excess, [1], colors="k", linewidths=1.1)
        outline.set_path_effects([withStroke(linewidth=1.9, foreground="w")])  # so that it shows on dark colours
    if panel.phase is not None and panel.excess is not None:
        _draw_arrows(axes, centres, frequencies, np.where(panel.excess > 1, panel.phase, np.nan))
    edges = np.append(canvas.starts, -1)
    cone = np.clip(canvas.transform.coi[canvas.samples][edges], *band)
    axes.fill_between(
        np.r_[span[0], times[edges[1:-1]], span[1]], band[0], cone, fc=(1, 1, 1, 0.45), ec="w", lw=0.8, zorder=3
    )
    bridged = [(first - canvas.step / 2, last - first + canvas.step) for first, last in panel.gaps]
    axes.broken_barh(bridged, (band[0], band[1] - band[0]), fc=(1, 1, 1, 0.45), lw=0, zorder=3)
    axes.set(xlim=span, ylim=band)
    unit, per = canvas.form.units
    hertz_ticks(axes.yaxis, *band)
    axes.set_ylabel(f"Frequency ({per})")
    label_times(axes, canvas.form, canvas.transform.rate, named=is_lowest)
    divider, outer = make_axes_locatable(axes), axes
    if panel.traces:
        _draw_traces(divider.append_axes("top", "35%", 0.12, sharex=axes), canvas, panel.traces)
    elif panel.name:
        axes.set_title(printable(panel.name), loc="left", fontsize="medium", pad=3, parse_math=False)
    if panel.spectra:
        outer = divider.append_axes("right", "16%", 0.15, sharey=axes)
        _draw_spectra(outer, frequencies, panel.spectra, is_lowest=is_lowest)
    size, unit = next((long for long in _LONG_UNITS if unit == "s" and 1 / band[0] > 20 * long[0]), (1, unit))
    periods = outer.secondary_yaxis("right", functions=(partial(_inverse, size),) * 2, ylabel=f"Period ({unit})")
    hertz_ticks(periods.yaxis, *_inverse(size, band[::-1]))
    extend = "both" if panel.is_log2 else "max" if panel.image.max() > panel.limits[1] else "neither"
    bar = axes.figure.colorbar(drawn, divider.append_axes("right", 0.14, 0.8), label=panel.label, extend=extend)
    if panel.is_log2:
        bar.locator = MaxNLocator(9, integer=True)
        bar.formatter = FuncFormatter(lambda power, _: f"{2**power:g}" if power >= 0 else f"1/{2**-power:g}")


def _inverse(size: float, values: ArrayLike) -> Array:
    """From frequencies to periods in a unit of this `size`, or back."""
    return np.asarray(1 / size / np.maximum(values, 1e-300))


def _draw_traces(axes: Axes, canvas: Canvas, traces: dict[str, Array]) -> None:
    """Draw the signals above a panel. A long signal is drawn as the least and the greatest value of each column."""
    times, starts = canvas.times, canvas.starts
    for signal in (whole[canvas.samples] for whole in traces.values()):
        if len(signal) > 8 * COLUMNS:
            ends = np.stack([np.minimum.reduceat(signal, starts), np.maximum.reduceat(signal, starts)], axis=1)
            axes.plot(times[starts].repeat(2), ends.ravel(), lw=0.5)
        else:
            axes.plot(times, signal, lw=0.8)
    names = [printable(name)[:24] for name in traces]
    if len(names) > 1:
        legend = axes.legend(
            axes.lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    axes.set_ylabel(names[0] if len(names) == 1 else "Standardized", parse_math=False)
    axes.tick_params(labelbottom=False)


def _draw_spectra(axes: Axes, frequencies: Array, spectra: dict[str, Array], *, is_lowest: bool) -> None:
    for (label, spectrum), style in zip(spectra.items(), ("k-", "k--"), strict=True):
        axes.plot(spectrum, frequencies, style, lw=1, label=label)
    mean, level = spectra.values()
    axes.set_xlim(0, 1.3 * max(mean.max(), level[mean.argmax()]) or 1)  # the level of long periods may be far higher
    axes.xaxis.set_major_locator(MaxNLocator(2))
    axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes.tick_params(labelleft=False, labelsize="small")
    axes.set_xlabel("Power" if is_lowest else "")
    axes.legend(loc="upper right", frameon=False, fontsize="x-small", handlelength=1.6, borderaxespad=0.2)


def _draw_arrows(axes: Axes, times: Array, frequencies: Array, phase: Array) -> None:
    """An arrow to the right means in phase, and one that points up that the first signal leads by a quarter period."""
    inches = (
        np.array(axes.bbox.size) / axes.figure.dpi * (0.85, 0.7)
    )  # what is left beside the colours, and below the signals
    columns, rows = (
        np.unique(np.linspace(0, count, 2 * max(round(size / _ARROW_SPACING), 1) + 1)[1::2].astype(int))
        for count, size in zip(phase.shape[::-1], inches, strict=True)
    )
    row, column = np.nonzero(np.isfinite(picked := phase[np.ix_(rows, columns)]))
    if len(row):
        places, angles = (times[columns[column]], frequencies[rows[row]]), picked[row, column]
        style: dict[str, Any] = {
            "units": "inches",
            "scale_units": "inches",
            "scale": 1.3 / _ARROW_SPACING,
            "width": 0.014,
        }
        axes.quiver(*places, np.cos(angles), np.sin(angles), pivot="mid", headwidth=4.5, **style)
