"""A cascade: each octave is measured on its own copy of the signal, and the next copy has a lower rate.

Signals are (signals, samples), and results (signals, frames, rows) with the lowest octave first.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.engine.cascade.stages import Stage
from wavelat.engine.framing import filled_from, segment
from wavelat.engine.threads import each

_BLOCK_FRAMES = 900  # whose spectra stay in the processor's cache
_BLOCK_VALUES = 2**19  # at most, of the frames that a block copies
_LONG = 2**16  # samples. In a longer signal, the frames at the ends are blocks of their own, as those need a copy
_GROUP = 32  # samples of a low-pass's result in one frame of its product
_PROBED = 288  # lowered samples to each side of an impulse: more than the longest of soxr's filters has
_OPENING = 12  # lowered samples, within which lie those that a resampler's first halvings cut short
_FAINTEST = 3e-7  # of a filter's peak. Below it, the rounding errors of the resampler's FFT begin

Resampler = Callable[[Array, bool], Array]
"""Takes one block of the signals after another, and whether it is the last. Gives the lowered samples so far."""


@dataclass(frozen=True, eq=False)
class Lowering:
    """A way to lower the rate by a whole `factor`. Its result has ⌈samples / factor⌉ samples."""

    factor: int
    resampler: Callable[[int, np.dtype], Resampler]  # a new one for so many signals. It may work in long blocks

    @cached_property
    def low_pass(self) -> Stage:
        """The resampler's own filter, which it reveals for an impulse in each phase."""
        middle = _PROBED * self.factor
        responses = self._responses(middle + np.arange(self.factor))
        taps = responses[:, ::-1].T.ravel()  # taps[i] belongs to the sample i + factor − middle after the result's
        kept = np.flatnonzero(np.abs(taps) > _FAINTEST * np.abs(taps).max())
        return Stage(self.factor, int(kept[0]) + self.factor - middle, taps[kept[0] : kept[-1] + 1, None])

    @cached_property
    def opening(self) -> Array | None:
        """(first samples, first results): what to add to those of `low_pass`, if the resampler begins otherwise.

        One that halves the rate several times drops what each halving would put before the first sample.
        """
        if self.factor == 2:
            return None
        samples = np.arange(_OPENING * self.factor)
        responses = self._responses(samples)[:, :_PROBED]
        places = samples[:, None] - self.factor * np.arange(_PROBED) - self.low_pass.start
        return responses - np.pad(self.low_pass.taps[:, 0], 1).take(places + 1, mode="clip")

    def _responses(self, impulses: Array) -> Array:
        x = (np.arange(2 * _PROBED * self.factor) == impulses[:, None]).astype(np.float32)
        return np.concatenate([self.resampler(1, x.dtype)(signal[None], True) for signal in x]).astype(float)

    @cached_property
    def _product(self) -> Stage:
        return self.low_pass.grouped(_GROUP)

    def filled(self, length: int) -> int:
        """How many samples of its result are computed. A last one that stands for less than half a step is 0."""
        return (length + self.factor // 2) // self.factor

    def prompt_resampler(self, signals: int, dtype: np.dtype) -> Resampler:
        """Slower than `resampler`, but it gives each sample as soon as the filter has seen what it needs."""
        stage, opening = self._product, self.opening
        held, length, done = np.zeros((signals, -stage.start), dtype), 0, 0
        corrections = np.zeros((signals, 0), dtype)

        def push(block: Array, last: bool) -> Array:
            nonlocal held, length, done, corrections
            held, length = np.concatenate([held, block], axis=1), length + block.shape[1]
            ready = self.filled(length) - done if last else (held.shape[1] - self.low_pass.size) // self.factor + 1
            if ready <= 0 and not last:
                return held[:, :0]
            y = np.empty((signals, frames := -(-max(ready, 1) // _GROUP), _GROUP), dtype)
            for x, out in zip(segment(held, 0, stage.span(frames)), y, strict=True):
                stage.analyze(x, out)
            y = y.reshape(signals, -1)[:, :ready]
            if opening is not None and not done:
                corrections = segment(held, -stage.start, len(opening) - stage.start) @ opening.astype(dtype)
            y[:, : corrections.shape[1]] += corrections[:, :ready]
            held, done, corrections = held[:, ready * self.factor :], done + ready, corrections[:, ready:]
            return segment(y, 0, -(-length // self.factor) - (done - ready)) if last else y

        return push

    def transposed(self, y: Array, length: int) -> Array:
        stage, y = self._product, y[:, : self.filled(length)]
        frames = segment(y, 0, -(-max(y.shape[1], 1) // _GROUP) * _GROUP).reshape(len(y), -1, _GROUP)
        x = np.zeros((len(y), stage.span(frames.shape[1])), y.dtype)
        for values, signal in zip(frames, x, strict=True):
            stage.add_transposed(values, signal)
        x = segment(x, -stage.start, length - stage.start)
        if self.opening is not None:
            x[:, : len(self.opening)] += (segment(y, 0, _PROBED) @ self.opening.T)[:, :length]
        return x


@dataclass(frozen=True, eq=False)
class Octave:
    lowering: Lowering | None  # from the copy of the octave above
    stage: Stage  # centred: it starts half its size before the frame
    rows: slice


@dataclass(frozen=True, eq=False)
class Cascade:
    octaves: tuple[Octave, ...]  # from the top down
    pad_mode: Any  # as `numpy.pad` takes it. Each copy is padded by itself

    @property
    def rows(self) -> int:
        return int(self.octaves[0].rows.stop)

    @property
    def latency(self) -> int:
        """The most samples past a frame's time that a prompt stream needs for it."""
        step, lag, needs = 1, 0, []
        for octave in self.octaves:
            if octave.lowering:
                low_pass = octave.lowering.low_pass
                step, lag = step * octave.lowering.factor, lag + step * (low_pass.start + low_pass.size)
            needs.append(lag + step * (octave.stage.size // 2 + 1))
        return max(needs)

    def analyze(self, x: Array, frames: int) -> Array:
        if x.shape[1] > _LONG or frames > _BLOCK_FRAMES or self.pad_mode != "constant" or not self._has_small_blocks:
            return OctaveAnalyzer(self, len(x), x.dtype).push(x, frames)
        # For a clip, the bookkeeping of a stream would take as long as the products.
        c = np.empty((len(x), frames, self.rows), np.result_type(x.dtype, np.complex64))
        parts = c.view(x.dtype)
        for octave in self.octaves:
            x = octave.lowering.resampler(len(x), x.dtype)(x, True) if octave.lowering else x
            stage, half = octave.stage, -octave.stage.start
            padded = np.zeros(max(stage.span(frames), half + x.shape[1]), x.dtype)
            for signal in range(len(x)):
                padded[half : half + x.shape[1]] = x[signal]
                stage.analyze(padded, parts[signal, :, 2 * octave.rows.start : 2 * octave.rows.stop])
        return c

    @cached_property
    def _has_small_blocks(self) -> bool:
        return all(max(octave.stage.size, octave.stage.hop) <= _LONG // 8 for octave in self.octaves)

    def transposed(self, c: Array, length: int) -> Array:
        """The transpose of `analyze`, for a `pad_mode` that only copies samples. Others count as silence."""
        lengths = [length]
        for octave in self.octaves:
            lengths.append(-(-lengths[-1] // octave.lowering.factor) if octave.lowering else lengths[-1])
        y = np.zeros((len(c), lengths[-1]), c.real.dtype)
        for octave in reversed(self.octaves):
            stage, own_length = octave.stage, lengths.pop()
            half = -stage.start
            padded = np.zeros((len(c), max(stage.span(c.shape[1]), own_length + 2 * half)), y.dtype)
            for signal, first, stop in _blocks(stage, len(c), c.shape[1]):
                values = np.ascontiguousarray(c[signal, first:stop, octave.rows]).view(y.dtype)
                stage.add_transposed(values, padded[signal, first * stage.hop :])
            y += padded[:, half : half + own_length]
            if self.pad_mode in ("reflect", "symmetric", "edge"):
                sources = np.pad(np.arange(own_length), half, self.pad_mode)
                for end in (slice(half), slice(half + own_length, len(sources))):
                    np.add.at(y.T, sources[end], padded[:, end].T)
            y = octave.lowering.transposed(y, lengths[-1]) if octave.lowering else y
        return y


class OctaveAnalyzer:
    """The frames of signals that arrive in blocks. If it is `prompt`, they come within the cascade's latency."""

    def __init__(self, cascade: Cascade, signals: int, dtype: np.dtype, *, prompt: bool = False) -> None:
        self._cascade, self._done = cascade, 0
        self._copies = [_Copy(octave.stage, cascade.pad_mode) for octave in cascade.octaves]
        self._resamplers = [
            (lowering.prompt_resampler if prompt else lowering.resampler)(signals, dtype) if lowering else None
            for lowering in (octave.lowering for octave in cascade.octaves)
        ]

    def push(self, x: Array, total: int | None = None) -> Array:
        """The frames that are now complete. With the last block comes the `total` count of frames."""
        for resampler, copy in zip(self._resamplers, self._copies, strict=True):
            x = resampler(x, total is not None) if resampler else x
            copy.extend(x, total is not None)
        first = self._done
        self._done = max(first, min(copy.frames for copy in self._copies) if total is None else total)
        c = np.empty((len(x), self._done - first, self._cascade.rows), np.result_type(x.dtype, np.complex64))

        def measure(octave: Octave, copy: _Copy, signal: int, start: int, stop: int) -> None:
            samples = copy.samples(signal, first + start, stop - start)
            octave.stage.analyze(samples, c[signal, start:stop, octave.rows].view(x.dtype))

        work = [
            partial(measure, octave, copy, *block)
            for octave, copy in zip(self._cascade.octaves, self._copies, strict=True)
            for block in _blocks(octave.stage, len(x), c.shape[1])
        ]
        for _ in (each if c.shape[1] > _BLOCK_FRAMES else map)(lambda block: block(), work):
            pass
        for copy in self._copies if total is None else ():
            copy.forget_before(self._done)
        return c


class _Copy:
    """The samples of one octave that are still needed, and the padding at their ends."""

    def __init__(self, stage: Stage, pad_mode: Any) -> None:
        self._stage, self._pad_mode, self._half = stage, pad_mode, -stage.start
        self._held: Array | None = None
        self._start = self._stop = 0  # the numbers of the held samples
        self._padding: list[tuple[int, Array]] = []  # each with the number of its first sample

    @property
    def frames(self) -> int:
        """How many have all their samples, if more samples are to come."""
        return max(0, (self._stop - self._half - 1) // self._stage.hop + 1)

    def extend(self, x: Array, last: bool) -> None:
        held = self._held = x if self._held is None else np.concatenate([self._held, x], axis=1)
        self._stop, half = self._stop + x.shape[1], self._half
        if self._pad_mode != "constant":
            if not self._padding and (last or self._stop > half):
                self._padding = [(-half, np.pad(held[:, : half + 1], [(0, 0), (half, half)], self._pad_mode)[:, :half])]
            if last:
                # librosa pads from the first frame that passes the end. One at the very end has a sample less.
                is_short = self._stop % (hop := self._stage.hop) == 0 and self._stop > hop >= half > 0
                padded = np.pad(held[:, is_short - half - 1 :], [(0, 0), (half, half)], self._pad_mode)
                self._padding.append((self._stop, padded[:, padded.shape[1] - half :]))

    def samples(self, signal: int, first: int, frames: int) -> Array:
        assert self._held is not None
        start, count = first * self._stage.hop - self._half, self._stage.span(frames)
        if self._start <= start and start + count <= self._stop:
            return np.ascontiguousarray(self._held[signal, start - self._start :][:count])
        samples = np.zeros((1, count), self._held.dtype)
        for origin, part in [(self._start, self._held), *self._padding]:
            filled_from(part[signal : signal + 1], samples, start - origin)
        return samples[0]

    def forget_before(self, frame: int) -> None:
        assert self._held is not None
        needed = min(frame * self._stage.hop, self._stop - 1) - self._half  # the padding at the end needs some too
        self._held = self._held[:, max(needed - self._start, 0) :].copy()  # the caller may write to its block again
        self._start = max(needed, self._start)


def _blocks(stage: Stage, signals: int, frames: int) -> list[tuple[int, int, int]]:
    """The signal, the first frame and the stop of each."""
    most = max(min(_BLOCK_FRAMES, _BLOCK_VALUES // stage.hop), 2 * stage.size // stage.hop, 1)
    end = -(stage.start // stage.hop) + 1 if frames * stage.hop > _LONG + 8 * stage.size + 4 * stage.hop else 0
    inner = frames - 2 * end
    count = max(1, round(inner / most))
    edges = sorted({0, frames, *(end + inner * part // count for part in range(count + 1))})
    return [(signal, first, stop) for signal in range(signals) for first, stop in pairwise(edges)]
