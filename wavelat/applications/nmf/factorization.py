"""Smooth Itakura-Saito NMF (Févotte 2011), by majorise-minimise steps.

It minimises Σ d(V | WH) + λ Σ_k Σ_n d(h_(k,n−1) | h_(k,n)), with d(x|y) = x/y − ln(x/y) − 1.
Here V and H are transposed, one frame a row, so that blocks of frames are contiguous.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from wavelat.applications.nmf.fit import FLOOR, profile
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.threads import each
from wavelat.io.factors_file import MAX_COMPONENTS, Factors

_TINY = 1e-18  # the least value in W and H, whose products must stay normal in single precision
_BLOCK_VALUES = 300_000


@dataclass(frozen=True)
class NmfOptions:
    k: int = 10
    smoothness: float = 25
    iterations: int = 200
    seed: int = 0


def factorize(power: Array, options: NmfOptions, progress: Progress = no_progress) -> Factors:
    """Factorize `power`, (frames, channels). The components come in order of falling energy."""
    k = checks.integer("k", options.k, 1, MAX_COMPONENTS)
    smoothness = checks.number("smoothness", options.smoothness, 0, 1e9)
    iterations = checks.integer("iterations", options.iterations, 1, 1e7)
    rng = np.random.default_rng(checks.integer("seed", options.seed, 0))
    scale = float(power.mean(dtype=np.float64)) or 1.0
    V = np.divide(power, scale, out=np.empty(power.shape, np.float32))
    V += FLOOR
    size = max(1, _BLOCK_VALUES // V.shape[1])
    blocks = [slice(start, start + size) for start in range(0, len(V), size)]
    W = (np.abs(rng.standard_normal((k, V.shape[1]))) + 1) * V.mean(axis=0, dtype=np.float64)
    H = (np.abs(rng.standard_normal((len(V), k))) + 1) / (3 * k)

    def evaluate(W: Array, H: Array) -> tuple[float, Array, Array]:
        fits, p, q = zip(*each(partial(_activation_terms, V, *_single(W, H)), blocks), strict=True)
        steps = H[:-1] / H[1:]
        return (sum(fits) + smoothness * np.sum(steps - np.log(steps) - 1), np.concatenate(p), np.concatenate(q))

    cost, p, q = evaluate(W, H)
    costs = []
    for iteration in range(iterations):
        new_H = _update_activations(H, p, q, smoothness)
        above, below = sum(each(partial(_spectrum_terms, V, *_single(W, new_H)), blocks), np.zeros((2, *W.shape)))
        new_W = np.maximum(W * np.sqrt(above / below), _TINY)
        norms = new_W.sum(axis=1)  # moving a factor from W to H changes neither term of the cost
        new_W, new_H = new_W / norms[:, None], new_H * norms
        new = evaluate(new_W, new_H)
        if new[0] <= cost:  # only rounding, once converged, can make a step go uphill
            W, H, (cost, p, q) = new_W, new_H, new
        costs.append(cost)
        progress("factorising", (iteration + 1) / iterations)
    order = np.argsort(-H.sum(axis=0) * W.sum(axis=1), kind="stable")
    return Factors(W[order].T, H[:, order].T * scale, np.array(costs), profile(power))


def _single(W: Array, H: Array) -> tuple[Array, Array]:
    """The passes over V take all the time, so they alone run in single precision."""
    return W.astype(np.float32), H.astype(np.float32)


def _activation_terms(V: Array, W: Array, H: Array, block: slice) -> tuple[float, Array, Array]:
    """The divergence, p = H²·Wᵀ(V/U²) and q = Wᵀ(1/U) of a block, where U = WH."""
    inverse = np.reciprocal(H[block] @ W)
    ratio = V[block] * inverse
    q = inverse @ W.T
    p = np.square(H[block], dtype=np.float64) * (np.multiply(inverse, ratio, out=inverse) @ W.T)
    np.log(ratio, out=inverse)
    ratio -= 1
    ratio -= inverse
    return float(ratio.sum(axis=1).sum(dtype=np.float64)), p, q.astype(np.float64)


def _spectrum_terms(V: Array, W: Array, H: Array, block: slice) -> Array:
    inverse = np.reciprocal(H[block] @ W)
    below = H[block].T @ inverse
    inverse *= inverse
    inverse *= V[block]
    return np.stack([H[block].T @ inverse, below])


def _update_activations(H: Array, p: Array, q: Array, smoothness: float) -> Array:
    """Each h is the positive root of a·h² + b·h − c. Frames of one parity do not interact."""
    H = H.copy()
    b = np.zeros((len(H), 1))
    b[0] -= smoothness
    b[-1] += smoothness
    for half in (slice(0, None, 2), slice(1, None, 2)):
        a, c = q.copy(), p.copy()
        a[:-1] += smoothness / H[1:]
        c[1:] += smoothness * H[:-1]
        a, c = a[half], c[half]
        both = np.abs(b[half]) + np.sqrt(b[half] ** 2 + 4 * a * c)  # neither form of the root cancels
        H[half] = np.maximum(np.where(b[half] > 0, 2 * c / both, both / (2 * a)), _TINY)
    return H
