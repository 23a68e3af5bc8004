"""How far the magnitudes of a rebuilt signal are from the original's."""

import math
from collections.abc import Callable

import numpy as np

from wavelat.base.arrays import Array
from wavelat.transform.classical import band
from wavelat.transform.interface import stream_frames
from wavelat.transform.stft import STFT
from wavelat.transform.wavelet_spec import parse_wavelet

_FLOOR_DB = -200.0
_MS_WAVELET, _MS_HOP, _MS_CHANNELS = "cauchy:1000", 7, 181
_STFT_SECONDS = 0.046  # of the window: 1024 samples at 22.05 kHz, a usual size for music
_STFT_OVERLAP = 16

Energies = Callable[[Array, slice], Array]
"""From an original and its estimate, (2, samples), to the energies of the error and the original in some frames."""


def decibels(error: float, total: float) -> float | None:
    """Return the ratio of two energies. Silence has no score, and a perfect result a finite one."""
    return 10 * math.log10(max(error / total, 10 ** (_FLOOR_DB / 10))) if total > 0 else None


class Meter:
    """A spectral error of signals that arrive in blocks. Frames are `hop` apart and see `reach` to each side."""

    def __init__(self, energies: Energies, hop: int, reach: int) -> None:
        self._energies, self._hop, self._margin = energies, hop, -(-reach // hop)
        self._held: Array | None = None
        self._sums = np.zeros(2)

    @property
    def decibels(self) -> float | None:
        return decibels(*self._sums)

    def push(self, original: Array, estimate: Array, *, last: bool) -> None:
        """Add a block of the `original` and the same stretch of its `estimate`, both (..., samples)."""
        pair = np.stack([original, estimate]).astype(np.float64).reshape(2, -1, original.shape[-1])
        frames = slice(None)
        if self._held is not None or not last:
            # Frames count once all that they see has arrived. Silence stands before and after the signal.
            silence = np.zeros((*pair.shape[:2], 2 * self._margin * self._hop))
            parts = [silence if self._held is None else self._held, pair, *([silence] if last else [])]
            pair = np.concatenate(parts, axis=2)
            frames = slice(self._margin, max(pair.shape[2] // self._hop - self._margin, self._margin))
            self._held = pair[..., (frames.stop - self._margin) * self._hop :].copy()
        for channel in pair.swapaxes(0, 1):
            self._sums += self._energies(channel, frames)


def ms_meter(sr: float) -> Meter:
    """The paper's spectral error: `cauchy:1000` on 181 geometric channels from 50 Hz, hop 7."""
    from scipy import fft

    wavelet, lowest = parse_wavelet(_MS_WAVELET), min(50 / sr, 0.125)
    reach = int(wavelet.extent(1e-2) / lowest)

    def energies(pair: Array, counted: slice) -> Array:
        frames = fft.next_fast_len((pair.shape[1] + reach) // _MS_HOP + 1)
        spectra, sums = fft.rfft(pair, frames * _MS_HOP), np.zeros(2)
        for centre in np.geomspace(lowest, 0.5, _MS_CHANNELS) * frames * _MS_HOP:
            bins, response = band(wavelet, centre, spectra.shape[1])
            # Sampling every seventh value folds the spectrum. Where it starts changes no magnitude.
            part = np.pad(spectra[:, bins] * (response / math.sqrt(centre)), [(0, 0), (0, -len(bins) % frames)])
            folded = part.reshape(2, -1, frames).sum(axis=1)
            sums += _energies(np.abs(fft.ifft(folded, overwrite_x=True)[:, counted]))
        return sums * frames  # the filters' scale went with the block's length

    return Meter(energies, _MS_HOP, reach)


def stft_meter(sr: float) -> Meter:
    """The same error in an STFT with a Hann window of the power of two nearest to 46 ms, and a 16th of it as hop."""
    size = 2 ** min(max(round(math.log2(_STFT_SECONDS * sr)), 4), 15)
    stft = STFT(size, red=_STFT_OVERLAP)
    pad, step = stft.grid.pad, 2**15

    def energies(pair: Array, counted: slice) -> Array:
        first, stop = (0, math.inf) if counted.stop is None else (counted.start + pad, counted.stop + pad)
        blocks = (pair[:, start : start + step] for start in range(0, pair.shape[1], step))
        sums, frame = np.zeros(2), 0
        for c, _ in stream_frames(stft, blocks):
            sums += _energies(np.abs(c[..., max(first - frame, 0) : int(min(max(stop - frame, 0), c.shape[2]))]))
            frame += c.shape[2]
        return sums

    return Meter(energies, stft.hop, size // 2)


def err_ms(original: Array, estimate: Array, sr: float) -> float | None:
    return _measured(ms_meter(sr), original, estimate)


def err_stft(original: Array, estimate: Array, sr: float) -> float | None:
    return _measured(stft_meter(sr), original, estimate)


def _measured(meter: Meter, original: Array, estimate: Array) -> float | None:
    meter.push(original, estimate, last=True)
    return meter.decibels


def _energies(magnitudes: Array) -> Array:
    wanted, found = magnitudes
    return np.array([np.sum((found - wanted) ** 2), np.sum(wanted**2)])
