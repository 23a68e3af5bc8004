"""Scores for onsets and for phase retrieval."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavelat import checks
from wavelat.transform.arrays import Array, as_signal
from wavelat.transform.classical import band
from wavelat.transform.wavelet_spec import parse_wavelet

_FLOOR_DB = -200.0


@dataclass(frozen=True)
class Score:
    """Counts of a one-to-one matching. Adding scores pools them."""

    hits: int = 0
    detected: int = 0
    labelled: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.hits + other.hits, self.detected + other.detected, self.labelled + other.labelled)

    @property
    def precision(self) -> float:
        return self.hits / max(self.detected, 1)

    @property
    def recall(self) -> float:
        return self.hits / max(self.labelled, 1)

    @property
    def f_measure(self) -> float:
        return 2 * self.hits / max(self.detected + self.labelled, 1)


def score_onsets(reference: ArrayLike, detected: ArrayLike, *, window: float = 0.05, merge: float = 0.0) -> Score:
    window, merge = checks.number("window", window, 0), checks.number("merge", merge, 0)
    labels: list[float] = []
    for label in np.sort(as_signal(reference), axis=None).tolist():
        if not labels or label - labels[-1] >= merge:
            labels.append(label)
    times = np.sort(as_signal(detected), axis=None).tolist()
    # On a line, giving each time the earliest free label in its window is a maximum matching.
    hits = free = 0
    for time in times:
        while free < len(labels) and labels[free] < time - window:
            free += 1
        if free < len(labels) and labels[free] <= time + window:
            hits, free = hits + 1, free + 1
    return Score(hits, len(times), len(labels))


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
