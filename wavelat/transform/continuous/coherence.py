"""The wavelet coherence of two signals (Grinsted, Moore and Jevrejeva 2004), and what it is by chance.

The squared coherence is |S(X·Y*)|² / (S|X|²·S|Y|²). X and Y are the values with wavelets of equal energy, over the
root of their scale. S smooths with a Gaussian of one scale in time, and evenly over 0.6 octaves.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.transform.continuous import red_noise
from wavelat.transform.continuous.transform import ContinuousTransform

_OCTAVES = 0.6
_GAUSSIAN_REACH = 6  # deviations
_GROUP_VALUES = 2**21  # of the rows that are transformed together
_SIMULATED_Q = 8192  # samples of simulated noise for each unit of the wavelet's Q
_SIMULATED_TOP = 0.3  # cycles per sample: where the top row of an octave is put for that


def coherence(transform: ContinuousTransform, pair: Array, progress: Progress = no_progress) -> tuple[Array, Array]:
    """From two signals, (2, samples), to their squared coherence and its phase, both (rows, columns)."""
    centred = pair - pair.mean(axis=1, keepdims=True)
    pair = centred / np.abs(centred).max(axis=1, keepdims=True)  # so that no square overflows
    products = np.empty((2, *transform.shape), np.result_type(pair, "F"))
    count, size = transform.shape[0], max(_GROUP_VALUES // transform.length, 1)
    for first in range(0, count, size):
        part = replace(transform, frequencies=transform.frequencies[first : first + size], hop=1)
        x, y = part.values(pair)
        smoothed = _smoothed_in_time(x, y, part.scales, is_periodic=part.boundary == "periodic")
        products[:, first : first + size] = smoothed[..., :: transform.hop]
        progress("coherence", min(first + size, count) / count)
    return _from_products(products, transform.voices)


def threshold(transform: ContinuousTransform, lag1: Array, level: float, seed: int) -> Array:
    """Return for each row the squared coherence that two unrelated red noises stay under with the probability `level`.

    The rows of every octave look alike at a rate of their own. So each octave and its neighbouring rows are simulated
    once at that rate, whatever the signal's length.
    """
    random, wavelet, found = np.random.default_rng(seed), transform.wavelet, []
    length = fft.next_fast_len(round(_SIMULATED_Q * np.clip(wavelet.q_factor, 1, 16)))
    bins, beside = np.arange(1, length // 2) / length, len(_weights(transform.voices))
    for first in range(0, transform.shape[0], transform.voices):
        rows = slice(max(first - beside, 0), first + transform.voices + beside)
        centres = transform.centres[rows]
        slowing = min(centres[-1] / _SIMULATED_TOP, 1)  # the simulated rate over the signal's
        noise = random.standard_normal((2, len(bins), 2), np.float32).view(np.complex64)[..., 0]
        noise *= np.sqrt(red_noise.spectrum(lag1[:, None], bins * slowing))
        responses = np.abs(wavelet.response(bins * slowing / centres[:, None]) / wavelet.response(np.ones(1)))
        responses = np.where(responses > 1e-6, responses, 0).astype(np.float32)
        x, y = fft.ifft(noise[:, None] * responses, length, norm="ortho")
        products = _smoothed_in_time(x, y, transform.scales[rows] * slowing, is_periodic=True)
        values = _from_products(products[..., ::2], transform.voices)[0]
        found.append(np.quantile(values[first - rows.start :][: transform.voices], level, axis=1))
    return np.concatenate(found).astype(float)


def _smoothed_in_time(x: Array, y: Array, scales: Array, *, is_periodic: bool) -> Array:
    """Return X·Y*, and |X|² + i·|Y|², each smoothed along its rows, as (2, rows, samples)."""
    products, length = np.stack([x * y.conj(), np.abs(x) ** 2 + 1j * np.abs(y) ** 2]), x.shape[-1]
    size = length if is_periodic else fft.next_fast_len(length + math.ceil(_GAUSSIAN_REACH * scales.max()))
    spectra = fft.fft(products, size, overwrite_x=True)
    # Beyond its reach the Gaussian is 0 rather than a denormal number, which would be slow.
    exponents = 2 * (np.pi * scales[:, None] * fft.fftfreq(size)) ** 2
    spectra *= np.exp(-exponents, where=exponents < _GAUSSIAN_REACH**2, out=np.zeros(exponents.shape))
    return np.asarray(fft.ifft(spectra, overwrite_x=True)[..., :length])


def _from_products(products: Array, voices: int) -> tuple[Array, Array]:
    """Smooth the `products` across their rows, and return the squared coherence and its phase.

    Our values have an equal gain, and those of equal energy have the root of the scale more. So the division by that
    root is already done.
    """
    cross, powers = smoothed = products.copy()
    for distance, weight in enumerate(_weights(voices), 1):
        smoothed[:, distance:] += weight * products[:, :-distance]
        smoothed[:, :-distance] += weight * products[:, distance:]
    # Where a signal is silent, its power is only the rounding of the FFT.
    floor = np.finfo(powers.dtype).eps * np.abs(powers).max(axis=1, keepdims=True) + np.finfo(powers.dtype).tiny ** 0.5
    values = np.abs(cross) ** 2 / (np.maximum(powers.real, floor) * np.maximum(powers.imag, floor))
    return np.where(np.minimum(powers.real, powers.imag) > floor, np.minimum(values, 1), 0), np.angle(cross)


def _weights(voices: int) -> list[float]:
    """Return for the rows to one side of another, nearest first, the share of each that the smoothing takes in."""
    beyond = _OCTAVES * voices / 2 - 0.5  # rows, from the edge of the middle one
    return [min(beyond - row, 1) for row in range(math.ceil(beyond))]
