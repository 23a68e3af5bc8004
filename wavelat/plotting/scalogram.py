"""The scalogram, alone or above an onset detection."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavelat.applications.onsets.detection import Onsets
from wavelat.base.arrays import Array
from wavelat.plotting.figure import hertz_ticks, new_figure, own_style
from wavelat.plotting.pooling import COLUMNS, Picture

DB_RANGE = 80.0
# The axes are placed by hand: with fewer pixels than the picture has cells, short events would drop out.
_WIDTH, _LEFT, _SPAN = 12, 0.075, 0.82


@own_style()
def scalogram_figure(picture: Picture, title: str, db_range: float = DB_RANGE) -> Figure:
    figure = new_figure(title, _WIDTH, 5, constrained=False)
    _draw(figure, picture, 0.11, 0.8, db_range).set_xlabel("Time (s)")
    return figure


@own_style()
def onsets_figure(picture: Picture, found: Onsets, reference: Array | None, title: str) -> Figure:
    figure = new_figure(title, _WIDTH, 7.5, constrained=False)
    upper = _draw(figure, picture, 0.42, 0.52, DB_RANGE)
    upper.tick_params(labelbottom=False)
    lower = figure.add_axes((_LEFT, 0.08, _SPAN, 0.31), sharex=upper, xlabel="Time (s)", ylabel="Detection function")
    # The maximum of each stretch keeps every peak of a long recording visible.
    starts = np.arange(0, len(found.detection), max(1, len(found.detection) // (2 * COLUMNS)))
    for curve, label, colour in ((found.detection, "detection function", "C0"), (found.threshold, "threshold", "C1")):
        lower.plot(found.frame_times[starts], np.maximum.reduceat(curve, starts), colour, lw=0.8, label=label)
    lower.plot(found.times, found.strengths, "o", color="C3", ms=4, label="onsets")
    if reference is not None:
        style = {"colors": "C2", "lw": 0.7, "zorder": 0, "label": "reference"}
        lower.vlines(reference, 0, 0.85, transform=lower.get_xaxis_transform(), **style)  # type: ignore[arg-type]
    lower.set(xlim=picture.seconds[[0, -1]], ylim=(0, 1.25 * (found.detection.max() or 1)))
    lower.legend(loc="upper right", ncols=4, frameon=False)
    return figure


def _draw(figure: Figure, picture: Picture, bottom: float, height: float, db_range: float) -> Axes:
    axes = figure.add_axes((_LEFT, bottom, _SPAN, height), yscale="log", ylabel="Frequency (Hz)")
    level = 10 * np.log10(np.maximum(picture.power / (picture.power.max() or 1), 1e-30))
    mesh = axes.pcolormesh(picture.seconds, picture.hertz, level, vmin=-db_range, vmax=0, cmap="magma", rasterized=True)
    hertz_ticks(axes.yaxis, picture.hertz[0], picture.hertz[-1])
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.spines[:].set_position(("outward", 1))  # or they would cover an event in the first column
    figure.colorbar(mesh, figure.add_axes((_LEFT + _SPAN + 0.015, bottom, 0.015, height)), label="Level (dB re peak)")
    return axes
