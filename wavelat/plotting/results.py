"""Figures of phase retrieval and NMF."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from wavelat.base.arrays import Array
from wavelat.plotting.figure import hertz_ticks, new_figure, own_style
from wavelat.transform.grid import Rows

MAX_ROWS = 40
_OUTLINE_POINTS = 1200
_LOWEST_HEARD = 20  # hertz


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


def densities(power: Array, rows: Rows, sr: float) -> tuple[Array, Array]:
    """The spectra `power`, (rows, k), as they are drawn, and their frequencies.

    A musical bank's rows are weaker where they lie closer, so its spectra are per hertz: white noise is flat. Its
    compensation rows below hearing become one, or they would fill much of a logarithmic axis. So do the rows
    of a geometric bank that share a centre.
    """
    if not rows.bins_per_octave:
        return power, rows.hertz(sr)
    power, rows = np.add.reduceat(power, np.flatnonzero(rows.turns == 0)), rows.merged()
    density = power / rows.shares[:, None]
    last_merged = max(0, int(rows.hertz(sr)[: rows.compensation // 2].searchsorted(_LOWEST_HEARD)) - 1)
    density[last_merged] = density[: last_merged + 1].max(axis=0)
    return density[last_merged:], rows.hertz(sr)[last_merged:]


@own_style()
def components_figure(W: Array, hertz: Array, outlines: Sequence[Array], title: str) -> Figure:
    """The power spectrum of each component beside its waveform. The first row only counts towards the peak."""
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
    grid[-1, 0].xaxis.set_major_formatter(EngFormatter(sep=""))  # 10000 and 20000 would run into each other
    return figure
