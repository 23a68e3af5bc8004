"""Where the values of a view lie in frequency and time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from wavelat.base import checks, notes
from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.errors import ParameterError
from wavelat.transform.grid import Grid, Rows

FrameReader = Callable[[int, int], Array]
"""Gives the frames [start, stop) of a matrix of (signals, bins, frames)."""


@dataclass(frozen=True)
class Bins:
    """Bin k lies at fmin·2^(k/per_octave) hertz, and frame l at the sample l·hop."""

    sr: float
    per_octave: int
    fmin: float  # with the tuning applied
    hop: int
    tuning: float = 0.0  # cents by which the notes lie above those of A440
    count: int = 0
    # Whether the tuning was found from the sound. None if a stored view does not say.
    estimated: bool | None = field(default=None, compare=False)
    # librosa rounds the length up before it counts the frames. So many samples more count towards the last frame.
    spare: int = field(default=0, compare=False)

    @property
    def how_tuned(self) -> dict[str, bool]:
        """The entry for a description. A tuning of unknown origin may have been estimated."""
        return {"tuning_estimated": True} if self.estimated or (self.estimated is None and self.tuning) else {}

    @property
    def most(self) -> int:
        """How many bins lie at or below half the sample rate."""
        return math.floor(self.per_octave * math.log2(self.sr / 2 / self.fmin) + 1e-9) + 1

    def first(self, count: int | None) -> "Bins":
        """The lowest `count` bins, or all that there is room for."""
        count = self.most if count is None else checks.integer("bins", count, 1)
        if count > self.most:
            raise ParameterError(
                f"bins must be at most {self.most}, which reach half the sample rate, not {count}: "
                "lower bins or fmin, or raise the rate"
            )
        return replace(self, count=count)

    @property
    def frequencies(self) -> Array:
        return self.fmin * 2 ** (np.arange(self.count) / self.per_octave)

    def frames(self, length: int) -> int:
        return 1 + (length + self.spare) // self.hop

    def length_for(self, frames: int, length: int) -> int:
        """`length` if it has so many `frames`, or else the samples from the first of them to the last."""
        return length if frames == self.frames(length) else max((frames - 1) * self.hop, 1)

    def shape(self, length: int) -> tuple[int, int]:
        return self.count, self.frames(length)

    def times(self, length: int) -> Array:
        return np.arange(self.frames(length)) * self.hop / self.sr

    @cached_property
    def grid(self) -> Grid:
        """The bins as if they were the rows of a transform."""
        centres = self.frequencies / self.sr
        rows = Rows(self.frequencies, self.sr, centres, centres * math.log(2) / self.per_octave, 0, self.per_octave)
        return Grid(self.hop, 0, False, rows, np.zeros(self.count, np.int64))

    def chroma_weights(self) -> Array:
        """(12, bins): how much of each bin's width lies within half a semitone of each pitch class, from C."""
        width = 12 / self.per_octave  # in semitones
        middles = notes.note_number(self.fmin) - self.tuning / 100 + width * np.arange(self.count)
        semitones = np.arange(12 * math.floor(middles[0] / 12) - 12, 12 * math.ceil(middles[-1] / 12) + 12)[:, None]
        shared = np.minimum(middles + width / 2, semitones + 0.5) - np.maximum(middles - width / 2, semitones - 0.5)
        return np.maximum(shared, 0).reshape(-1, 12, self.count).sum(axis=0) / width


def retimed(read: FrameReader, frames: int, ratio: float, *, average: bool = False) -> FrameReader:
    """A matrix of so many `frames` on a hop `ratio` times as long. Its last frame holds.

    Each new frame is interpolated between two old ones. With `average`, it is the mean under a triangle that reaches
    to the new frames beside it, so that no old frame is passed over. The matrix is mirrored at its ends for that.
    """
    if ratio == 1:
        return read
    width, last = max(ratio, 1) if average else 1, frames - 1
    steps = np.arange(1 - math.ceil(width), math.ceil(width) + 1)[:, None]

    def retimed_frames(start: int, stop: int) -> Array:
        positions = np.minimum(np.arange(start, stop) * ratio, last)
        before = positions.astype(np.intp)
        weights = np.maximum(1 - np.abs(before + steps - positions) / width, 0)
        numbers = last - np.abs(last - (before + steps) % max(2 * last, 1))
        values = read(lowest := int(numbers.min()), int(numbers.max()) + 1).astype(float)
        base = values[..., before - lowest]  # the sum of differences from it leaves a constant exactly as it is
        shares = zip(numbers - lowest, weights / weights.sum(axis=0), strict=True)
        return base + sum((values[..., number] - base) * share for number, share in shares)

    return retimed_frames
