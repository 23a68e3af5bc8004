"""The canonical dual filters, S⁻¹g_j.

Solving S(ω) at K evenly spaced frequencies gives the duals wrapped round a period of K hops. The period
doubles, which reuses every solution so far, and each channel leaves as soon as its tails have died out.
Only the lowest channels stay to the end.
"""

import math
from functools import partial

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.filters import Filters, support
from wavelat.engine.threads import each
from wavelat.errors import NotInvertibleError
from wavelat.frames.bounds import REMEDY, bounds_at
from wavelat.frames.polyphase import Polyphase
from wavelat.transform.design import Design
from wavelat.transform.filters import analysis_filters

_FIRST_PERIOD = 8
_LONGEST_DUAL = 128  # in lengths of the longest analysis filter


def dual_filters(design: Design, tolerance: float, progress: Progress = no_progress) -> tuple[Filters, float]:
    """Duals whose missing tails are under `tolerance` times their norm, and roughly the bank's B/A."""
    progress("dual filters", 0)
    # A cut in the analysis filters gives the duals long tails at its level, so it must lie well below.
    polyphase = Polyphase(analysis_filters(design, tolerance / 100), design.hop)
    ratio = bounds_at(polyphase, (design.rows.holes[-1] * design.hop % 1, 0, 0.5)).ratio
    if math.isinf(ratio):
        raise NotInvertibleError(f"the bank is not invertible: {REMEDY}")
    tolerance = max(tolerance, 1e-16 * ratio)  # the rounding noise of the solutions

    starts, taps = polyphase.origins.copy(), [np.empty(0)] * len(design.rows)
    active, period = np.arange(len(design.rows)), _FIRST_PERIOD
    spectra: dict[float, Array] = {}
    most_taps = max(2**28, 32 * design.hop * polyphase.hops.sum())
    while len(active):
        size = len(active) * period * design.hop
        if period > _LONGEST_DUAL * polyphase.hops.max() or size > most_taps:
            raise NotInvertibleError(f"the bank is not invertible in practice (its duals do not decay): {REMEDY}")
        require_memory(24.0 * size, "computing the dual filters", "lower M or raise red")
        missing = [step / period for step in range(period // 2 + 1) if step / period not in spectra]
        for omega, solution in zip(missing, each(partial(_solve, polyphase, active), missing), strict=True):
            spectra[omega] = solution
            # The final period is not known in advance: about four times the longest filter.
            progress("dual filters", 1 - math.exp(-len(spectra) / polyphase.hops.max()))
        unfinished = np.ones(len(active), bool)
        ready = np.flatnonzero(polyphase.hops[active] < period)
        batches = np.array_split(ready, 1 + len(ready) * period * design.hop // 2**16)
        for finished in each(partial(_finished, spectra, tolerance), batches):
            for index, start, dual in finished:
                starts[active[index]] += start
                taps[active[index]] = dual
                unfinished[index] = False
        for omega in spectra:
            spectra[omega] = spectra[omega][unfinished]
        active, period = active[unfinished], 2 * period
    return Filters(starts, taps, design.rows.centres), ratio


def _solve(polyphase: Polyphase, channels: Array, omega: float) -> Array:
    matrix, rows = polyphase.operator(omega), polyphase.rows(omega, channels)
    if np.isrealobj(matrix):
        rows = rows.real
    try:
        return np.linalg.solve(matrix, rows.reshape(-1, len(matrix)).T).T.reshape(rows.shape)
    except np.linalg.LinAlgError:
        raise NotInvertibleError(f"the bank is not invertible: {REMEDY}") from None


def _finished(spectra: dict[float, Array], tolerance: float, indices: Array) -> list[tuple[int, int, Array]]:
    """Index, start and taps of those duals among `indices` that fit into the present period."""
    blocks = np.fft.irfft([spectra[omega][indices] for omega in sorted(spectra)], axis=0)
    period, _, _, hop = blocks.shape
    energy = np.einsum("kcpn,kcpn->kc", blocks, blocks)
    rim = period // 16
    tail = energy[period // 2 - rim : period // 2 + rim + 1].sum(axis=0)
    finished = []
    for i in np.flatnonzero(tail <= tolerance**2 * energy.sum(axis=0)):
        dual = np.roll(blocks[:, i, 0] + 1j * blocks[:, i, 1], period // 2, axis=0).ravel()
        first, stop = support(dual, tolerance / 8)
        finished.append((int(indices[i]), first - period // 2 * hop, dual[first:stop].copy()))
    return finished
