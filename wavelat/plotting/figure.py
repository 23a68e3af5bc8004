"""What all figures share. They are built without pyplot, so no display or backend is involved."""

import io
import logging
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num, num2date
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from wavelat.base.atomic import PathLike, atomic_output
from wavelat.base.forks import Lock, undone_in_children
from wavelat.base.timeline import Timeline

DPI = 150
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_lock = Lock()  # matplotlib's settings are global, and its text layout is not thread-safe
# What a user's settings still decide: a font may be needed for a file's name, and journals prescribe its embedding.
_USERS_CHOICE = r"font\.(family|serif|sans-serif|monospace)|(pdf|svg)\.fonttype"


@contextmanager
def own_style() -> Iterator[None]:
    """matplotlib's defaults, whatever a matplotlibrc says. Decorate every function that builds a figure with it.

    The layouts count on those defaults, and text.usetex needs a LaTeX installation. The settings are put back after.
    """
    fonts = logging.getLogger("matplotlib.font_manager")
    with _lock():
        # Taken as a plain dict, since reading the key "backend" would load pyplot.
        users, level, filters = dict(dict.items(matplotlib.rcParams)), fonts.level, warnings.filters
        chosen: dict[str, Any] = {key: value for key, value in users.items() if re.fullmatch(_USERS_CHOICE, key)}

        def undo() -> None:
            dict.update(matplotlib.rcParams, users)
            fonts.setLevel(level)
            warnings.filters = filters
            Figure._render_lock = threading.RLock()  # type: ignore[attr-defined]  # matplotlib holds it while it draws

        with undone_in_children(undo), matplotlib.style.context(["default", chosen]):
            fonts.setLevel(logging.ERROR)  # or a font that only LaTeX has is reported for each piece of text
            try:
                yield
            finally:
                fonts.setLevel(level)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Return the figure as PNG. A notebook shows this. By itself it shows only the figures of pyplot."""
        self.savefig(file := io.BytesIO(), format="png")
        return file.getvalue()


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else "\ufffd" for character in text)


def new_figure(title: str, width: float, height: float, *, constrained: bool = True) -> Figure:
    figure = _Figure((width, height), DPI, layout="constrained" if constrained else None)
    figure.suptitle(printable(title), parse_math=False, usetex=False)
    return figure


def hertz_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis."""
    subs = (1,) if high > 3000 * low else (1, 2, 5)
    axis.set_major_locator(
        LogLocator(subs=subs, numticks=20) if high > 6 * low else MaxNLocator(8, steps=(1, 2, 5, 10))
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def label_times(axes: Axes, timeline: Timeline, rate: float, *, named: bool = True) -> None:
    """Label the axis of time, whose limits must be set, with dates if it has them. Unless `named`, only tick it."""
    axes.tick_params(labelbottom=named)
    label = f"Time ({timeline.units[0]})"
    if timeline.date_format:
        if timeline.dates is None:
            times = np.linspace(*axes.get_xlim(), 10000)
            dates = date2num(timeline.dates_at(times))
        else:  # they may skip days, as those of trading do
            times, dates = timeline.start + np.arange(len(timeline.dates)) / rate, date2num(timeline.dates)
        first, last = np.interp(axes.get_xlim(), times, dates := np.maximum.accumulate(dates))
        locator = AutoDateLocator(minticks=4, maxticks=12)
        ticks = [tick for tick in locator.tick_values(num2date(first), num2date(last)) if first <= tick <= last]
        formatter = ConciseDateFormatter(locator)
        axes.set_xticks(np.interp(ticks, dates, times), formatter.format_ticks(ticks) if ticks else [])
        label = formatter.get_offset() or "Date"
    axes.set_xlabel(label if named else "")


def save_figure(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix[1:].lower() or "png"
    with own_style(), warnings.catch_warnings(), atomic_output(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in a script that the font lacks
        figure.savefig(file, format=kind, dpi=DPI, metadata=_NO_DATE.get(kind))
