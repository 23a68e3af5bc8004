"""Notes that begin with a change of pitch alone, as in legato singing. Nothing gets louder there.

On a logarithmic frequency axis, a new pitch shifts the whole pattern of partials. So the mean pattern after each
frame is compared with the one before it, shifted by every interval up to a fifth. Chords and mixtures never shift
as a whole, so the cue is silent on them.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.applications.onsets.methods import Delay
from wavelat.base.arrays import Array
from wavelat.transform.grid import Rows

_LOWEST, _HIGHEST, _PER_OCTAVE = 70, 4900, 36  # hertz, and bins
LEAST_RATE = 7000  # below it there are so few bins that noise matches itself by chance
_SHIFTS = np.array([*range(-22, -1), *range(2, 23)])  # bins: from two thirds of a semitone
_MEAN = 0.15  # seconds on each side: about one cycle of a vibrato
_MATCH = 0.7  # the least correlation of the shifted patterns. Noise reaches 0.55
_BALANCE = 0.6  # the least ratio of their sizes. Under it, a note ends or swells
_FAINT = 0.05  # of the strongest pattern. Patterns are roots of magnitudes, so this is 52 dB down
_REST = 0.6  # within that span on each side, a change falls to this share of its peak, unlike a glissando's
_SHORTEST = 0.175  # seconds from change to change. Closer ones are the swings of a slow, wide vibrato


class PitchChanges:
    """Takes the power of all frames, block by block, and keeps two numbers of each."""

    def __init__(self, rows: Rows, sr: float, frame_seconds: float) -> None:
        self._weights, self._frame_seconds = _log_axis(rows, sr), frame_seconds
        self._sharpening = _sharpening(self._weights.shape[1])
        self._mean = max(1, round(_MEAN / frame_seconds))
        self._apart = self._mean + 1
        self._recent, self._sums = Delay(self._mean - 1), Delay(self._apart)
        self._kept: list[Array] = []

    def watch(self, power: Array) -> None:
        roots = np.sqrt(np.sqrt(power[:, : len(self._weights)] @ self._weights))
        after, *others = self._recent(roots @ self._sharpening)
        after = after.copy()
        for pattern in others:
            after += pattern
        before = self._sums(after)[-1]
        sizes = np.sqrt([np.einsum("fb,fb->f", pattern, pattern) for pattern in (after, before)])
        reach = _SHIFTS.max()
        shifted = sliding_window_view(np.pad(before, ((0, 0), (reach, reach))), before.shape[1], axis=1)
        correlations = np.einsum("fsb,fb->fs", shifted, after) / np.maximum(sizes.prod(axis=0), 1e-30)[:, None]
        best = correlations[:, reach + _SHIFTS].max(axis=1)
        fits = (best > _MATCH) & (sizes.min(axis=0) > _BALANCE * sizes.max(axis=0))
        self._kept.append(np.array([best - correlations[:, reach], fits * sizes.min(axis=0)], np.float32))

    def found(self) -> tuple[Array, Array]:
        """The frames at which the pitch steps, and by how much the best shift beats none there, up to 2."""
        change, size = np.concatenate(self._kept, axis=1)
        frames = np.flatnonzero(size > _FAINT * size.max())
        span, half = self._mean, self._mean // 2
        around = sliding_window_view(np.pad(change, span), 2 * span + 1)[frames]
        is_peak = around[:, span - half : span + half + 1].argmax(axis=1) == half
        rests = np.maximum(around[:, :span].min(axis=1), around[:, span:].min(axis=1))
        frames = frames[is_peak & (rests < _REST * change[frames])]
        gaps = np.diff(frames, prepend=-np.inf, append=np.inf) * self._frame_seconds
        frames = frames[np.minimum(gaps[:-1], gaps[1:]) > _SHORTEST]
        return frames - (self._apart + self._mean - 1) // 2, change[frames]


def _log_axis(rows: Rows, sr: float) -> Array:
    """Triangular weights, (the lowest rows, bins), that turn the rows' power into its density in each bin."""
    hertz = rows.hertz(sr)
    bins = _LOWEST * 2 ** np.arange(0, np.log2(min(_HIGHEST, 0.45 * sr) / _LOWEST), 1 / _PER_OCTAVE)
    reach = np.maximum(bins * (2 ** (1 / _PER_OCTAVE) - 1), np.interp(bins, hertz, np.gradient(hertz)))
    used = slice(int(hertz.searchsorted(bins[-1] + reach[-1])))
    weights = np.maximum(0, 1 - np.abs(hertz[used, None] - bins) / reach)
    return (weights / (rows.shares[used] / rows.shares.max() @ weights)).astype(np.float32)


def _sharpening(size: int) -> Array:
    """Return the matrix that takes the mean of half an octave off each bin, which leaves the partials."""
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= _PER_OCTAVE // 4
    return (np.eye(size) - near / near.sum(axis=0)).astype(np.float32)
