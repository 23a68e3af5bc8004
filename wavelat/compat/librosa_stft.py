"""The two steps of librosa's constant-Q functions that rest on an STFT. Its numbers depend on their exact rules."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.views.sampled import Sampled

_BLOCK_SAMPLES = 2**18  # of frames, transformed at once
_SIZE, _HOP = 2048, 512  # of the STFT for the tuning, whatever the sample rate
_LOWEST, _HIGHEST = 150, 4000  # hertz
_WEAKEST = 0.1  # of a frame's strongest bin
_STEPS = 100  # of the histogram, in one bin


def _magnitudes(signals: Array, size: int, hop: int, pad_mode: str) -> Iterator[Array]:
    """Blocks of (signals, frames, size/2 + 1), under a periodic Hann window with frame l round the sample l·hop."""
    from scipy import fft

    padded = np.pad(signals, [(0, 0), (size // 2, size // 2)], pad_mode)  # type: ignore[call-overload]
    frames = sliding_window_view(padded, size, axis=1)[:, ::hop]
    window = (np.sin(np.pi * np.arange(size) / size) ** 2).astype(signals.dtype)
    step = max(1, _BLOCK_SAMPLES // (size * len(signals)))
    for start in range(0, frames.shape[1], step):
        yield np.abs(fft.rfft(frames[:, start : start + step] * window, overwrite_x=True))


def estimate_tuning(signals: Array, sr: float, per_octave: int) -> float:
    """The commonest distance of the stronger half of the spectral peaks from the bins of A440, in parts of a bin."""
    step = checks.sample_rate(sr) / _SIZE
    centres = np.arange(_SIZE // 2) * step
    searched = np.flatnonzero((centres >= _LOWEST) & (centres < _HIGHEST))
    hertz, heights = [], []
    for block in _magnitudes(signals, _SIZE, _HOP, "constant"):
        below, middle, above = (block[..., searched + side] for side in (-1, 0, 1))
        peaks = (middle > below) & (middle >= above) & (middle > _WEAKEST * block.max(axis=2, keepdims=True))
        below, middle, above = below[peaks], middle[peaks], above[peaks]
        # The vertex of the parabola through the three.
        slope = (above - below) / 2
        shift = slope / ((middle - below) + (middle - above))
        hertz.append(((searched[np.nonzero(peaks)[2]] + shift) * step).astype(signals.dtype))
        heights.append(middle + slope * shift / 2)
    if not len(height := np.concatenate(heights)):
        return 0.0
    strong = np.concatenate(hertz)[height >= np.median(height)]
    distances = checks.integer("bins_per_octave", per_octave, 1) * np.log2(strong / 27.5) % 1
    counts, edges = np.histogram(distances - (distances >= 0.5), np.linspace(-0.5, 0.5, _STEPS + 1))
    return float(edges[counts.argmax()])


def pseudo_cqt(signals: Array, measure: Sampled, rows: range, sparsity: float, scale: bool) -> Array:
    """(signals, rows, frames): an STFT's magnitudes, weighted by those of the filters' responses."""
    lengths, hop = measure.lengths[rows], measure.bins.hop
    size = 2 ** max(int(np.ceil(np.log2(lengths[0]))), 1 + (hop - 1).bit_length())
    responses = np.abs([np.fft.fft(taps.conj(), size)[: size // 2 + 1] for taps in measure.filters(rows).taps])
    # Each response loses its smallest values, as long as they add up to less than `sparsity` of all.
    rising = np.sort(responses, axis=1)
    dropped = rising.cumsum(axis=1) < checks.number("sparsity", sparsity, 0, 0.999) * rising.sum(axis=1, keepdims=True)
    responses[responses < np.take_along_axis(rising, dropped.sum(axis=1, keepdims=True), axis=1)] = 0
    responses *= (np.sqrt(lengths) if scale else lengths)[:, None] / size**1.5
    weights = responses.T.astype(signals.dtype)
    return np.concatenate([block @ weights for block in _magnitudes(signals, size, hop, measure.pad_mode)], 1).swapaxes(
        1, 2
    )
