"""What all figures share. They are built without pyplot, so no display or backend is involved."""

import threading
import warnings
from pathlib import Path

from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from wavelat.base.atomic import PathLike, atomic_output

DPI = 150
_NO_DATE = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_lock = threading.Lock()  # matplotlib's text layout is not thread-safe


def new_figure(title: str, width: float, height: float, *, constrained: bool = True) -> Figure:
    figure = Figure((width, height), DPI, layout="constrained" if constrained else None)
    printable = "".join(character if character.isprintable() else "\ufffd" for character in title)
    figure.suptitle(printable, parse_math=False, usetex=False)
    return figure


def hertz_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else tuple(range(1, 10))))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: Figure, path: PathLike) -> None:
    kind = Path(path).suffix[1:].lower() or "png"
    with _lock, warnings.catch_warnings(), atomic_output(path) as file:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a file name in a script that the font lacks
        figure.savefig(file, format=kind, dpi=DPI, metadata=_NO_DATE.get(kind))
