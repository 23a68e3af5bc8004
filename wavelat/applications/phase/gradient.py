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
_FLOOR = 1e-5  # of the largest magnitude
_REACH = 10  # times M_C: on higher channels, a random start does as well
_WIDTH = 2.351  # of a Gaussian at the amplitude that defines Q, in σ


def integrate_phase(magnitude: Array, bank: FilterBank) -> Array:
    """The phase of the lowest channels, from `magnitude`, (audio channels, M+1, frames)."""
    count, frames = min(bank.M + 1, _REACH * bank.M_C), magnitude.shape[-1]
    size = magnitude[:, :count].mean(axis=0, dtype=np.float64)
    level = np.log(np.maximum(size, _FLOOR * size.max() + 1e-300))
    centres, delays = bank.grid.rows.centres[:count], bank.delays[:count]
    sigma = bank.grid.rows.widths[:count, None] / (_WIDTH * bank.q_factor)

    # Equal energy makes the narrow filters taller, which is no slope of the signal.
    flat = (level + np.log(sigma) / 2).ravel()
    neighbours = np.empty((count, frames, _NEIGHBOURS), np.int64)
    slopes = np.empty((2, count, frames))
    for j in range(count):
        channel, shift, x, y = _nearest(j, centres, delays, float(sigma[j, 0]), bank.hop)
        neighbours[j] = channel * frames + np.clip(np.arange(frames)[:, None] + shift, 0, frames - 1)
        # L + (x² + y²)/4 is harmonic, which leaves two terms of second order to fit beside the slopes.
        steps = flat[neighbours[j]] - flat[j * frames : (j + 1) * frames, None] + (x**2 + y**2) / 4
        trust = 1 / (x**2 + y**2)
        terms = np.stack([x, y, x * x - y * y, x * y], axis=1) * trust[:, None]
        slopes[:, j] = np.clip(np.linalg.pinv(terms, 1e-2)[:2] * trust @ steps.T, -4, 4)
    lead = (slopes[0] / (2 * np.pi * sigma)).ravel()
    frequency = (centres[:, None] + slopes[1] * sigma).ravel()

    parent = _spanning_tree(level.ravel(), neighbours.ravel())
    time, centre = (np.arange(frames) * bank.hop + delays[:, None]).ravel(), np.repeat(centres, frames)
    turns = (frequency + frequency[parent]) / 2 * (time - time[parent])
    turns -= (lead + lead[parent]) / 2 * (centre - centre[parent])
    # Each pass doubles the stretch of the path to the root that has been summed.
    while (parent != (grandparent := parent[parent])).any():
        turns, parent = turns + turns[parent], grandparent
    return (2 * np.pi * (turns % 1)).reshape(count, frames)


def _nearest(j: int, centres: Array, delays: Array, sigma: float, hop: int) -> tuple[Array, Array, Array, Array]:
    """The neighbours of channel j: their channels, frames from here, and distances in σ_t and σ_f."""
    channel, shift = (grid.ravel() for grid in np.mgrid[: len(centres), -3:4])
    x = (shift * hop + delays[channel] - delays[j]) * 2 * np.pi * sigma
    y = (centres[channel] - centres[j]) / sigma
    nearest = np.argsort(x**2 + y**2, kind="stable")[1 : _NEIGHBOURS + 1]
    return channel[nearest], shift[nearest], x[nearest], y[nearest]


def _spanning_tree(level: Array, neighbours: Array) -> Array:
    """The parent of each coefficient on the loudest path from the loudest one. A root is its own."""
    from scipy.sparse import csgraph, csr_array

    cost = 2 * level.max() + 1 - np.repeat(level, _NEIGHBOURS) - level[neighbours]
    starts = np.arange(0, len(neighbours) + 1, _NEIGHBOURS, dtype=np.int32)
    tree = csgraph.minimum_spanning_tree(csr_array((cost, neighbours.astype(np.int32), starts), (len(level),) * 2))
    parent = csgraph.breadth_first_order(tree, int(level.argmax()), directed=False)[1]
    return np.where(parent < 0, np.arange(len(level)), parent)
