"""The filters of a bank, as taps in time."""

import numpy as np

from wavelat.base.arrays import Array
from wavelat.engine.filters import Filters
from wavelat.transform.design import Design

_BATCH_TAPS = 2**13


def analysis_filters(design: Design, level: float = 0.0, first: int = 0) -> Filters:
    """The filters of the definition from row `first` up, without the outer taps under `level` times the peak.

    Periodising a response in frequency is sampling it in time: g_j[n] ∝ e(b_j·n)·exp(2πi·f_j·n).
    """
    rows = design.rows
    halves = np.minimum(design.half_lengths, np.ceil(design.wavelet.extent(level) / rows.widths)).astype(np.int64)
    taps = []
    for channels in np.array_split(
        np.arange(first, len(rows)), min(len(rows) - first, 1 + halves[first:].sum() // _BATCH_TAPS)
    ):
        lengths = 2 * halves[channels] + 1
        edges = lengths.cumsum() - lengths
        j = np.repeat(channels, lengths)
        n = np.arange(len(j)) - np.repeat(edges + halves[channels], lengths)
        values = np.conj(design.wavelet.envelope(n * rows.widths[j]) * _carrier(rows.centres[j], n))
        wanted = 2 * design.hop * rows.shares[channels]
        values *= np.repeat(np.sqrt(wanted / np.add.reduceat(np.abs(values) ** 2, edges)), lengths)
        taps += np.split(values, edges[1:])
    return Filters((design.grid.delays - halves)[first:], taps, rows.centres[first:])


def _carrier(frequency: Array, n: Array) -> Array:
    """exp(2πi·f·n). The upper bits of f give an exact product, so the phase gains no noise as n grows."""
    coarse = frequency.astype(np.float32).astype(np.float64)
    turns = coarse * n
    return np.exp(2j * np.pi * (turns - np.rint(turns) + (frequency - coarse) * n))
