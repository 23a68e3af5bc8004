"""The canonical dual filters, S⁻¹g_j, for any wavelet.

Solving S(ω) at K evenly spaced frequencies gives the duals wrapped round a period of K hops. The period
doubles, which reuses every solution so far, and each channel leaves as soon as its tails have died out.
Only the lowest channels stay to the end.
"""

import math
from functools import partial

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress
from wavelat.engine.filters import Filters, support
from wavelat.engine.threads import each
from wavelat.errors import NotInvertibleError
from wavelat.frames.bounds import NO_DECAY, solve
from wavelat.frames.polyphase import Polyphase
from wavelat.transform.design import Design

_FIRST_PERIOD = 8
_MOST_VALUES = 2**19  # of the frequencies that share one pass over the filters
_LONGEST_DUAL = 128  # in lengths of the longest analysis filter


def polyphase_duals(polyphase: Polyphase, design: Design, tolerance: float, progress: Progress) -> Filters:
    """Duals whose missing tails are under `tolerance` times their norm."""
    starts, taps = polyphase.origins.copy(), [np.empty(0)] * len(design.rows)
    active, period = np.arange(len(design.rows)), _FIRST_PERIOD
    spectra: dict[float, Array] = {}
    most_taps = max(2**28, 32 * design.hop * polyphase.hops.sum())
    while len(active):
        size = len(active) * period * design.hop
        if period > _LONGEST_DUAL * polyphase.hops.max() or size > most_taps:
            raise NotInvertibleError(NO_DECAY)
        require_memory(24.0 * size, "computing the dual filters", "lower M or raise red")
        steps = range(bool(spectra), period, 1 + bool(spectra))  # those of the period before are known
        together = min(
            max(1, period // 16), 2 ** int(max(_MOST_VALUES // (len(design.rows) * design.hop), 1)).bit_length()
        )
        runs = [step / period for step in steps[: len(steps) // together] if 2 * step <= period]
        for solutions in each(partial(_solve, polyphase, active, together), runs):
            spectra |= solutions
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
    return Filters(starts, taps, design.rows.centres)


def _solve(polyphase: Polyphase, channels: Array, count: int, first: float) -> dict[float, Array]:
    solutions = {}
    for omega, matrix, rows in polyphase.systems(first, count, channels):
        wanted = (rows.real if np.isrealobj(matrix) else rows).reshape(-1, len(matrix))
        solutions[omega] = solve(matrix, wanted.T).T.reshape(rows.shape)
    return solutions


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
