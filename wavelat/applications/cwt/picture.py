"""The picture of a `Scalogram`: its magnitudes, or its power with the significance of Torrence and Compo (1998)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import note
from wavelat.plotting.continuous import MOST_PANELS, MOST_TRACED, Canvas, Panel, panels_figure
from wavelat.transform.continuous import red_noise

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wavelat.applications.cwt.result import Scalogram, Significance
    from wavelat.plotting.pooling import Excerpt

_BRIGHTEST = 0.995  # the quantile that gets the brightest colour, so that one spike dims nothing
_DOUBLINGS = 8  # of the power, from the darkest colour to the brightest


def scalogram_figure(
    w: Scalogram, tested: Significance | None, title: str = "", excerpt: Excerpt | None = None, ax: Axes | None = None
) -> Figure:
    canvas = Canvas(w.transform, w.provenance.form, excerpt)
    channels = np.reshape(w.centred_values() if tested else w.values, (-1, *w.transform.shape))
    if len(channels) > MOST_PANELS:
        note(f"the picture shows the first {MOST_PANELS} of {len(channels)} channels: choose others with --channel")
    has_traces = len(channels) <= MOST_TRACED and w.transform.hop == 1
    signals = w.invert().reshape(len(channels), -1) if has_traces else ()
    names = canvas.form.names or w.provenance.speakers or ()
    panels = []
    for index, values in enumerate(channels[:MOST_PANELS, canvas.rows, canvas.samples]):
        name = (
            names[index] if len(names) == len(channels) else f"Channel {index + 1}" if len(channels) > 1 else "Signal"
        )
        shown = _tested_power(w, tested, index, values, canvas) if tested else _amplitude(values, canvas)
        gaps = [(first, last) for channel, first, last in canvas.form.gaps if channel == index]
        panels.append(Panel(name, traces={name: signals[index]} if has_traces else {}, gaps=gaps, **shown))
    return panels_figure(canvas, panels, title, ax)


def _amplitude(values: Array, canvas: Canvas) -> dict:
    image = canvas.maxima(map(np.abs, values))
    return {"image": image, "limits": (0, float(np.quantile(image, _BRIGHTEST)) or 1), "label": "Amplitude"}


def _tested_power(w: Scalogram, tested: Significance, index: int, values: Array, canvas: Canvas) -> dict:
    white = red_noise.white_power(w.transform)[canvas.rows]
    power = canvas.means(np.abs(row) ** 2 / mean for row, mean in zip(values, white, strict=True))
    pointwise, level, spectrum = (
        np.reshape(rows, (-1, w.transform.shape[0]))[index, canvas.rows]
        for rows in (tested.pointwise, tested.spectrum, w.spectrum)
    )
    doublings = np.log2(np.maximum(power / (w.variance.flat[index] or np.inf), 1e-30))
    top = max(round(float(np.quantile(doublings, _BRIGHTEST))), -_DOUBLINGS)
    return {
        "image": doublings,
        "limits": (top - _DOUBLINGS, top),
        "label": "Power over variance",
        "is_log2": True,
        "excess": power / np.where(pointwise, pointwise, np.inf)[:, None],
        "spectra": {"mean": spectrum, f"{tested.level:.1%} level".replace(".0%", "%"): level},
    }
