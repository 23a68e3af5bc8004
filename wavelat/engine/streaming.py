"""Analysis and synthesis of a signal that arrives in blocks."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import Array, as_coefs, as_signal, precision_of, require_finite, require_room_for
from wavelat.engine import blocks
from wavelat.engine.framing import Framing
from wavelat.engine.plan import Plan
from wavelat.errors import ParameterError, WavelatError


class _Stream:
    """The first block fixes the leading axes and, unless it was given, the precision."""

    def __init__(self, framing: Framing, rows: int, plan_for: Callable[[str], Plan], precision: str | None) -> None:
        if framing.periodic:
            raise ParameterError("streaming needs boundary 'zero': a periodic signal must be known whole")
        self._framing, self._plan_for, self._precision = framing, plan_for, precision
        self._rows = rows
        self._lead: tuple[int, ...] | None = None
        self._held: Array = np.zeros((1, 0))
        self._flushed = False

    @property
    def _plan(self) -> Plan:
        return self._plan_for(self._precision or "double")

    def _accept(self, block: Array, axes: int) -> Array:
        """`block` with its leading axes joined into one."""
        if self._flushed:
            raise WavelatError("this stream has been flushed: make a new one for the next signal")
        lead = block.shape[:-axes]
        if self._lead is None:
            self._precision = self._precision or precision_of(block)
            self._held = np.zeros((math.prod(lead), 0), self._plan.dtype)
            self._lead = lead
        if lead != self._lead:
            raise WavelatError(f"the block has the leading axes {lead}, but the stream has {self._lead}")
        return block.reshape(len(self._held), *block.shape[-axes:])


class Analyzer(_Stream):
    """Turns blocks of samples into frames. Made by `FilterBank.analyzer`."""

    _samples = 0  # pushed so far
    _frames = 0  # returned so far

    @property
    def latency(self) -> int:
        """Samples past a frame's time that must arrive before the frame is returned."""
        return self._plan.stop

    def push(self, block: ArrayLike) -> Array:
        """Take a `block` of samples, (..., n), and return the frames that are now complete, (..., M+1, frames)."""
        samples = as_signal(block)
        if self._lead is None:  # however short the signal is, it has the frames of the boundary
            require_room_for(samples, self._rows * self._framing.frames(samples.shape[-1]))
        samples = self._accept(samples, 1)
        self._held = np.concatenate([self._held, samples], axis=1, dtype=self._held.dtype)
        self._samples += samples.shape[1]
        complete = (self._samples - self.latency) // self._framing.hop + self._framing.pad + 1
        return self._emit(min(complete, self._framing.frames(self._samples)))

    def flush(self) -> Array:
        """End the signal and return the remaining frames."""
        frames = self._emit(self._frames if self._flushed else self._framing.frames(self._samples))
        self._flushed = True
        return frames

    def _emit(self, until: int) -> Array:
        plan, count = self._plan, max(until - self._frames, 0)
        time = (self._frames - self._framing.pad) * plan.hop - (self._samples - self._held.shape[1])
        c = blocks.analyze(plan, self._held, time, count)
        self._frames += count
        self._held = self._held[:, max(time + count * plan.hop + plan.start, 0) :]
        return c.reshape(*(self._lead or ()), *c.shape[1:]).swapaxes(-1, -2)


class Synthesizer(_Stream):
    """Turns blocks of frames into samples. Made by `FilterBank.synthesizer`."""

    _frames = 0  # pushed so far

    @property
    def latency(self) -> int:
        """Samples by which the output trails the time of the next frame to be pushed."""
        return -self._plan.start

    def push(self, frames: ArrayLike) -> Array:
        """Take `frames`, (..., M+1, n), and return the samples that are now final, (..., samples)."""
        c = self._accept(as_coefs(frames, (self._rows, None)), 2).swapaxes(1, 2)
        plan = self._plan
        length = (c.shape[1] - 1) * plan.hop + plan.stop - plan.start
        y = require_finite(blocks.synthesize(plan, c, -plan.start, length))
        y[:, : self._held.shape[1]] += self._held
        return self._emit(y, c.shape[1])

    def flush(self) -> Array:
        """End the signal and return the rest. It runs past the original end: cut it to length."""
        self._flushed = True
        return self._emit(self._held, self._held.shape[1] // self._framing.hop)

    def _emit(self, y: Array, hops: int) -> Array:
        hop = self._framing.hop
        before_zero = (self._framing.pad - self._frames) * hop + self.latency
        self._frames += hops
        final, self._held = y[:, max(before_zero, 0) : hops * hop], y[:, hops * hop :].copy()
        return final.reshape(*(self._lead or ()), final.shape[1])
