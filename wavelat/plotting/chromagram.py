"""The picture of chroma."""

import numpy as np
from matplotlib.figure import Figure

from wavelat.base.arrays import Array
from wavelat.base.notes import PITCH_CLASSES
from wavelat.io.chroma_file import ChromaHeader
from wavelat.plotting.figure import new_figure, own_style
from wavelat.plotting.pooling import COLUMNS


@own_style()
def chroma_figure(chroma: Array, header: ChromaHeader, title: str) -> Figure:
    """`chroma` is (12, frames). Where a pixel covers several frames, it shows their mean."""
    frames, step = chroma.shape[1], header.hop / header.sample_rate
    edges = np.unique(np.linspace(0, frames, COLUMNS + 1).round().astype(np.intp))
    columns = np.add.reduceat(chroma, edges[:-1], axis=1) / np.diff(edges)
    figure = new_figure(title, 12, 4)
    axes = figure.add_subplot(xlabel="Time (s)", ylabel=f"Pitch class ({header.tuning:+.1f} cents from A440)")
    cells = axes.pcolorfast(
        (edges - 0.5) * step, np.arange(13) - 0.5, columns, cmap="magma", vmin=0, vmax=columns.max() or 1
    )
    axes.set(xlim=(0, header.length / header.sample_rate), yticks=range(12), yticklabels=PITCH_CLASSES)
    figure.colorbar(
        cells, label="Summed magnitude" if header.norm == "none" else "Strength within the frame", pad=0.015
    )
    return figure
