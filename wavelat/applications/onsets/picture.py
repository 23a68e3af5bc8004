"""The picture of onsets: the scalogram above the detection function."""

import numpy as np
from matplotlib.figure import Figure

from wavelat.applications.onsets.detection import Onsets
from wavelat.base.arrays import Array
from wavelat.plotting.figure import new_figure, own_style
from wavelat.plotting.pooling import COLUMNS, Picture
from wavelat.plotting.scalogram import LEFT, SPAN, WIDTH, add_scalogram


@own_style()
def onsets_figure(picture: Picture, found: Onsets, reference: Array | None, title: str) -> Figure:
    figure = new_figure(title, WIDTH, 7.5, constrained=False)
    upper = add_scalogram(figure, picture, 0.42, 0.52, picture.db_range)
    upper.tick_params(labelbottom=False)
    lower = figure.add_axes((LEFT, 0.08, SPAN, 0.31), sharex=upper, xlabel="Time (s)", ylabel="Detection function")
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
