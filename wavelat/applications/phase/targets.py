"""What a stretch of signal is to be fitted to: magnitudes of coefficients, or those of a view."""

from dataclasses import dataclass

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError
from wavelat.views.pooled import Pooled
from wavelat.views.windowed import Windowed

_FLOOR = 1e-9  # of the largest magnitude, or silence would decay into slow denormal numbers
_SHARPENINGS = 25  # of a view's first estimate. They gain half a decibel, and more gain nothing
ALL = slice(None)


class Magnitudes:
    """A magnitude for each coefficient in the frames `known`, divided by `scale`. Other frames are free.

    `template` is an output of the transform. Elementwise steps are fastest when all arrays have its memory order.
    """

    def __init__(self, magnitude: Array, scale: float, template: Array, known: slice) -> None:
        self._template, self._known = template, known
        like = self.observe(template)
        if like.shape != magnitude.shape:
            raise WavelatError(f"the magnitudes have the shape {magnitude.shape}, but {like.shape} is needed")
        self.wanted = np.divide(magnitude, scale, out=np.empty_like(like, np.float32), casting="unsafe")
        np.maximum(self.wanted, _FLOOR, out=self.wanted)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the phase that `start` takes."""
        return self._template[0, ..., self._known].shape

    def observe(self, c: Array) -> Array:
        """What `c` has in the place of `wanted`."""
        return np.abs(c[..., self._known])

    def per_row(self, ratio: Array) -> Array:
        """From a factor for each of `wanted` to one for each coefficient."""
        return ratio

    def estimate(self) -> Array:
        """The magnitudes of the coefficients in the known frames, as far as `wanted` tells them."""
        return self.wanted

    def start(self, phase: Array) -> Array:
        c = np.zeros_like(self._template, np.complex64)
        np.multiply(self.estimate(), np.exp(1j * phase), out=c[..., self._known], casting="same_kind")
        return c

    def fit(self, c: Array) -> Array:
        """The nearest coefficients that have the wanted magnitudes."""
        ratio = self.observe(c)
        ratio += 1e-25
        np.divide(self.wanted, ratio, out=ratio)
        fitted = np.empty_like(c)
        first, stop, _ = self._known.indices(c.shape[-1])
        fitted[..., :first], fitted[..., stop:] = c[..., :first], c[..., stop:]
        np.multiply(c[..., first:stop], self.per_row(ratio), out=fitted[..., first:stop])
        return fitted

    def error(self, c: Array, frames: slice = ALL) -> float:
        """The energy of the difference, in these of the known frames."""
        difference = self.observe(c)
        difference -= self.wanted
        return float(np.sum(np.square(difference, out=difference)[..., frames], dtype=np.float64))

    def energy(self, frames: slice = ALL) -> float:
        return float(np.sum(np.square(self.wanted[..., frames]), dtype=np.float64))


class PooledMagnitudes(Magnitudes):
    """A magnitude for each bin of a view. How its power is shared among the rows that it pools is free.

    A coefficient is scaled by the bins and frames that it counts towards. Interpolating between all neighbours, as for
    a gain, would let the ratio of a nearly silent bin blow up a loud one.
    """

    def __init__(self, magnitude: Array, scale: float, template: Array, known: slice, measure: Pooled) -> None:
        self._measure = measure
        weights = np.zeros((len(measure.bank.grid.rows), measure.bins.count))
        for pooling in measure.poolings:
            weights[pooling.rows, pooling.bins] += pooling.weights
        peaks, self._flat = weights.max(axis=0), np.sqrt(weights.sum(axis=0), dtype=np.float32)[:, None]
        total = weights @ (1 / peaks)
        self._unseen = np.where(total == 0, _damping(measure), 0).astype(np.float32)  # the factor of rows in no bin
        total[total == 0] = 1
        self._shares = [
            ((pooling.weights / peaks[pooling.bins]).T / total[pooling.rows]).astype(np.float32)
            for pooling in measure.poolings
        ]
        super().__init__(magnitude, scale, template, known)

    def observe(self, c: Array) -> Array:
        margin, (first, stop, _) = self._measure.margin, self._known.indices(c.shape[-1])
        before = min(first, margin)
        power = self._measure.power(c[..., first - before : stop + margin])
        return np.sqrt(power[:, margin + before :][:, : stop - first]).swapaxes(1, 2)

    def per_row(self, ratio: Array) -> Array:
        margin, frames = self._measure.margin, ratio.shape[2]
        by_frame = np.pad(ratio.swapaxes(1, 2), [(0, 0), (margin, margin), (0, 0)], "edge")
        result = np.tile(self._unseen, (len(ratio), frames, 1))
        for pooling, shares in zip(self._measure.poolings, self._shares, strict=True):
            result[..., pooling.rows] += by_frame[:, margin + pooling.shift :][:, :frames, pooling.bins] @ shares
        return result.swapaxes(1, 2)

    def estimate(self) -> Array:
        """Even within each bin and silent beyond the bins, then sharpened: pooling blurs, and so does spreading."""
        magnitude = np.zeros_like(self._template, np.float32)
        magnitude[..., self._known] = self.per_row(self.wanted / self._flat) - self._unseen[:, None]
        for _ in range(_SHARPENINGS):
            magnitude = self.fit(magnitude)
        return magnitude[..., self._known]


@dataclass(frozen=True)
class SampledMagnitudes:
    """The frames of a sampled view that lie well within a stretch."""

    measure: Windowed
    wanted: Array
    time: int  # the sample of the first, counted from the stretch's start
    own: slice  # those that no other stretch accounts for

    def error(self, values: Array) -> float:
        return float(np.sum(np.square(np.abs(values) - self.wanted)[..., self.own], dtype=np.float64))

    def energy(self) -> float:
        return float(np.sum(np.square(self.wanted[..., self.own]), dtype=np.float64))


def _damping(measure: Pooled) -> Array:
    """A factor for each row: 1 among the bins, and falling to 0 an octave beyond them.

    Rows just outside hold the skirts of what the outermost bins see. Further out, noise would build up unchecked.
    """
    rows, (lowest, highest) = measure.bank.grid.rows.centres, measure.bins.grid.rows.centres[[0, -1]]
    octaves_beyond = np.abs(np.log2(np.maximum(rows, lowest / 100) / np.clip(rows, lowest, highest)))
    return np.maximum(1 - octaves_beyond, 0)
