"""The power that white and red noise give a continuous transform (Torrence and Compo 1998), for any wavelet.

Let P(f) be a row's squared response times the noise's spectrum. The row's mean power is the integral of P, and at a
point its power is exponentially distributed. The mean over time is about chi-squared.
"""

import math
from collections.abc import Iterator

import numpy as np

from wavelat.base.arrays import Array
from wavelat.transform.continuous.transform import ContinuousTransform

_STEPS = 64  # of the integrals over frequency, within a row's width
_WIDEST = 16  # times its centre, from where on any row's response no longer counts


def moments(x: Array) -> Array:
    """Return the mean of (..., samples), its variance, and the correlation of neighbouring samples, as (3, ...)."""
    found = []
    for signal in x.reshape(-1, x.shape[-1]):
        centred = signal - (mean := signal.mean(dtype=np.float64))
        energy = float(centred @ centred)
        found.append((mean, energy / len(signal), float(centred[1:] @ centred[:-1]) / (energy or 1)))
    return np.reshape(np.transpose(found), (3, *x.shape[:-1]))


def spectrum(lag1: Array | float, frequencies: Array) -> Array:
    """Return the spectrum of red noise with the variance 1, at `frequencies` in cycles per sample."""
    return np.asarray((1 - lag1**2) / ((1 - lag1) ** 2 + 4 * lag1 * np.sin(np.pi * frequencies) ** 2))


def white_power(transform: ContinuousTransform) -> Array:
    """Return the mean squared magnitude of each row for white noise of the variance 1."""
    return np.array([4 * squares.sum() * step for _, squares, step in _squared_responses(transform)])


def levels(transform: ContinuousTransform, lag1: Array, level: float, *, is_fitted: bool) -> tuple[Array, Array]:
    """Return what the power of red noise stays under with the probability `level`: at a point, and as a mean over time.

    Both are (..., rows) for a `lag1` of (...), and count in the variance that is measured from that noise.
    `is_fitted` says whether `lag1` is measured from it too.
    """
    from scipy.special import gammaincinv

    means, scatters = [], []
    for frequencies, squares, step in _squared_responses(transform):
        density = squares * spectrum(lag1[..., None], frequencies)
        means.append(density.sum(axis=-1) / squares.sum())
        shares = density / density.sum(axis=-1, keepdims=True)
        scatter = _scatter(shares, round(1 / (step * transform.hop))) / transform.shape[1]
        measured = _scatter_of_measuring(shares, frequencies, lag1, is_fitted=is_fitted) / transform.length
        scatters.append(np.maximum(scatter + measured, scatter / 4))
    mean, freedom = np.stack(means, axis=-1), np.maximum(2 / np.stack(scatters, axis=-1), 1)
    return -math.log1p(-level) * mean, mean * 2 * gammaincinv(freedom / 2, level) / freedom


def _scatter(shares: Array, period: int) -> Array:
    """Return the relative variance of a row's mean power, times its count of columns.

    The more frequencies have `shares` in the power, the steadier its mean. A hop folds them with this `period`.
    """
    width, lead = min(period, shares.shape[-1]), shares.shape[:-1]
    padded = np.pad(shares, [(0, 0)] * len(lead) + [(0, -shares.shape[-1] % width)])
    return np.asarray(period * np.square(padded.reshape(*lead, -1, width).sum(axis=-2)).sum(axis=-1))


def _scatter_of_measuring(shares: Array, frequencies: Array, lag1: Array, *, is_fitted: bool) -> Array:
    """Return what measuring the noise from the signal adds to that variance, times the count of samples.

    A measured variance has a scatter of its own. But a fit also follows some of the signal's chance, which is negative.
    """
    weighted = shares * spectrum(a := lag1[..., None], frequencies)
    if not is_fitted:
        return np.asarray(2 * (1 + lag1**2) / (1 - lag1**2) - 4 * weighted.sum(axis=-1))
    slope = 2 * (weighted * (np.cos(2 * np.pi * frequencies) - a)).sum(axis=-1)
    return np.asarray(-2 - slope**2 / (1 - lag1**2))


def _squared_responses(transform: ContinuousTransform) -> Iterator[tuple[Array, Array, float]]:
    """Yield for each row even frequencies up to half the rate, its squared response there, and their step."""
    wavelet, hop = transform.wavelet, transform.hop
    peak = abs(wavelet.response(np.ones(1))[0])
    for centre in transform.centres:
        step = 1 / (2 * hop * math.ceil(_STEPS * max(wavelet.q_factor, 1) / centre / (2 * hop)))
        frequencies = np.arange(step / 2, min(_WIDEST * centre, 0.5), step)
        yield frequencies, np.square(np.abs(wavelet.response(frequencies / centre)) / peak), step
