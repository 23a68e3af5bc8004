"""Figures of a bank itself: its filters, its sampling grid, and how evenly it covers the plane."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wavelat.base.progress import Progress
from wavelat.filterbank import FilterBank
from wavelat.frames.coverage import HOPS, accumulated_spectrogram, responses
from wavelat.plotting.figure import hertz_ticks, new_figure, own_style
from wavelat.transform.classical import ClassicalWavelets
from wavelat.transform.design import Design
from wavelat.transform.interface import Transform

_DELAYS = {"No delays": "none", "Kronecker delays": "kronecker", "Digital delays": "digital"}
_GRID_HOPS = 4
_GEOMETRIC_DOT = 3  # points. On its logarithmic axis, a geometric bank's dots do not crowd as its rows grow
_MOST_CURVES = 24  # an octave
_LOWEST_CLASSICAL = 1 / 256  # lower wavelets are slow, and would all lie within the picture's first row


@own_style()
def bank_figure(design: Design, sr: float, title: str, ratios: Mapping[int, float] | None = None) -> Figure:
    """`ratios`, B/A by M from a search, add a third panel."""
    figure = new_figure(title, 12, 8)
    panels = figure.subplot_mosaic("ff;gr" if ratios else "f;g")
    _draw_filters(panels["f"], design, sr)
    _draw_grid(panels["g"], design, sr)
    if ratios:
        axes = panels["r"]
        axes.plot(list(ratios), list(ratios.values()), marker=".", lw=0.8)
        axes.axvline(M := len(design.rows) - 1, color="C3", lw=0.8, label=f"chosen: M = {M}")
        axes.set(title="Search", xlabel="M", ylabel="B/A")
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.legend()
    return figure


def _draw_filters(axes: Axes, design: Design, sr: float) -> None:
    """The rows that share a centre differ only in their delays, and are drawn as one."""
    rows, firsts = design.rows.merged(), np.flatnonzero(design.rows.turns == 0)
    M_C = rows.compensation
    frequencies = np.geomspace(rows.centres[1] / 4, 0.5, 3000)
    # Every channel at the bottom, and then as many as the eye can tell apart.
    per_octave = min(rows.bins_per_octave or max(2.0, design.wavelet.q_factor), _MOST_CURVES)
    upper = rows.centres[M_C] * 2 ** np.arange(0, np.log2(0.5 / rows.centres[M_C]), 1 / per_octave)
    shown = np.unique([*range(M_C), *rows.nearest(upper), len(rows) - 1])
    total, curves = responses(design, frequencies, firsts[shown])
    for j, curve in zip(shown, curves, strict=True):
        label = {0: "compensation channels", M_C: "wavelets (a selection)"}.get(j)
        level = 10 * np.log10(np.maximum(curve * design.rows.per_hop[firsts[j]], 1e-12))
        axes.semilogx(frequencies * sr, level, "C1" if j < M_C else "C0", lw=0.6, label=label)
    axes.semilogx(frequencies * sr, 10 * np.log10(np.maximum(total, 1e-12)), "k", label="sum of all channels")
    axes.set(
        title="Filters", xlabel="Frequency (Hz)", ylabel="Power (dB)", xlim=frequencies[[0, -1]] * sr, ylim=(-45, 12)
    )
    hertz_ticks(axes.xaxis, frequencies[0], frequencies[-1])
    axes.legend(loc="upper right", ncols=3, frameon=False)


def _draw_grid(axes: Axes, design: Design, sr: float) -> None:
    times = (np.arange(-17, _GRID_HOPS + 17)[:, None] * design.hop + design.grid.delays) * 1000 / sr
    hertz = np.broadcast_to(design.rows.hertz(sr), times.shape)
    end = _GRID_HOPS * design.hop * 1000 / sr
    inside = (times >= 0) & (times <= end)
    size = _GEOMETRIC_DOT if design.rows.parts else 70 / len(design.rows) ** 0.5
    axes.plot(times[inside], hertz[inside], ".", ms=min(6, size), mew=0)
    axes.set(title=f"Sampling grid, {_GRID_HOPS} hops", xlabel="Time (ms)", ylabel="Frequency (Hz)")
    if design.rows.parts:
        axes.set_yscale("log", nonpositive="mask")
        hertz_ticks(axes.yaxis, design.rows.merged().hertz(sr)[1], sr / 2)
    axes.margins(0.01)


@own_style()
def coverage_figure(design: Design, sr: float, progress: Progress) -> Figure:
    """Accumulated spectrograms of the classical scheme, and of this grid with three kinds of delay, or its own."""
    wavelet, lowest = design.wavelet.spec(), min(max(design.rows.widths[0], _LOWEST_CLASSICAL), 0.25)
    schemes: dict[str, Transform] = {"Classical": ClassicalWavelets(wavelet, red=design.grid.red, lowest=lowest)}
    settings = design.settings()
    settings.update(boundary="zero")
    if design.rows.parts:
        schemes["Geometric"] = FilterBank(**settings)
    else:
        for name, delays in _DELAYS.items():
            settings.update(delays=delays)
            schemes[name] = FilterBank(**settings)
    figure = new_figure(
        f"Accumulated spectrograms: {wavelet}, M = {len(design.rows) - 1}, oversampling {design.grid.red:.3g}", 13, 4.8
    )
    panels = figure.subplots(1, len(schemes), sharey=True)
    step = design.hop // int(design.rows.per_hop[-1])  # of the top octave, which is half of the picture
    extent = (0, HOPS * step * 1000 / sr, 0, sr / 2)
    for index, (axes, (name, transform)) in enumerate(zip(panels, schemes.items(), strict=True)):
        progress("accumulating spectrograms", index / len(schemes))
        values = accumulated_spectrogram(transform, step)
        image = axes.imshow(
            values / values.mean(),
            origin="lower",
            aspect="auto",
            extent=extent,
            vmin=0,
            vmax=2,
            interpolation="bilinear",
        )
        axes.set(title=name, xlabel="Time (ms)")
    panels[0].set_ylabel("Frequency (Hz)")
    figure.colorbar(image, ax=panels, label="Accumulated energy over its mean", extend="max")
    return figure
