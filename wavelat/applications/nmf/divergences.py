"""The two costs that NMF can minimise, each with its majorise-minimise steps.

A cost is Σ d(V | WH), plus `smoothness` times the roughness of the activations. Here V and H are transposed, one
frame a row, so that blocks of frames are contiguous: V is (frames, rows), W (k, rows) and H (frames, k).
"""

from typing import Protocol

import numpy as np

from wavelat.base.arrays import Array

_TINY = 1e-18  # the least value in W and H, whose products must stay normal in single precision
_FLOOR = 1e-8  # of the mean power: both costs take a logarithm, which is infinite at digital silence
_PARITIES = (slice(0, None, 2), slice(1, None, 2))  # frames of one parity do not interact


class Divergence(Protocol):
    exponent: int  # V is |c| to this power
    floor: float  # added to V, once that has the mean 1

    def roughness(self, W: Array, H: Array) -> float:
        """It does not change when a factor moves from a spectrum to its activations."""

    def activation_terms(self, V: Array, W: Array, H: Array) -> tuple[float, Array, Array]:
        """Of a block of frames: the divergence, and the p and q that `new_activations` needs, both shaped like H."""

    def new_activations(self, H: Array, p: Array, q: Array, smoothness: float) -> Array: ...

    def spectrum_terms(self, V: Array, W: Array, H: Array) -> Array:
        """A block's share of the `sums` that `new_spectra` needs."""

    def new_spectra(self, W: Array, H: Array, sums: Array, smoothness: float) -> Array: ...


class ItakuraSaito:
    """On power, with d(x|y) = x/y − ln(x/y) − 1 and the roughness Σ_k Σ_n d(h_(k,n−1) | h_(k,n)) (Févotte 2011)."""

    exponent, floor = 2, _FLOOR

    def roughness(self, W: Array, H: Array) -> float:
        steps = H[:-1] / H[1:]
        return float(np.sum(steps - np.log(steps) - 1))

    def activation_terms(self, V: Array, W: Array, H: Array) -> tuple[float, Array, Array]:
        """p = H²·Wᵀ(V/U²) and q = Wᵀ(1/U), where U = WH."""
        inverse = np.reciprocal(H @ W)
        ratio = V * inverse
        q = inverse @ W.T
        p = np.square(H, dtype=np.float64) * (np.multiply(inverse, ratio, out=inverse) @ W.T)
        np.log(ratio, out=inverse)
        ratio -= 1
        ratio -= inverse
        return _total(ratio), p, q.astype(np.float64)

    def new_activations(self, H: Array, p: Array, q: Array, smoothness: float) -> Array:
        """Each h is the positive root of a·h² + b·h − c."""
        H = H.copy()
        b = np.zeros((len(H), 1))
        b[0] -= smoothness
        b[-1] += smoothness
        for half in _PARITIES:
            a, c = q.copy(), p.copy()
            a[:-1] += smoothness / H[1:]
            c[1:] += smoothness * H[:-1]
            a, c = a[half], c[half]
            both = np.abs(b[half]) + np.sqrt(b[half] ** 2 + 4 * a * c)  # neither form of the root cancels
            H[half] = np.maximum(np.where(b[half] > 0, 2 * c / both, both / (2 * a)), _TINY)
        return H

    def spectrum_terms(self, V: Array, W: Array, H: Array) -> Array:
        inverse = np.reciprocal(H @ W)
        below = H.T @ inverse
        inverse *= inverse
        inverse *= V
        return np.stack([H.T @ inverse, below])

    def new_spectra(self, W: Array, H: Array, sums: Array, smoothness: float) -> Array:
        above, below = sums
        return np.maximum(W * np.sqrt(above / below), _TINY)


class KullbackLeibler:
    """On magnitudes, with d(x|y) = x·ln(x/y) − x + y and the roughness Σ_k |w_k| Σ_n (√h_(k,n) − √h_(k,n−1))² / 25.

    |w_k| is the sum of a spectrum. So both terms grow in proportion to the level, and the smoothness means the same
    for loud and soft recordings, and for any number of rows.
    """

    exponent, floor = 1, _FLOOR**0.5
    _UNIT = 25  # makes the default smoothness a weight of 1, which separated stems better than 0 or 5

    def roughness(self, W: Array, H: Array) -> float:
        return float(W.sum(axis=1) @ self._changes(H))

    def activation_terms(self, V: Array, W: Array, H: Array) -> tuple[float, Array, Array]:
        """p = H·Wᵀ(V/U) and q = |w|, where U = WH."""
        model = H @ W
        ratio = V / model
        p = np.multiply(H, ratio @ W.T, dtype=np.float64)
        np.log(ratio, out=ratio)
        ratio *= V
        model -= V
        ratio += model
        return _total(ratio), p, np.broadcast_to(W.sum(axis=1, dtype=np.float64), H.shape)

    def new_activations(self, H: Array, p: Array, q: Array, smoothness: float) -> Array:
        """Each √h is the positive root of a·s² − b·s − p/q."""
        weight = smoothness / self._UNIT
        a = np.ones((len(H), 1))
        a[1:] += weight
        a[:-1] += weight
        padded = np.pad(np.sqrt(H), ((1, 1), (0, 0)))
        before, roots, after = padded[:-2], padded[1:-1], padded[2:]
        for half in _PARITIES:
            b = weight * (before[half] + after[half])
            roots[half] = (b + np.sqrt(b**2 + 4 * a[half] * p[half] / q[half])) / (2 * a[half])
        return np.maximum(roots**2, _TINY)

    def spectrum_terms(self, V: Array, W: Array, H: Array) -> Array:
        model = H @ W
        return H.T @ np.divide(V, model, out=model)

    def new_spectra(self, W: Array, H: Array, sums: Array, smoothness: float) -> Array:
        below = H.sum(axis=0) + smoothness * self._changes(H)
        return np.maximum(W * sums / below[:, None], _TINY)

    def _changes(self, H: Array) -> Array:
        """The roughness of each component, if its spectrum sums to 1."""
        return np.square(np.diff(np.sqrt(H), axis=0)).sum(axis=0) / self._UNIT


DIVERGENCES: dict[str, Divergence] = {"is": ItakuraSaito(), "kl": KullbackLeibler()}


def normalised(power: Array, divergence: Divergence) -> tuple[Array, float]:
    """V in single precision, with the mean 1 before the floor is added, and the mean that it had."""
    values = power if divergence.exponent == 2 else np.sqrt(power)
    scale = float(values.mean(dtype=np.float64)) or 1.0
    V = np.divide(values, scale, out=np.empty(power.shape, np.float32))
    V += divergence.floor
    return V, scale


def _total(values: Array) -> float:
    return float(values.sum(axis=1).sum(dtype=np.float64))
