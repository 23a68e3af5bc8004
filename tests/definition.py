"""The transform written out from its definition, in the frequency domain, sharing no code with wavelat."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import brentq


def morse(alpha, gamma=3):
    p = (alpha - 1) / (2 * gamma)
    return lambda u: (u > 0) * np.exp(p * (np.log(np.maximum(u, 1e-300)) + (1 - np.abs(u) ** gamma) / gamma))


def morlet(sigma):
    peak = brentq(lambda y: sigma - y + y * np.exp(-sigma * y), sigma / 2, 2 * sigma)
    return lambda u: (u > 0) * (np.exp(-((sigma - u * peak) ** 2) / 2) - np.exp(-(sigma**2 + (u * peak) ** 2) / 2))


def fbsp(fb, order):
    spline = BSpline.basis_element(np.linspace(1 - 1 / fb, 1 + 1 / fb, order + 1), extrapolate=False)
    return lambda u: np.nan_to_num(spline(u))


RESPONSES = {
    "cauchy:100": morse(100, 1),
    "morse:300": morse(300),
    "morse:200,2": morse(200, 2),
    "bspline:3": lambda u: np.sinc(3 * (u - 1)) ** 4,
    "bspline:2,7": lambda u: np.sinc(2 * (u - 1)) ** 7,
    "morlet:8": morlet(8),
    "fbsp:3": fbsp(3, 4),
    "fbsp:2,8": fbsp(2, 8),
    "analyticsp:3": lambda u: (u > 0) * (np.sinc(3 * (u - 1)) ** 4 + np.sinc(3 * (u + 1)) ** 4),
}


def filters(response, M, M_C, hop, period):
    """g_j wrapped round `period` samples, one a row."""
    f = np.arange(period) / period + np.arange(-40, 41)[:, None]
    rows = []
    for j in range(M + 1):
        g = np.fft.ifft(response(1 + (f - j / (2 * M)) / (max(j, M_C) / (2 * M))).sum(axis=0))
        rows.append(g * np.sqrt((2 if j else 1) * hop / (2 * M + 1)) / np.linalg.norm(g))
    return np.array(rows)


def matrix(bank, response, period, frames):
    """The analysis of one period as (channels, frames, samples), for the frame numbers `frames`."""
    g = filters(response, bank.M, bank.M_C, bank.hop, period)
    n = np.arange(period) - bank.hop * np.asarray(frames)[:, None]
    return np.array([np.conj(row[(n - delay) % period]) for row, delay in zip(g, bank.delays, strict=True)])
