"""The summary of a sweep, with a panel for each measure."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavelat.base.arrays import Array
from wavelat.plotting.figure import new_figure, own_style, printable

_MOST_CURVES, _MOST_TICKS, _MOST_NAMED_ROWS, _MOST_DOTS = 10, 8, 80, 300
_WIDE_RANGE = 20  # from the least value of a setting to the greatest, beyond which its axis is logarithmic
_CURVE_STEP = 0.04  # of the axis, from one curve's whiskers to the next's, so that they do not hide each other
_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "ms": 4, "mew": 0, "alpha": 0.4}
_WHISKERS: dict[str, Any] = {"ms": 6, "elinewidth": 1, "capsize": 3, "zorder": 3}
_MARKERS = "osD^vP<X>*"
_TITLES = {
    "precision": "Precision",
    "recall": "Recall",
    "f_measure": "F-measure",
    "spectral_convergence_db": "Spectral convergence (dB)",
    "err_ms_db": "Error in wavelets, err_MS (dB)",
    "err_stft_db": "Error in an STFT, err_STFT (dB)",
    "lowered_db": "Noise lowered (dB)",
    "clicks": "Clicks removed",
    "ratio": "B/A",
    "seconds": "Seconds for an input",
}


class Point(NamedTuple):
    """One combination, and its result for each input."""

    combination: dict[str, Any]
    values: Sequence[float]

    @property
    def whisker(self) -> list[float]:
        """The least value, the median and the greatest."""
        return list(np.percentile(self.values, [0, 50, 100])) if self.values else [np.nan] * 3

    def dots(self) -> tuple[Array, Array]:
        """Return some hundred values at most, and for each a sideways place from -1 to 1 that keeps them apart."""
        values = np.array(self.values[:: len(self.values) // _MOST_DOTS + 1])
        return values, np.random.default_rng(0).uniform(-1, 1, len(values)) * (len(values) > 1)


@own_style()
def sweep_figure(panels: dict[str, list[Point]], title: str) -> Figure:
    """Curves over a setting that has numbers for values, if there is one. Otherwise a row for each combination."""
    combinations = [point.combination for point in next(iter(panels.values()))]
    key = _axis_key(combinations)
    height = 3.8 if key else min(1.5 + 0.3 * len(combinations), 20)
    if any(len(point.values) > 1 for points in panels.values() for point in points):
        title += ": the least, the median and the most"
    figure = new_figure(title, 2.5 + 3.3 * len(panels), height)
    grid = figure.subplots(1, len(panels), sharey=not key, squeeze=False)[0]
    for axes, (measure, points) in zip(grid, panels.items(), strict=True):
        axes.grid(alpha=0.3)
        _draw_curves(axes, points, key) if key else _draw_rows(axes, points)
        (axes.set_ylabel if key else axes.set_xlabel)(_TITLES.get(measure, measure))
    if key and len(grid[0].containers) > 1:
        legend = figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    return figure


def _name(combination: dict[str, Any], without: Collection[str] = ()) -> str:
    return printable(", ".join(f"{key} = {value}" for key, value in combination.items() if key not in without))[:60]


def _axis_key(combinations: list[dict[str, Any]]) -> str | None:
    """Return the setting with the most numbers for values, unless it would leave too many curves or only points."""
    numeric = [key for key in combinations[0] if all(type(item.get(key)) in (int, float) for item in combinations)]
    key = max(numeric, key=lambda key: len({item[key] for item in combinations}), default="")
    tied = _tied_to(key, combinations)
    curves = len({_name(item, tied) for item in combinations})
    return key if key and curves <= min(_MOST_CURVES, len(combinations) / 2) else None


def _tied_to(key: str, combinations: list[dict[str, Any]]) -> set[str]:
    """Return the settings whose value follows from that of `key`, such as M from the oversampling, and `key` itself."""
    count = len({item.get(key) for item in combinations})
    return {
        name for name in combinations[0] if len({(item.get(key), item.get(name)) for item in combinations}) == count
    }


def _draw_curves(axes: Axes, points: list[Point], key: str) -> None:
    curves, tied = defaultdict(list), _tied_to(key, [point.combination for point in points])
    for point in sorted(points, key=lambda point: point.combination[key]):
        curves[_name(point.combination, tied)].append(point)
    places = np.unique([point.combination[key] for point in points])
    is_logarithmic = 0 < _WIDE_RANGE * places[0] < places[-1]
    step = _CURVE_STEP * any(len(point.values) > 1 for point in points)

    def moved(point: Point, steps: float | Array) -> Array:
        x, share = point.combination[key], np.asarray(steps) * step
        return x * (places[-1] / places[0]) ** share if is_logarithmic else x + share * np.ptp(places)

    for index, (name, own) in enumerate(curves.items()):
        side, colour = index - (len(curves) - 1) / 2, f"C{index}"
        for point in own:
            values, scatter = point.dots()
            axes.plot(moved(point, side + scatter / 3), values, **_DOTS, color=colour)
        least, median, most = np.transpose([point.whisker for point in own])
        x = [moved(point, side) for point in own]
        axes.errorbar(
            x, median, [median - least, most - median], **_WHISKERS, marker=_MARKERS[index], color=colour, label=name
        )
    axes.set(xlabel=key, xscale="log" if is_logarithmic else "linear")
    if len(places) <= _MOST_TICKS:
        axes.set_xticks(places, [f"{place:g}" for place in places])
        axes.set_xticks([], minor=True)


def _draw_rows(axes: Axes, points: list[Point]) -> None:
    for row, point in enumerate(points[:_MOST_NAMED_ROWS]):
        values, scatter = point.dots()
        axes.plot(values, row + scatter / 5, **_DOTS, color="C0")
    least, median, most = np.transpose([point.whisker for point in points])
    axes.errorbar(median, np.arange(len(points)), xerr=[median - least, most - median], **_WHISKERS, fmt="o")
    rows = range(0, len(points), (len(points) - 1) // _MOST_NAMED_ROWS + 1)
    axes.set_yticks(rows, [_name(points[row].combination) for row in rows], parse_math=False)
    axes.locator_params(axis="x", nbins=5)
    axes.set_ylim(len(points) - 0.5, -0.5)
