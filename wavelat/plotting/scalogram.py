"""The scalogram, alone or above others."""

import math
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from numpy.typing import ArrayLike

from wavelat.base import notes
from wavelat.base.arrays import Array
from wavelat.plotting.figure import hertz_ticks, label_times, new_figure, own_style
from wavelat.plotting.pooling import Picture

_FURTHER = 10  # decibels that the pictures of a treatment reach down, as noise in a pause may lie that far
# Ever fewer notes: all, C E G, C G, C, and every other C.
_NAMED_NOTES = ((12, range(12)), (12, (0, 4, 7)), (12, (0, 7)), (12, (0,)), (24, (0,)))
_NAME_HEIGHT = 11  # points
# The axes are placed by hand: with fewer pixels than the picture has cells, short events would drop out.
WIDTH, LEFT, SPAN = 12, 0.075, 0.82


@own_style()
def scalogram_figure(picture: Picture, title: str, db_range: float | None = None) -> Figure:
    figure = new_figure(title, WIDTH, 5, constrained=False)
    label_times(add_scalogram(figure, picture, 0.11, 0.8, db_range or picture.db_range), picture.timeline, picture.rate)
    return figure


@own_style()
def stacked_figure(pictures: dict[str, Picture], title: str) -> Figure:
    """Draw named pictures of one recording above each other, on one scale of colours."""
    figure = new_figure(title, WIDTH, 3 * len(pictures), constrained=False)
    peak, height = max(picture.power.max() for picture in pictures.values()), 0.89 / len(pictures)
    for place, (name, picture) in enumerate(pictures.items(), 1):
        axes = add_scalogram(figure, picture, 0.95 - place * height, height - 0.04, picture.db_range + _FURTHER, peak)
        axes.set_title(name, loc="left")
        label_times(axes, picture.timeline, picture.rate, named=place == len(pictures))
    return figure


def draw_image(
    axes: Axes,
    values: Array,
    seconds: ArrayLike,
    hertz: ArrayLike,
    limits: tuple[float, float],
    interpolation: str = "nearest",
) -> AxesImage:
    """Draw (rows, columns) between two `seconds` and two `hertz`. The `limits` get the first and the last colour."""
    axes.set(yscale="log", xlim=seconds, ylim=hertz)
    # The rows are evenly spaced on the logarithmic axis, so the picture is a plain image there. Unlike a mesh of
    # cells, it fills the frame to the last pixel.
    extent = (*np.asarray(seconds), *np.log10(hertz))
    image = AxesImage(
        axes, cmap="magma", norm=Normalize(*limits), origin="lower", interpolation=interpolation, extent=extent
    )
    image.set(data=values, transform=axes.transLimits + axes.transAxes, clip_path=axes.patch)
    axes.add_image(image)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.spines[:].set_visible(False)  # they would cover an event in the first column
    return image


def draw_scalogram(
    axes: Axes, picture: Picture, db_range: float, colour_axes: Axes | None = None, peak: float = 0
) -> None:
    level = 10 * np.log10(np.maximum(picture.power / (peak or picture.power.max() or 1), 1e-30))
    image = draw_image(axes, level, picture.seconds[[0, -1]], picture.hertz[[0, -1]], (-db_range, 0))
    if picture.notes:
        _note_ticks(axes, picture.hertz[0], picture.hertz[-1], picture.tuning)
    else:
        _hertz_ticks(axes, picture.hertz[0], picture.hertz[-1], picture.timeline.units[1])
    axes.figure.colorbar(image, colour_axes, axes, label="Level (dB re peak)")


def add_scalogram(
    figure: Figure, picture: Picture, bottom: float, height: float, db_range: float, peak: float = 0
) -> Axes:
    axes = figure.add_axes((LEFT, bottom, SPAN, height))
    draw_scalogram(axes, picture, db_range, figure.add_axes((LEFT + SPAN + 0.015, bottom, 0.015, height)), peak)
    return axes


def _hertz_ticks(axes: Axes, low: float, high: float, unit: str = "Hz") -> None:
    hertz_ticks(axes.yaxis, low, high)
    axes.set_ylabel(f"Frequency ({unit})")


def _note_ticks(axes: Axes, low: float, high: float, tuning: float) -> None:
    """A name for as many notes as there is room for, and a small tick for the others."""
    sharp = tuning / 100  # in semitones
    numbers = range(math.ceil(notes.note_number(low) - sharp), math.floor(notes.note_number(high) - sharp) + 1)
    if len(numbers) < 2:
        _hertz_ticks(axes, low, high)
        return
    semitone = axes.bbox.height / axes.figure.dpi * 72 / len(numbers)  # in points
    for period, classes in _NAMED_NOTES:
        named = [number for number in numbers if number % period in classes]
        if all((upper - lower) * semitone >= _NAME_HEIGHT for lower, upper in pairwise(named)):
            break
    axes.set_yticks([notes.note_hertz(number + sharp) for number in named], [*map(notes.note_name, named)])
    axes.set_yticks([notes.note_hertz(number + sharp) for number in numbers], [], minor=True)
    axes.tick_params(axis="y", which="minor", length=1.5, width=0.4)
    axes.set_ylabel(f"Note ({tuning:+.3g} cents from A440)" if tuning else "Note")
