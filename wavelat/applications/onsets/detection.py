"""Onset detection, offline and online."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from wavelat.applications.onsets.endings import TotalPower
from wavelat.applications.onsets.fine import FineFlux
from wavelat.applications.onsets.levels import FrameFeatures, joined
from wavelat.applications.onsets.logflux import LogFlux
from wavelat.applications.onsets.methods import Curves, Envelope, Flux, Method
from wavelat.applications.onsets.pitch import LEAST_RATE, PitchChanges
from wavelat.applications.onsets.scores import Score, score_onsets
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.transform.interface import Analysis, Frames, power

METHODS: dict[str, Callable[[Analysis, float, bool], Method]] = {"logflux": LogFlux, "flux": Flux, "envelope": Envelope}
_ONLINE_LOOKAHEAD = 2  # frames
_PITCH_CHANGE = 0.2  # the least that counts at the usual threshold
_PITCH_GAP = 0.1  # seconds within which an onset accounts for a change of pitch


@dataclass(frozen=True)
class OnsetOptions:
    method: str = "logflux"
    threshold: float | None = None
    online: bool = False
    min_gap: float = 0.0
    pitched: bool = False


@dataclass(frozen=True)
class Onsets:
    """Onsets (`times`, `strengths`), and for each frame the function that they were picked from."""

    times: Array
    strengths: Array
    frame_times: Array
    detection: Array
    threshold: Array

    def score(self, reference: ArrayLike, *, window: float | str = 0.05, merge: float | str = 0.0) -> Score:
        """Compare the onsets with labels.

        Args:
            reference: The true times in seconds, (labels,). None at all, or times that do not fit the
                recording, give a warning.
            window: The most seconds between an onset and the label that it hits, or a time such as "50ms".
            merge: Labels less than this many seconds apart count as one.

        Returns:
            An object with `precision`, `recall`, `f_measure`, `hits`, `detected` and `labelled`.
        """
        end = float(self.frame_times.max()) if len(self.frame_times) else None
        return score_onsets(reference, self.times, window=window, merge=merge, end=end)


def join(parts: Sequence[Onsets]) -> Onsets:
    return Onsets(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Onsets)))


def detect(
    frames: Frames, transform: Analysis, sr: float, options: OnsetOptions, sound: Iterator[Array] | None = None
) -> Iterator[Onsets]:
    """Yield the onsets part by part. Online, each comes as soon as its frames are there.

    logflux adds a second flux from the blocks of the `sound`, (1, samples), if they are given.
    """
    detector = METHODS[checks.choice("method", options.method, METHODS)](transform, sr, options.online)
    start = float(transform.times(1, 1)[0])
    picker = _Picker(detector, start, sr, options.threshold, options.online)
    if not isinstance(detector, LogFlux) or options.online:
        yield from _picked(_features(frames, detector, start), detector, picker)
        return
    detector.fine = None if sound is None else FineFlux(sound, sr)
    pitch = PitchChanges(transform.grid.rows, sr, transform.hop / sr) if sr >= LEAST_RATE else None
    total = TotalPower(start / sr, transform.hop / sr)

    def watch(powers: Array) -> None:
        total.watch(powers)
        if pitch:
            pitch.watch(powers)

    parts = _picked(_features(frames, detector, start, watch), detector, picker)
    if pitch:
        parts = iter([_with_pitch_changes(join([*parts]), pitch, total, detector.threshold, picker.threshold)])
    for found in parts:  # the local level has looked seconds ahead, so the power after each onset is known
        kept = np.array([not total.is_ending(time) for time in found.times], bool)
        yield replace(found, times=found.times[kept], strengths=found.strengths[kept])


def _picked(blocks: Iterator[FrameFeatures], method: Method, picker: "_Picker") -> Iterator[Onsets]:
    for block, level in method.levelled(_opening_whole(blocks, method.opening)):
        yield picker.push(method.curves(block, level))
    yield picker.flush()


def _with_pitch_changes(
    found: Onsets, pitch: PitchChanges, total: TotalPower, usual_threshold: float, threshold: float
) -> Onsets:
    """Add the changes that no onset lies near. Each becomes a spike of the detection function."""
    frames, changes = pitch.found()
    excess = changes / _PITCH_CHANGE * usual_threshold - threshold
    times = found.frame_times[frames].round(6)
    alone = found.times.searchsorted(times - _PITCH_GAP) == found.times.searchsorted(times + _PITCH_GAP)
    new = alone & (excess > 0) & (frames >= 0) & (times > _PITCH_GAP)
    new[new] = [not total.is_in_a_rest(time) for time in times[new]]
    strengths = found.threshold[frames[new]] + excess[new]
    found.detection[frames[new]] = strengths
    places = found.times.searchsorted(times[new])
    return replace(
        found, times=np.insert(found.times, places, times[new]), strengths=np.insert(found.strengths, places, strengths)
    )


def _features(
    frames: Frames, method: Method, start: float, watch: Callable[[Array], None] | None = None
) -> Iterator[FrameFeatures]:
    for block, length in frames:
        if count := block.shape[-1]:
            to_end = (math.inf if length is None else length) - (start + method.hop * np.arange(count))
            start += method.hop * count
            powers = power(block)
            if watch:
                watch(powers)
            yield method.features(powers, to_end)


def _opening_whole(blocks: Iterator[FrameFeatures], size: int) -> Iterator[FrameFeatures]:
    """Yield the same frames, with at least `size` of them in the first block."""
    first: list[FrameFeatures] = []
    for block in blocks:
        first.append(block)
        if sum(len(part.energy) for part in first) >= size:
            break
    yield joined(first)
    yield from blocks


class _Picker:
    """Picks the peaks of a detection function that arrives in pieces."""

    def __init__(self, method: Method, start: float, sr: float, threshold: float | None, online: bool) -> None:
        self._method, self._start, self._sr = method, start, sr
        self.threshold = method.threshold if threshold is None else checks.number("threshold", threshold, 0)
        self._back = method.frames(method.history)
        self._ahead = method.frames(_ONLINE_LOOKAHEAD if online else 5)
        self._side = method.frames(1)  # what the smoothing needs on each side
        self._held = np.zeros((len(Curves._fields), self._back + self._side))
        self._last = -math.inf

    def push(self, curves: Curves) -> Onsets:
        method, back, side, size = self._method, self._back, self._side, self._back + 1 + self._ahead
        held = np.concatenate([self._held, curves], axis=1)
        count = max(0, held.shape[1] - 2 * side - size + 1)
        self._held = held[:, count:]
        inner = held[:, side:-side].copy()
        if method.smooth and count:  # the detection function and its validity, under a triangle
            weights = np.bartlett(2 * side + 3)[1:-1] / (side + 1)
            inner[:2] = sliding_window_view(held[:2], len(weights), axis=1) @ weights
        windows = sliding_window_view(inner, size, axis=1) if count else np.zeros((len(held), 0, size))
        around = Curves(*windows)
        values = around.detection
        centre, bar = values[:, back], method.bar(around, back, self.threshold)
        span = (
            min(method.frames(method.peak_span + 1) - 1, self._ahead) or 1
        )  # the next peak may lie one frame beyond it
        highest = (centre >= values[:, back - span : back + span + 1].max(axis=1)) & (centre > values[:, back - 1])
        # The rise of a held note lies half a frame back, that of a click in the frame itself.
        frame_times = (self._start + (np.arange(count) - side / 4) * method.hop) / self._sr
        self._start += count * method.hop
        times, strengths = [], []
        peaks = np.flatnonzero(highest & (centre > bar) & (around.validity[:, back] >= 0))
        placed = frame_times[peaks] + self._offsets(around.rise[peaks]) * method.hop / self._sr
        for peak, time in zip(peaks, np.maximum(placed, 0).round(6).tolist(), strict=True):
            if time - self._last > method.gap:
                times.append(time)
                strengths.append(centre[peak])
                self._last = time
        return Onsets(np.array(times, float), np.array(strengths, float), frame_times, centre, bar)

    def flush(self) -> Onsets:
        return self.push(Curves(*np.zeros((len(self._held), self._ahead + self._side))))

    def _offsets(self, rises: Array) -> Array:
        """Return the frames from each peak to the middle of its linear rise. A log scale peaks early out of silence."""
        offsets = np.arange(-self._side, self._method.frames(min(2, self._method.peak_span)) + 1)
        weights = rises[:, self._back + offsets] ** 2
        return weights @ offsets / np.where(weights.any(axis=1), weights.sum(axis=1), 1)
