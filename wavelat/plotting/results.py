"""Figures of phase retrieval and NMF."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from wavelat.base.arrays import Array
from wavelat.plotting.figure import hertz_ticks, new_figure, own_style

MAX_ROWS = 40
_OUTLINE_POINTS = 1200


@own_style()
def convergence_figure(convergence: Array, title: str) -> Figure:
    figure = new_figure(title, 8, 4.5)
    axes = figure.add_subplot(xlabel="Iteration", ylabel="Spectral convergence (dB)")
    axes.plot(*convergence.T, marker=".")
    axes.grid(alpha=0.3)
    return figure


def outline(signal: Array, sr: float) -> Array:
    """Seconds, minimum and maximum of short stretches: all that a drawn waveform needs."""
    rows = np.atleast_2d(signal)
    starts = np.arange(0, rows.shape[1], max(1, rows.shape[1] // _OUTLINE_POINTS))
    lowest, highest = np.minimum.reduceat(rows, starts, axis=1), np.maximum.reduceat(rows, starts, axis=1)
    return np.stack([starts / sr, lowest.min(axis=0), highest.max(axis=0)])


@own_style()
def components_figure(W: Array, hertz: Array, outlines: Sequence[Array], title: str) -> Figure:
    """The spectrum of each component beside its waveform."""
    shown = outlines[:MAX_ROWS]
    if len(shown) < len(outlines):
        title += f" (the strongest {len(shown)} of {len(outlines)} components)"
    figure = new_figure(title, 12, 1.3 + 0.85 * len(shown))
    grid = figure.subplots(len(shown), 2, sharex="col", squeeze=False, width_ratios=(2, 3))
    for k, ((left, right), waveform) in enumerate(zip(grid, shown, strict=True)):
        left.semilogx(hertz[1:], 10 * np.log10(W[1:, k] / W[:, k].max()), lw=0.8)
        left.set(xlim=(hertz[1] / 1.01, hertz[-1]), ylim=(-85, 5), yticks=(-60, -30, 0))
        left.set_ylabel(str(k + 1), rotation=0, va="center", labelpad=12, fontweight="bold")
        right.fill_between(*waveform, lw=0.3, color="C0")
        right.margins(x=0)
    grid[0, 0].set_title("Spectrum (dB)")
    grid[0, 1].set_title("Waveform")
    grid[-1, 0].set_xlabel("Frequency (Hz)")
    grid[-1, 1].set_xlabel("Time (s)")
    hertz_ticks(grid[-1, 0].xaxis, hertz[1], hertz[-1])
    return figure
