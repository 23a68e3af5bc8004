"""Figures of phase retrieval and NMF."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from wavelat.base.arrays import Array
from wavelat.plotting.figure import hertz_ticks, new_figure, own_style
from wavelat.transform.grid import Rows

MAX_ROWS = 40
_OUTLINE_POINTS, _OUTLINE_SMOOTHING = 1200, 7
_HALF_A_SEMITONE = 2 ** (1 / 24)
_LOWEST_HEARD = 20  # hertz


@own_style()
def convergence_figure(convergence: Array, title: str) -> Figure:
    figure = new_figure(title, 8, 4.5)
    axes = figure.add_subplot(xlabel="Iteration", ylabel="Spectral convergence (dB)")
    axes.plot(*convergence.T, marker=".")
    axes.grid(alpha=0.3)
    return figure


def outline(signal: Array, sr: float) -> Array:
    """Return seconds, and the signal's RMS level round each. A waveform itself would be drawn as a scribble."""
    power = np.square(np.atleast_2d(signal), dtype=float).mean(axis=0)
    starts = np.arange(0, len(power), max(1, len(power) // _OUTLINE_POINTS))
    window = np.hanning(_OUTLINE_SMOOTHING + 2)[1:-1]
    means = np.pad(np.add.reduceat(power, starts) / np.diff(starts, append=len(power)), len(window) // 2, "edge")
    return np.stack([starts / sr, np.sqrt(np.convolve(means, window / window.sum(), "valid"))])


def _smoothed(spectra: Array, hertz: Array) -> Array:
    """Return the mean of (rows, k) within a semitone. The high rows are that close, but sample different times."""
    first, stop = hertz.searchsorted(hertz / _HALF_A_SEMITONE), hertz.searchsorted(hertz * _HALF_A_SEMITONE, "right")
    return np.array([spectra[low:high].mean(axis=0) for low, high in zip(first, stop, strict=True)])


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
    """The power spectrum of each component beside its level over time. The first row only counts towards the peak."""
    shown, W = outlines[:MAX_ROWS], _smoothed(W, hertz)
    if len(shown) < len(outlines):
        title += f" (the strongest {len(shown)} of {len(outlines)} components)"
    figure = new_figure(title, 12, 1.3 + 0.85 * len(shown))
    grid = figure.subplots(len(shown), 2, sharex="col", squeeze=False, width_ratios=(2, 3))
    for k, ((left, right), (seconds, level)) in enumerate(zip(grid, shown, strict=True)):
        left.fill_between(hertz[1:], -85, np.maximum(10 * np.log10(W[1:, k] / W[:, k].max()), -85), lw=0, color="C0")
        left.set(xscale="log", xlim=(hertz[1] / 1.01, hertz[-1]), ylim=(-85, 5), yticks=(-60, -30, 0))
        left.set_ylabel(str(k + 1), rotation=0, va="center", labelpad=12, fontweight="bold")
        right.fill_between(seconds, level, lw=0, color="C1")
        right.margins(x=0)
        right.set_ylim(bottom=0)
    grid[0, 0].set_title("Spectrum (dB)")
    grid[0, 1].set_title("Level (RMS)")
    grid[-1, 0].set_xlabel("Frequency (Hz)")
    grid[-1, 1].set_xlabel("Time (s)")
    hertz_ticks(grid[-1, 0].xaxis, hertz[1], hertz[-1])
    grid[-1, 0].xaxis.set_major_formatter(EngFormatter(sep=""))  # 10000 and 20000 would run into each other
    return figure
