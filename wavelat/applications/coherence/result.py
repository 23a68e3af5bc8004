"""The result of `coherence`, its file and its picture."""

from __future__ import annotations

from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from wavelat.applications.cwt.axes import OnContinuousAxes
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.errors import WavelatError
from wavelat.io.continuous_file import Provenance, read_result, write_result
from wavelat.transform.continuous.transform import ContinuousTransform

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from wavelat.plotting.pooling import Excerpt


@dataclass(eq=False, repr=False)
class Coherence(OnContinuousAxes):
    """What `coherence` returns.

    Attributes:
        values: The squared coherence, from 0 to 1, as (rows, columns), rising in frequency.
        phase: In radians, in the same shape. It is positive where the first signal leads.
        threshold: For each row, the value that unrelated red noises stay under with the probability `level`.
        signals: The two signals at the times of the columns, (2, columns).
    """

    values: Array
    phase: Array
    threshold: Array
    level: float
    signals: Array
    transform: ContinuousTransform
    provenance: Provenance

    def __repr__(self) -> str:
        return f"<Coherence of the shape {np.shape(self.values)}>"

    def plot(self, ax: Axes | None = None) -> Figure:
        """Draw the coherence below both signals, with a contour and arrows for the phase where it is significant.

        Args:
            ax: Matplotlib axes to draw into. By default a new figure is made, without pyplot.

        Returns:
            The matplotlib `Figure`.
        """
        return coherence_figure(self, ax=ax)


def findings(c: Coherence) -> dict[str, Any]:
    """Return the share of the area outside the cone of influence that is significant, and the mean phase in it."""
    outside = c.frequencies[:, None] > c.coi
    phases = c.phase[outside & (c.values > c.threshold[:, None])]
    return {
        "significant_share": round(len(phases) / int(outside.sum()), 4) if outside.any() else None,
        "mean_phase": round(float(np.angle(np.exp(1j * phases).sum())), 4) if len(phases) else None,
    }


def write_coherence(path: PathLike, c: Coherence) -> None:
    arrays = {"threshold": c.threshold, "signals": c.signals, "phase": c.phase, "values": c.values}
    write_result(path, "coherence", c.transform, c.provenance, arrays, {"level": c.level})


def read_coherence(file: IO[bytes]) -> Coherence:
    stored = read_result(file, "coherence")
    shape = stored.transform.shape
    if stored.values.shape != shape:
        raise WavelatError(f"its values must be a matrix, not of the shape {stored.values.shape}")
    phase, threshold = stored.numbers("phase", shape), stored.numbers("threshold", shape[:1])
    level, signals = (
        checks.probability("level", stored.archive.table("config").get("level")),
        stored.numbers("signals", (2, shape[1])),
    )
    return Coherence(stored.values, phase, threshold, level, signals, stored.transform, stored.provenance)


def coherence_figure(c: Coherence, title: str = "", excerpt: Excerpt | None = None, ax: Axes | None = None) -> Figure:
    from wavelat.plotting.continuous import Canvas, Panel, panels_figure

    canvas = Canvas(c.transform, c.provenance.form, excerpt)
    values, phase = (matrix[canvas.rows, canvas.samples] for matrix in (c.values, c.phase))
    image = canvas.means(values)
    turns = canvas.means(row * np.exp(1j * angles) for row, angles in zip(values, phase, strict=True))
    names = canvas.form.names if len({*canvas.form.names}) == 2 else ("x", "y")
    panel = Panel(
        "",
        image,
        (0, 1),
        "Squared coherence",
        traces={name: (x - x.mean()) / (x.std() or 1) for name, x in zip(names, c.signals.astype(float), strict=True)},
        gaps=[(first, last) for _, first, last in canvas.form.gaps],
        excess=image / c.threshold[canvas.rows, None],
        phase=np.angle(turns),
    )
    return panels_figure(canvas, [panel], title, ax)
