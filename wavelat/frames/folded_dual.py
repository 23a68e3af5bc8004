"""The canonical dual filters, S⁻¹g_j, from the frame operator in frequency.

A dual lies where its filter lies, only somewhat wider in time and in frequency. So the rows are taken an octave at a
time. Low ones need many ω, as they are long, but few folds; for high ones it is the other way round. Where no row
aliases there is nothing to solve: the dual is the filter over the summed response.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, part_of
from wavelat.engine.filters import Filters, support
from wavelat.engine.narrow import NarrowGroup, narrow_group
from wavelat.engine.threads import each
from wavelat.errors import NotInvertibleError
from wavelat.frames.bounds import NO_DECAY, REMEDY, solve
from wavelat.frames.folded import Folded

_BATCH_VALUES = 2**18
_GROWTH = 1.6  # of a period or a window that proved too small
_LONGEST_DUAL = 128  # in lengths of its filter


@dataclass(frozen=True)
class _DualSize:
    """How much longer and wider than its filter a dual is taken to be."""

    time: float
    frequency: float


def series_terms(tolerance: float, ratio: float) -> float:
    """S⁻¹ is a series in S, whose terms shrink the faster the nearer B/A, the `ratio`, is to 1."""
    rate = (math.sqrt(ratio) - 1) / (math.sqrt(ratio) + 1)
    return math.log(tolerance) / math.log(min(max(rate, 0.1), 0.8))


def folded_duals(
    folded: Folded, narrow: int, ratio: float, tolerance: float, progress: Progress
) -> tuple[list[NarrowGroup], Filters]:
    """The duals of the lowest `narrow` rows for the FFT path, and the taps of the others. B/A is about `ratio`."""
    responses = folded.responses
    count = len(responses.low)
    undivided = min(narrow, int(np.count_nonzero(np.ceil(responses.high) <= folded.diagonal_below)))
    groups = [*responses.groups(0, undivided), *responses.groups(undivided, narrow, count)]
    groups += responses.groups(narrow, count, count)
    spread = math.sqrt(series_terms(tolerance, ratio))  # each term spreads the filter as a step of a random walk does
    guess = _DualSize(time=1.15 * spread, frequency=0.36 * spread)
    low: list[NarrowGroup] = []
    high: list[tuple[int, Array]] = []
    for index, rows in enumerate(groups):
        report = part_of(progress, index, len(groups))
        if rows.stop <= narrow:
            fold, spectra = _group_duals(folded, rows, rows.stop <= undivided, guess, tolerance, report)
            low.append(narrow_group(spectra, fold, tolerance))
        else:
            high += _dual_taps(folded, rows, guess, tolerance, report)
    starts, taps = zip(*high, strict=True)
    return low, Filters(np.array(starts), list(taps), responses.design.rows.centres[narrow:])


def _dual_taps(
    folded: Folded, rows: slice, guess: _DualSize, tolerance: float, progress: Progress
) -> list[tuple[int, Array]]:
    """The start and the taps of each dual.

    Where all filters that the duals touch repeat within a hop, so do the duals, and one repeat is solved for. How
    far they reach shows only in the solution, so the first try may have to be redone on a longer repeat.
    """
    ours = folded.responses.design.rows
    repeats = folded.repeats_in(folded.responses.folds(rows))
    while True:
        local = folded.on_shorter_hop(repeats)
        # Each row is one of the local bank, some whole number of its hops later.
        later, turns = np.divmod(ours.turns[rows], ours.per_hop[rows] // repeats)
        sources = local.responses.design.rows.ticks.searchsorted(ours.ticks[rows]) + turns
        fold, spectra = _group_duals(local, slice(sources[0], sources[-1] + 1), False, guess, tolerance, progress)
        energy = np.sum(spectra.real**2 + spectra.imag**2, axis=2)
        touched = fold + np.flatnonzero(np.any(energy > tolerance**2 * energy.sum(axis=1, keepdims=True), axis=0))
        allowed = folded.repeats_in(repeats * touched[:, None] + np.arange(repeats))
        if allowed % repeats == 0:
            break
        repeats = math.gcd(allowed, repeats)
    batches = each(partial(_taps, fold, local.hop, tolerance), _batches(spectra, local.hop))
    starts, taps = zip(*(dual for batch in batches for dual in batch), strict=True)
    return [(starts[j] + int(hops) * local.hop, taps[j]) for j, hops in zip(sources - sources[0], later, strict=True)]


def _group_duals(
    folded: Folded, rows: slice, diagonal: bool, guess: _DualSize, tolerance: float, progress: Progress
) -> tuple[int, Array]:
    """The lowest fold, and the duals' responses from there, (rows, folds, ω), once all their tails have died out."""
    responses, hop = folded.responses, folded.hop
    widths = responses.high[rows] - responses.low[rows]
    longest, delay = responses.hops[rows].max(), np.abs(responses.design.grid.delays[rows]).max() / hop
    while guess.time < _LONGEST_DUAL:
        size = 2 * math.ceil((guess.time * longest + 1) / 2 + delay)
        window = responses.folds(rows)
        if not diagonal:
            below, above = (math.ceil(guess.frequency * width) + 1 for width in (0.6 * widths[0], 1.4 * widths[-1]))
            window = range(window.start - below, window.stop + above)[:hop]
        spectra = _solve_all(folded, rows, window, size, diagonal, progress)
        wide_enough = diagonal or len(window) == hop or _ends_in_frequency(spectra, tolerance)
        if not wide_enough:
            guess = replace(guess, frequency=guess.frequency * _GROWTH)
        elif not all([*each(partial(_ends_in_time, tolerance), _batches(spectra, len(window)))]):
            guess = replace(guess, time=guess.time * _GROWTH)
        else:
            return window.start, spectra
    raise NotInvertibleError(NO_DECAY)


def _solve_all(folded: Folded, rows: slice, window: range, size: int, diagonal: bool, progress: Progress) -> Array:
    count = rows.stop - rows.start
    require_memory(64.0 * len(window) * (count * size + 2 * len(window)), "computing the dual filters", REMEDY)

    def duals(omegas: Array) -> Array:
        filters = folded.filters(rows, window, omegas).swapaxes(1, 2)
        if diagonal:
            return filters / folded.diagonals(window, omegas)[..., None]
        return solve(folded.matrices(window, omegas), filters)

    parts = min(size, 2 + 2 * (size * len(window) * max(count, len(window)) // _BATCH_VALUES))
    spectra, done = np.empty((count, len(window), size), complex), 0
    for solution in each(duals, np.array_split(np.arange(size) / size, parts)):
        spectra[..., done : done + len(solution)] = solution.T
        done += len(solution)
        progress("dual filters", done / size)
    return spectra


def _batches(spectra: Array, folds: int) -> list[Array]:
    """A few rows at a time, for work on this many folds."""
    return np.array_split(spectra, min(len(spectra), 2 + 4 * spectra[:, 0].size * folds // _BATCH_VALUES))


def _ends_in_frequency(spectra: Array, tolerance: float) -> bool:
    energy = np.sum(spectra.real**2 + spectra.imag**2, axis=2)
    rim = 1 + energy.shape[1] // 32
    return bool(np.all(energy[:, :rim].sum(axis=1) + energy[:, -rim:].sum(axis=1) <= tolerance**2 * energy.sum(axis=1)))


def _ends_in_time(tolerance: float, spectra: Array) -> bool:
    """Whether the part of the period that is farthest from the frame is empty."""
    taps = np.fft.ifft(spectra.reshape(len(spectra), -1))
    energy = taps.real**2 + taps.imag**2
    middle, rim = energy.shape[1] // 2, energy.shape[1] // 24 + 1
    return bool(np.all(energy[:, middle - rim : middle + rim].sum(axis=1) <= tolerance**2 * energy.sum(axis=1)))


def _taps(fold: int, hop: int, tolerance: float, spectra: Array) -> list[tuple[int, Array]]:
    """The start and the taps of each filter."""
    rows, folds, size = spectra.shape
    whole = np.zeros((rows, hop, size), complex)
    whole[:, np.arange(fold, fold + folds) % hop] = spectra
    middle = size // 2 * hop
    result = []
    for taps in np.roll(np.fft.ifft(whole.reshape(rows, -1)), middle, axis=1):
        first, stop = support(taps, tolerance / 2)
        result.append((first - middle, taps[first:stop].conj()))
    return result
