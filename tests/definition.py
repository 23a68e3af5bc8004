"""The transform written out from its definition, in the frequency domain, sharing no code with wavelat."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import brentq
from scipy.signal import fftconvolve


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


def musical_rows(B, fmin, sr, hop, red=4):
    """The centres, bandwidths and squared norms of a musical bank."""
    r, f0, step = 2 ** (1 / B), fmin / sr, 1 / (red * hop)
    M_C = round(max(1 / np.log(r), f0 / step))
    f = [k * f0 / M_C for k in range(M_C)] + [f0]
    while (following := f0 * 2 ** ((len(f) - M_C) / B)) * np.log(r) <= step:
        f.append(following)
    f = np.array([*f[:-1], *np.linspace(f[-1], 0.5, round((0.5 - f[-1]) / step) + 1)])
    s = np.array([(f[1] - f[0]) / 2, *(f[2:] - f[:-2]) / 2, f[-1] - f[-2]])
    return f, np.maximum(f, f0), 2 * hop * s


def spectrum(response, centre, width, squared_norm, period, images=1):
    """ĝ_j at `period` frequencies. Its norm is that of the filter before it is wrapped round so short a period."""

    def sampled(size):
        f = np.fft.fftfreq(size) + np.arange(-images, images + 1)[:, None]
        return response(1 + (f - centre) / width).sum(axis=0)

    values = sampled(period)
    fine = values if period * width > 400 else sampled(int(400 / width))
    return values * np.sqrt(squared_norm / np.mean(np.abs(fine) ** 2))


def musical_matrix(bank, response, rows, frames, images=1):
    """The analysis of one period of `frames` hops, as (rows · frames, samples)."""
    period = frames * bank.hop
    n = np.arange(period) - bank.hop * np.arange(frames)[:, None]
    filters = (np.fft.ifft(spectrum(response, *row, period, images)) for row in zip(*rows, strict=True))
    return np.vstack([np.conj(g[(n - delay) % period]) for g, delay in zip(filters, bank.delays, strict=True)])


def geometric_rows(B, fmin, sr, hop, gamma=0, red=2):
    """The centres, bandwidths, squared norms and delays of a geometric bank."""
    r = 2 ** (1 / B)
    extra = gamma * (r**2 + 1) / (r**2 - 1)
    M_C = max(1, round(fmin / ((fmin + extra) * np.log(r))))
    bins = [f for k in range(20 * B) if (f := fmin * r**k) <= sr / 2 / np.sqrt(r)]
    tops = [bins[min(k // B * B + B, len(bins)) - 1] for k in range(len(bins))]
    p = [
        min(q for q in range(1, hop + 1) if hop % q == 0 and q >= red * hop * (f + extra) * np.log(r) / sr)
        for f in tops
    ]
    f, p = np.array([*np.arange(M_C) * fmin / M_C, *bins, sr / 2]) / sr, np.array(M_C * p[:1] + p + p[-1:])
    s = np.array([f[1] - f[0], *(f[2:] - f[:-2]), f[-1] - f[-2]]) / 2
    rows = (np.repeat(values, p) for values in (f, np.maximum(f, fmin / sr) + extra / sr, 2 * hop * s / p))
    return *rows, np.concatenate([np.arange(q) * hop // q for q in p])


def sampled_view(x, sr, B, fmin, bins, hop, like, gamma=0, filter_scale=1, window=None, pad_mode="constant"):
    """The plain sum for one signal. `window` is a function of the time in lengths, from −½ to ½."""
    r = 2 ** (1 / B)
    alpha = r - 1 if like == "nnaudio" else (r**2 - 1) / (r**2 + 1)
    rows = []
    for f in fmin * r ** np.arange(bins):
        length = filter_scale * sr / (alpha * f + gamma)
        length = np.ceil(length) if like == "nnaudio" else length
        n = np.arange(-int(length / 2), int(length / 2) + 1)
        w = np.cos(np.pi * n / length) ** 2 if window is None else window(n / length)
        padded = np.pad(x.astype(float), (n[-1], n[-1] + 1), pad_mode)
        sums = fftconvolve(padded, (w * np.exp(-2j * np.pi * f * n / sr))[::-1], "valid")
        rows.append(np.sqrt(length) * sums[::hop] / w.sum())
    return np.array(rows)
