"""The waveform of each click, as the likeliest one given the music round it.

Near a click, the music is taken for Gaussian noise with the spectrum that it has there, which gives its samples the
inverse covariance Q. The click is Gaussian too, with the covariance S, whose envelope is that of the latest estimate.
The best estimate is then (S⁻¹ + Q)⁻¹·Q·x. So even the part of a click that lies beneath the notes goes, and what the
notes explain stays.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import lapack

from wavelat.applications.denoise.clicks.search import spectrum_size
from wavelat.base.arrays import Array, mean_of_neighbours

_ROUNDS = 3  # of estimating the music's spectrum and the click's envelope anew. More gain nothing
_MOST_SAMPLES = 320  # that are solved for at once, as the work grows with their cube
_ENVELOPE_SECONDS = 0.0002
_GROWTH = 2  # times the latest estimate's power. It lacks what the music hid
_CORRELATION_SECONDS = 33e-6  # of a click's samples, which makes its spectrum fall above 5 kHz
_DEEPEST_GAP = 1e-7  # of the spectrum's mean. Nothing is trusted to be quieter


def click_waveforms(x: Array, sr: float, spans: Array, guess: Array) -> Array:
    """Return the sum of the clicks in one channel, which is zero outside their `spans`. `guess` is a first estimate."""
    size, clicks = spectrum_size(sr), guess
    hop, window = size // 2, np.sin(np.pi * (np.arange(size, dtype=np.float32) + 0.5) / size) ** 2
    parts = [
        (at, min(at + _MOST_SAMPLES, stop))
        for start, stop in spans.tolist()
        for at in range(start, stop, _MOST_SAMPLES)
    ]
    firsts = np.array([(start + stop) // 2 - hop for start, stop in parts], int)  # of a frame round each part
    used, frames = np.unique(np.rint(firsts / hop).astype(int), return_inverse=True)
    needed, places = np.unique(used[:, None] + (-1, 0, 1), return_inverse=True)
    lags, correlations = _lags(sr)
    for _ in range(_ROUNDS if parts else 0):
        music = sliding_window_view(x - clicks, size)
        spectra = np.square(np.abs(fft.rfft(music[needed * hop] * window)))[places.reshape(-1, 3)].mean(axis=1)
        spectra = spectra.astype(float) / (window @ window)
        inverses = 1 / (spectra + _DEEPEST_GAP * spectra.mean(axis=1, keepdims=True) + 1e-14 * np.square(x).max())
        kernels = fft.irfft(inverses)[:, :_MOST_SAMPLES]
        weighted = fft.irfft(fft.rfft(music[firsts] * window) * inverses[frames])
        estimate = np.zeros_like(clicks)
        for (start, stop), first, frame, of_music in zip(parts, firsts, frames, weighted, strict=True):
            own, length = clicks[start:stop].astype(float), stop - start
            Q = kernels[frame][lags[:length, :length]]
            envelope = np.sqrt(_GROWTH * mean_of_neighbours(own**2, round(_ENVELOPE_SECONDS * sr) | 1))
            # With S = E·R·E for the envelope E, this form stays symmetric, and holds where the envelope is zero.
            matrix = envelope[:, None] * Q * envelope + correlations[:length, :length]
            _, solution, failure = lapack.dposv(matrix, envelope * (of_music[start - first : stop - first] + Q @ own))
            estimate[start:stop] = 0 if failure else envelope * solution
        clicks = estimate
    return clicks


@lru_cache(maxsize=2)
def _lags(sr: float) -> tuple[Array, Array]:
    """Return the distance between any two samples of a click, and R⁻¹, the inverse of their correlations."""
    lags = np.abs(np.subtract.outer(*[np.arange(_MOST_SAMPLES)] * 2))
    step = np.exp(-1 / (_CORRELATION_SECONDS * sr))
    return lags, np.select([lags == 0, lags == 1], [1 + step**2, -step]) / (1 - step**2)
