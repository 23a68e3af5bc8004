"""Mains hum, which a bank's filters are too wide for.

The mains frequency is the one whose harmonics stand out most in the spectrum. Each harmonic is shifted to 0 Hz, where
it is a slowly turning amplitude. A running mean, in which loud moments count less, finds that amplitude.

The harmonics drift together, so a short mean gives the drift, and without it the mean can be long. `auto` needs
evidence that no single held note, with its overtones, could give.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.base.arrays import Array
from wavelat.base.streams import Tape

MAINS = (50.0, 60.0)
_DEVIATION = 0.005  # of the frequency from its nominal value. Grids keep within it, and the nearest notes lie outside
_HARMONICS = 64
_HIGHEST = 0.485  # times the rate. A line above it lies too near to its own alias
_STRETCH, _OVERLAP = 20, 3  # seconds that are cleaned at once, and that are also looked at to either side
_SHORTEST = 16  # periods, in fewer of which hum cannot be told from other sound

_SPECTRUM_SECONDS = 2  # of each spectrum in the search
_NEIGHBOURHOOD, _CROWD = 0.25, 0.85  # the comb is fitted to what tops this quantile within so much of the fundamental
_LEAKAGE = 40  # decibels below the strongest harmonic. A line down there may be that one's leakage, and does not count
_LASTING = 10  # decibels of a line's steady clarity that do not count
_MOST_EVIDENCE = 12  # decibels that one harmonic can count for
_FOUND, _STILL_THERE = 6, 2  # the evidence for hum where none was before, and where some was

_MEANS = (0.3, 0.6, 1.2, 2.4)  # seconds, as a Gaussian's deviation. After each, more of the drift is taken out
_SIGNIFICANT = 3  # the clarity below which an amplitude is left in the sound
_BLOCK = 2**16  # samples
_TINY = 1e-30


class HumRemover:
    """Removes hum near one of the `nominal` frequencies. Unless it is `certain`, only where the sound shows some."""

    def __init__(self, nominal: Sequence[float], certain: bool, sr: float) -> None:
        self._nominal, self._certain, self._sr = nominal, certain, sr
        self.found: list[float] = []  # the frequency in each stretch that was cleaned

    def cleaned(self, sound: Iterable[Array]) -> Iterator[Array]:
        """From blocks of (channels, samples) to the same without hum."""
        tape, size, overlap = Tape(sound), round(_STRETCH * self._sr), round(_OVERLAP * self._sr)
        fading = None  # the previous stretch's hum at the beginning of this one
        for start in count(0, size):
            first = max(start - overlap, 0)
            x = tape.read(first, start + 3 * size // 2)
            is_last = first + x.shape[1] < start + 3 * size // 2  # so no stretch is shorter than half the others
            x = x if is_last else x[:, : start - first + size + overlap]
            hum, x = self._hum_of(x)[:, start - first :], x[:, start - first :]
            if fading is not None:
                hum[:, : fading.shape[1]] += (fading - hum[:, : fading.shape[1]]) * np.linspace(1, 0, fading.shape[1])
            fading, stop = hum[:, size : size + overlap // 3].copy(), x.shape[1] if is_last else size
            for at in range(0, stop, _BLOCK):
                yield x[:, at : min(at + _BLOCK, stop)] - hum[:, at : min(at + _BLOCK, stop)]
            if is_last:
                return
            del hum, x  # or they would stay in memory beside the next stretch

    def _hum_of(self, x: Array) -> Array:
        usable = [hertz for hertz in self._nominal if _SHORTEST / x.shape[1] < hertz / self._sr < _HIGHEST]
        scaled = x - x.mean(axis=1, keepdims=True)
        peaks = np.abs(scaled).max(axis=1, keepdims=True)
        if not usable or not peaks.any():
            return np.zeros_like(x)
        scaled /= np.where(peaks, peaks, 1)  # each channel counts alike, whatever its unit
        scaled = np.ascontiguousarray(scaled, np.float32)
        hertz, levels = _steady_spectrum(scaled, self._sr, max(usable))
        fundamental, excess = max(
            (_best_comb(hertz, levels, nominal) for nominal in usable), key=lambda comb: _evidence(comb[1])
        )
        goes_on = self.found and abs(fundamental / self.found[-1] - 1) < _DEVIATION / 2
        needed = 0 if self._certain else _STILL_THERE if goes_on else _FOUND
        evidence = _evidence if goes_on else _evidence_beyond_a_note
        if evidence(excess) < needed:
            return np.zeros_like(x)
        hum, clarity = _tracked(scaled, fundamental / self._sr, self._sr)
        if evidence(np.where(excess > -np.inf, 10 * np.log10(clarity[: len(excess)] + _TINY) - _LASTING, 0)) < needed:
            return np.zeros_like(x)
        self.found.append(fundamental)
        return np.asarray(hum * peaks, x.dtype)


def _evidence(decibels: Array) -> float:
    """Sum how far each harmonic stands out. High ones count less, as they hit notes more easily."""
    return float(np.clip(decibels, 0, _MOST_EVIDENCE) @ np.arange(1, len(decibels) + 1) ** -0.5)


def _evidence_beyond_a_note(decibels: Array) -> float:
    """Return the evidence that is left without the harmonics which one held note could account for.

    A note on the k-th harmonic has its overtones on the multiples of k. A rectifier's buzz has that shape for k = 2, so
    there the first two are discounted, and the rest count. No usual tuning has a note on the fundamental itself.
    """
    numbers = np.arange(1, len(decibels) + 1)
    notes = [np.isin(numbers, (2, 4)), *(numbers % k == 0 for k in numbers[2:])]
    return min(_evidence(np.where(note, 0, decibels)) for note in notes)


def _steady_spectrum(x: Array, sr: float, fundamental: float) -> tuple[Array, Array]:
    """Return frequencies, and the level of each in dB during its quieter half of the time: notes pass, hum stays."""
    step = max(int(sr / (2 * _HARMONICS * fundamental)), 1)  # a plain mean lowers the rate well enough for this
    x, sr = x[:, : x.shape[1] // step * step].reshape(len(x), -1, step) @ np.ones(step, x.dtype), sr / step
    length = min(round(_SPECTRUM_SECONDS * sr), x.shape[1])
    size = 2 ** (2 * length - 1).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / sr)
    hertz = hertz[hertz < (_HARMONICS // 2 + 1) * fundamental]
    window = np.hanning(length).astype(np.float32)
    segments = sliding_window_view(x, length, axis=1)[:, :: length // 2].swapaxes(0, 1)
    powers = [np.square(np.abs(np.fft.rfft(part * window, size)[:, : len(hertz)])).sum(axis=0) for part in segments]
    return hertz, 10 * np.log10(np.sort(powers, axis=0)[: (len(powers) + 1) // 2] + _TINY).mean(axis=0)


def _best_comb(hertz: Array, levels: Array, nominal: float) -> tuple[float, Array]:
    """Return the likeliest fundamental near the `nominal` one, and the dB by which each harmonic stands out."""
    numbers = np.arange(1, int(np.clip(0.95 * hertz[-1] / nominal, 1, _HARMONICS // 2)) + 1)
    candidates = nominal * (1 + _DEVIATION * np.linspace(-1, 1, 401))
    lines = candidates[:, None] * numbers
    around = lines[::20, :, None] + nominal * _NEIGHBOURHOOD * np.linspace(-1, 1, 101)
    quantiles = np.quantile(np.interp(around, hertz, levels), (_CROWD, 0.5), axis=2)
    over_the_crowd, over_the_median = np.interp(lines, hertz, levels) - quantiles[:, (np.arange(len(lines)) + 10) // 20]
    best = int(np.argmax(np.maximum(over_the_crowd, 0) @ numbers**-0.5))
    own = np.interp(lines[best], hertz, levels)
    return float(candidates[best]), np.where(own > own.max() - _LEAKAGE, over_the_median[best], -np.inf)


def _tracked(x: Array, frequency: float, sr: float) -> tuple[Array, Array]:
    """Return the hum in `x`, (channels, samples), and the clarity that each harmonic keeps nearly all the time.

    The fundamental has about this `frequency`, in cycles per sample.
    """
    numbers = np.arange(1, min(_HARMONICS, max(int(_HIGHEST / frequency), 1)) + 1)
    # A Hann window of four periods has its zeros on the other harmonics, and at half its length it adds up to 1.
    hop, length = round(2 / frequency), x.shape[1]
    places = np.arange(2 * hop)
    window = np.sin(np.pi * (places + 0.5) / (2 * hop)) ** 2
    waves = (window[:, None] * np.exp(-2j * np.pi * frequency * np.outer(places, numbers))).astype(np.complex64)
    rising, falling = np.split(waves.view(np.float32), 2)
    whole = length // hop
    hops = x[:, : whole * hop].reshape(len(x), whole, hop)
    measured = ((hops[:, :-1] @ rising + hops[:, 1:] @ falling) * np.float32(2 / hop)).view(np.complex64)
    # The frames that reach beyond the ends are not measured, and take the nearest amplitude.
    turns = np.exp(2j * np.pi * frequency * hop * np.outer(np.arange(-1, whole + 1), numbers))
    amplitudes, clarity = _amplitudes(measured / turns[1:-2], numbers, sr / hop)
    frames = (np.pad(amplitudes, [(0, 0), (1, 2), (0, 0)], "edge") * turns).astype(np.complex64).view(np.float32)
    hum = frames[:, 1:] @ rising.T + frames[:, :-1] @ falling.T
    return hum.reshape(len(x), -1)[:, :length], clarity


def _amplitudes(measured: Array, numbers: Array, frame_rate: float) -> tuple[Array, Array]:
    """Return the hum's share of the `measured` amplitudes, (channels, frames, harmonics), and its lasting clarity.

    Clarity is the power of the running mean over its variance. A note on a harmonic has it only while it sounds.
    All harmonics drift together. So a short mean tells the drift, and without the drift the next mean can be longer.
    """
    turns, mean = np.ones(measured.shape[1:], complex), np.zeros_like(measured)
    clarity = np.zeros(measured.shape)
    for seconds in _MEANS:
        votes = (np.maximum(clarity - _SIGNIFICANT, 0) * numbers)[:, 1:]
        steps = np.angle(mean[:, 1:] * mean[:, :-1].conj()) / numbers
        drift = np.cumsum((steps * votes).sum(axis=(0, 2)) / (votes.sum(axis=(0, 2)) + _TINY))
        turned = np.exp(1j * np.outer(np.r_[0, drift], numbers))
        turns *= turned
        steady, deviations = measured / turns, seconds * frame_rate / np.sqrt(numbers)
        weights = _weights(steady, mean / turned)
        total = _running_sum(weights, deviations).real
        mean = _running_sum(steady * weights, deviations) / total
        clarity = np.abs(mean) ** 2 * total
    lasting = np.quantile(clarity, 0.1, axis=1, keepdims=True)
    shares = np.maximum(1 - _SIGNIFICANT / (np.minimum(clarity, _SIGNIFICANT * lasting) + _TINY), 0)
    return mean * turns * shares, lasting.max(axis=(0, 1))


def _weights(values: Array, mean: Array) -> Array:
    """Return the inverse of each frame's squared distance from the `mean`, so that the quiet frames decide."""
    errors = np.pad(np.abs(values - mean) ** 2, [(0, 0), (2, 2), (0, 0)], "edge")
    errors = sliding_window_view(errors, 5, axis=1).mean(axis=-1)
    return np.asarray(1 / (errors + 1e-3 * np.abs(mean) ** 2 + 1e-7 * errors.mean(axis=1, keepdims=True) + _TINY))


def _running_sum(terms: Array, deviations: Array) -> Array:
    """Sum (channels, frames, harmonics) over the frames, under a Gaussian with its own deviation for each harmonic."""
    frames = terms.shape[1]
    size = 2 ** int(frames + 5 * deviations.max()).bit_length()
    distances = np.minimum(np.arange(size), size - np.arange(size))[:, None]
    gaussians = np.fft.fft(np.exp(-0.5 * (distances / deviations) ** 2), axis=0).real
    return np.fft.ifft(np.fft.fft(terms, size, axis=1) * gaussians, axis=1)[:, :frames]
