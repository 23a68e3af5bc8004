"""A first guess of the phase, by phase-gradient integration (Průša, Balazs and Søndergaard 2017).

Our wavelets are nearly Gaussian, and for a Gaussian of widths σ_t and σ_f = 1/(2πσ_t) the slopes of
the log-magnitude L give those of the phase:

    ∂φ/∂t = 2π(f + σ_f²·∂L/∂f),    ∂φ/∂f = −2π·σ_t²·∂L/∂t.

Because of the delays, the nearest neighbours of a coefficient may lie many channels away, so the slopes
are fitted to whichever are nearest. They are summed along the paths through the largest magnitudes.
"""

import numpy as np

from wavelat.base.arrays import Array
from wavelat.filterbank import FilterBank

_NEIGHBOURS = 6
_PER_ROW = 2  # of those, in a musical bank
_FLOOR = 1e-5  # of the largest magnitude
_REACH = 10  # times M_C: on higher channels, a random start does as well
_MUSICAL_REACH = 400  # channels: the same for a musical bank
_MOST_COEFFICIENTS = 2**18  # the tree is found in one call, which must stay short enough for Ctrl-C
_WIDTH = 2.351  # of a Gaussian at the amplitude that defines Q, in σ


def integrate_phase(magnitude: Array, bank: FilterBank, opening: Array | None = None) -> Array:
    """The phase of the lowest channels, (channels, frames), from `magnitude`, (audio channels, M+1, frames).

    Given the phase of the first frame as `opening`, (audio channels, M+1), it continues that for each audio channel.
    """
    frames, reach = magnitude.shape[-1], _MUSICAL_REACH if bank.bins_per_octave else _REACH * bank.M_C
    count = min(bank.M + 1, reach, _MOST_COEFFICIENTS // frames)
    if count * _PER_ROW < _NEIGHBOURS:
        return np.empty((0, frames))
    size = magnitude[:, :count].mean(axis=0, dtype=np.float64)
    level = np.log(np.maximum(size, _FLOOR * size.max() + 1e-300))
    centres, delays = bank.grid.rows.centres[:count], bank.delays[:count]
    sigma = bank.grid.rows.widths[:count, None] / (_WIDTH * bank.q_factor)

    # Equal energy makes the narrow filters taller, which is no slope of the signal.
    flat = (level + np.log(sigma) / 2).ravel()
    skew = np.zeros(count)
    if bank.bins_per_octave:
        # Its rows differ in energy, and lie so far apart that the skew of the wavelet would count as a slope.
        flat -= np.repeat(np.log(bank.grid.rows.shares[:count]) / 2, frames)
        skew[bank.M_C :] = 2 / 3 / (_WIDTH * bank.q_factor)
    neighbours = np.empty((count, frames, _NEIGHBOURS), np.int64)
    slopes = np.empty((2, count, frames))
    for j in range(count):
        channel, shift, x, y = _nearest(j, count, bank, float(sigma[j, 0]))
        neighbours[j] = channel * frames + np.clip(np.arange(frames)[:, None] + shift, 0, frames - 1)
        # L + (x² + y²)/4 is harmonic, which leaves two terms of second order to fit beside the slopes.
        steps = flat[neighbours[j]] - flat[j * frames : (j + 1) * frames, None] + (x**2 + y**2) / 4 - skew[j] * y**3
        trust = 1 / (x**2 + y**2)
        terms = np.stack([x, y, x * x - y * y, x * y], axis=1) * trust[:, None]
        slopes[:, j] = np.clip(np.linalg.pinv(terms, 1e-2)[:2] * trust @ steps.T, -4, 4)
    lead = (slopes[0] / (2 * np.pi * sigma)).ravel()
    frequency = (centres[:, None] + slopes[1] * sigma).ravel()

    roots = np.array([level.argmax()]) if opening is None else np.arange(count) * frames
    parent = _spanning_forest(level.ravel(), neighbours.ravel(), roots)
    time, centre = (np.arange(frames) * bank.hop + delays[:, None]).ravel(), np.repeat(centres, frames)
    turns = (frequency + frequency[parent]) / 2 * (time - time[parent])
    turns -= (lead + lead[parent]) / 2 * (centre - centre[parent])
    # Each pass doubles the stretch of the path to the root that has been summed.
    while (parent != (grandparent := parent[parent])).any():
        turns, parent = turns + turns[parent], grandparent
    phase = (2 * np.pi * (turns % 1)).reshape(count, frames)
    return phase if opening is None else phase + opening[:, parent.reshape(count, frames) // frames]


def _nearest(j: int, count: int, bank: FilterBank, sigma: float) -> tuple[Array, Array, Array, Array]:
    """The neighbours of channel j: their channels, frames from here, and distances in σ_t and σ_f."""
    centres, delays = bank.grid.rows.centres, bank.delays
    channel, shift = (grid.ravel() for grid in np.mgrid[:count, -3:4])
    x = (shift * bank.hop + delays[channel] - delays[j]) * 2 * np.pi * sigma
    y = (centres[channel] - centres[j]) / sigma
    distance = np.where((channel == j) & (shift == 0), np.inf, x**2 + y**2).reshape(count, -1)
    if bank.bins_per_octave:
        # Its low rows change little from frame to frame, so all the nearest would lie in one row, and none link rows.
        np.put_along_axis(distance, np.argsort(distance, kind="stable")[:, _PER_ROW:], np.inf, axis=1)
    nearest = np.argsort(distance.ravel(), kind="stable")[:_NEIGHBOURS]
    return channel[nearest], shift[nearest], x[nearest], y[nearest]


def _spanning_forest(level: Array, neighbours: Array, roots: Array) -> Array:
    """The parent of each coefficient on the loudest path from one of the `roots`. A root is its own."""
    from scipy.sparse import csgraph, csr_array

    size = len(level)
    cost = 2 * level.max() + 1 - np.repeat(level, _NEIGHBOURS) - level[neighbours]
    # One more node is linked to all roots, more cheaply than any two coefficients are.
    cost, ends = np.append(cost, np.full(len(roots), 0.5)), np.append(neighbours, roots).astype(np.int32)
    starts = np.append(np.arange(size + 1) * _NEIGHBOURS, len(ends)).astype(np.int32)
    tree = csgraph.minimum_spanning_tree(csr_array((cost, ends, starts), (size + 1,) * 2))
    parent = csgraph.breadth_first_order(tree, size, directed=False)[1][:size]
    return np.where((parent < 0) | (parent == size), np.arange(size), parent)
