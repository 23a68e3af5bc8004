"""How far the magnitudes of a rebuilt signal are from the original's."""

import math

import numpy as np

from wavelat.base.arrays import Array
from wavelat.transform.classical import band
from wavelat.transform.wavelet_spec import parse_wavelet

_FLOOR_DB = -200.0


def decibels(error: float, total: float) -> float:
    """A ratio of energies, kept finite so that silence still gives a number."""
    return max(10 * math.log10(error / total), _FLOOR_DB) if error > 0 and total > 0 else _FLOOR_DB


def err_ms(original: Array, estimate: Array, sr: float) -> float:
    """The paper's spectral error in dB: `cauchy:1000` on 181 geometric channels from 50 Hz, hop 7."""
    from scipy import fft

    wavelet, lowest, hop = parse_wavelet("cauchy:1000"), min(50 / sr, 0.125), 7
    frames = fft.next_fast_len((original.shape[-1] + int(wavelet.extent(1e-2) / lowest)) // hop + 1)
    spectra = fft.rfft(np.stack([original, estimate]).astype(np.float64), frames * hop)
    error = total = 0.0
    for centre in np.geomspace(lowest, 0.5, 181) * frames * hop:
        bins, response = band(wavelet, centre, spectra.shape[-1])
        # Sampling every seventh value folds the spectrum. Where it starts changes no magnitude.
        part = spectra[..., bins] * (response / math.sqrt(centre))
        part = np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, -len(bins) % frames)])
        wanted, found = np.abs(fft.ifft(part.reshape(*part.shape[:-1], -1, frames).sum(axis=-2)))
        error += np.sum((found - wanted) ** 2)
        total += np.sum(wanted**2)
    return decibels(error, total)
