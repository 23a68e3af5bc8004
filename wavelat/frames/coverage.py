"""How a bank covers frequency, and the time-frequency plane."""

from collections.abc import Callable
from functools import partial

import numpy as np

from wavelat.base.arrays import Array
from wavelat.transform.design import Design
from wavelat.transform.filters import Responses
from wavelat.transform.interface import Transform

HOPS = 2
_PICTURE_LEVEL = 1e-5
_TIMES, _FREQUENCIES = 64, 64


def responses(design: Design, frequencies: Array, channels: Array) -> tuple[Array, list[Array]]:
    """The summed power response to a real tone, which is 1 for a tight frame, and the terms of `channels`."""
    bank = Responses(design, _PICTURE_LEVEL)
    total = sum(bank.power(rows, frequencies).sum(axis=0) for rows in bank.groups(0, len(design.rows)))
    return np.asarray(total), [bank.power(slice(j, j + 1), frequencies)[0] for j in channels]


def accumulated_spectrogram(transform: Transform, hop: int) -> Array:
    """The sum of the spectrograms of all atoms, (frequencies, times), over `HOPS` hops.

    At one point of the plane, that sum is the energy of the coefficients of the Gaussian window placed there.
    """
    width = max(hop / 24, 1.0)
    margin = int(5 * width)
    n = np.arange(HOPS * hop + 2 * margin)
    times = margin + (np.arange(_TIMES) + 0.5) * (HOPS * hop / _TIMES)
    windows = np.exp(-0.5 * ((n - times[:, None]) / width) ** 2)
    windows /= np.linalg.norm(windows, axis=1, keepdims=True)
    energies = _energies_by_products(transform, len(n)) if len(n) <= 2 * _TIMES else partial(_energies, transform)
    rows = []
    for frequency in (np.arange(_FREQUENCIES) + 0.5) / (2 * _FREQUENCIES):
        atoms = np.concatenate([windows * wave(2 * np.pi * frequency * n) for wave in (np.cos, np.sin)])
        rows.append(energies(atoms).reshape(2, _TIMES).sum(axis=0))
    return np.array(rows)


def _coefficients(transform: Transform, signals: Array) -> Array:
    return transform.analyze(signals.astype(np.float32), tolerance=1e-3).reshape(len(signals), -1)


def _energies(transform: Transform, signals: Array) -> Array:
    return np.sum(np.abs(_coefficients(transform, signals)) ** 2, axis=1)


def _energies_by_products(transform: Transform, length: int) -> Callable[[Array], Array]:
    """For short signals, it is quicker to analyze each unit impulse once and keep their inner products."""
    c = _coefficients(transform, np.eye(length))
    products = (c @ c.conj().T).real
    return lambda signals: np.sum(signals @ products * signals, axis=1)
