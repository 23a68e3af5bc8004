"""The playback level that a rise is measured against. No gain on the input changes any onset."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from wavelat.base.arrays import Array

_RUNNING_MEMORY = 30  # seconds
_WINDOW = 3.0  # seconds: longer than most notes and rests
_ONLINE_WINDOW = 1.5  # shorter, since the quiet that follows something loud goes unheard for this long
_OVERLAP = 0.6  # seconds by which each window reaches past its frame, so that it holds the note that begins there
_FLOOR = 1e-6  # of the loudest window's energy: what lies 60 dB down is a pause
_FORESIGHT = 30  # seconds ahead within which the loudest window is sought. That many are held in memory


class FrameFeatures(NamedTuple):
    """Successive frames. The first axis of each field counts them."""

    features: Array
    energy: Array
    to_end: Array  # samples left to the end


class Level(NamedTuple):
    """RMS values for each frame: the one to measure against, and the loudest so far."""

    here: Array
    loudest: Array

    @classmethod
    def of(cls, energy: Array, loudest: Array | None = None) -> "Level":
        return cls(*(np.sqrt(np.where(e > 0, e, 1)) for e in (energy, energy if loudest is None else loudest)))


Levelled = Iterator[tuple[FrameFeatures, Level]]


def joined(blocks: Sequence[FrameFeatures]) -> FrameFeatures:
    return FrameFeatures(*map(np.concatenate, zip(*blocks, strict=True)))


def in_pieces(levelled: Levelled, frame_seconds: float) -> Levelled:
    """Yield the same frames in blocks of one window, which stay in the processor's cache."""
    size = math.ceil(_WINDOW / frame_seconds)
    for block, level in levelled:
        for start in range(0, len(block.energy), size):
            piece = slice(start, start + size)
            yield FrameFeatures(*(field[piece] for field in block)), Level(*(field[piece] for field in level))


def overall_level(blocks: Iterator[FrameFeatures]) -> Levelled:
    """Measure against the mean over the whole recording. All features wait for it, so they had better be few."""
    kept = deque(blocks)
    mean = sum(block.energy.sum() for block in kept) / sum(len(block.energy) for block in kept)
    while kept:
        block = kept.popleft()
        yield block, Level.of(np.full_like(block.energy, mean))


def running_level(blocks: Iterator[FrameFeatures], frame_seconds: float) -> Levelled:
    """Measure against a mean of the energy so far, which slowly forgets."""
    keep = math.exp(-frame_seconds / _RUNNING_MEMORY)
    total = weight = 0.0
    for block in blocks:
        energy = block.energy
        totals = np.array([*accumulate(energy, lambda past, now: keep * past + now, initial=total)])
        weights = np.array([*accumulate(np.ones_like(energy), lambda past, now: keep * past + now, initial=weight)])
        total, weight = totals[-1], weights[-1]
        yield block, Level.of(totals[1:] / weights[1:])


def recent_level(blocks: Iterator[FrameFeatures], frame_seconds: float) -> Levelled:
    """The mean over the window that ends at each frame."""
    size = math.ceil(_ONLINE_WINDOW / frame_seconds)
    past, loudest = np.zeros(0), 0.0
    for block in blocks:
        energy = np.concatenate([past, block.energy])
        stops = np.arange(len(past), len(energy)) + 1
        means = _means(energy, np.maximum(stops - size, 0), stops)
        peaks = np.maximum(np.maximum.accumulate(means), loudest)
        past, loudest = energy[-size:], peaks[-1]
        yield block, Level.of(np.maximum(means, _FLOOR * peaks), peaks)


def local_level(blocks: Iterator[FrameFeatures], frame_seconds: float) -> Levelled:
    """The lower of the means over the windows before and after each frame.

    One window round the frame would deafen the first seconds of a quiet passage that follows a loud one.
    """
    size, overlap, ahead = (math.ceil(seconds / frame_seconds) for seconds in (_WINDOW, _OVERLAP, _FORESIGHT))
    past, loudest = np.zeros(0), 0.0
    for block, coming in _with_foresight(blocks, ahead):
        energy = np.concatenate([past, block.energy, coming])
        starts = np.arange(max(1, len(energy) - size + 1))
        means = _means(energy, starts, np.minimum(starts + size, len(energy)))
        frames = len(past) + np.arange(len(block.energy))
        # At the recording's ends, the windows stay inside it.
        before, after = (means.take(frames + shift, mode="clip") for shift in (overlap - size, -overlap))
        peaks = np.maximum(np.maximum.accumulate(means).take(frames + ahead - size, mode="clip"), loudest)
        past, loudest = energy[: frames[-1] + 1][-size:], peaks[-1]
        yield block, Level.of(np.maximum(np.minimum(before, after), _FLOOR * peaks), peaks)


def _means(values: Array, starts: Array, stops: Array) -> Array:
    sums = np.concatenate([[0], np.cumsum(values)])
    return (sums[stops] - sums[starts]) / (stops - starts)


def _with_foresight(blocks: Iterator[FrameFeatures], ahead: int) -> Iterator[tuple[FrameFeatures, Array]]:
    """Yield the frames again, each block with the energy of the `ahead` frames that follow it."""
    held: list[FrameFeatures] = []
    count = 0
    for block in blocks:
        held.append(block)
        count += len(block.energy)
        if count >= 2 * ahead:
            whole = joined(held)
            held, count = [FrameFeatures(*(field[-ahead:] for field in whole))], ahead
            yield FrameFeatures(*(field[:-ahead] for field in whole)), held[0].energy
    if held:
        yield joined(held), np.zeros(0)
