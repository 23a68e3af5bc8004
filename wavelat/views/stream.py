"""The view of a signal that arrives in blocks."""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base.arrays import REAL, Array, as_signal, precision_of
from wavelat.base.progress import Progress
from wavelat.engine.cascade.octaves import Cascade, OctaveAnalyzer
from wavelat.engine.framing import Framing
from wavelat.engine.streaming import Analyzer
from wavelat.errors import ParameterError, WavelatError
from wavelat.views.bins import Bins

if TYPE_CHECKING:
    from wavelat.views.measure import PlannedMeasure


class ViewStream(ABC):
    """Turns blocks of samples into frames of a view. Made by `cqt_stream`."""

    def __init__(self, bins: Bins, precision: str | None) -> None:
        self._bins, self._precision = bins, precision
        self._nothing: Array | None = None  # an empty block with the leading axes and the precision of the stream
        self._samples, self._ended = 0, False

    @property
    def frequencies(self) -> Array:
        """Hertz, one per bin."""
        return self._bins.frequencies

    @property
    def hop(self) -> int:
        """Samples from frame to frame."""
        return self._bins.hop

    @property
    @abstractmethod
    def latency(self) -> int:
        """The most samples past a frame's time that must arrive before the frame is returned."""

    def push(self, block: ArrayLike) -> Array:
        """Take a `block` of samples, (..., n), and return the frames that are now complete, (..., bins, frames)."""
        return magnitudes(values_of(self, block))

    def flush(self) -> Array:
        """End the signal and return the remaining frames."""
        return magnitudes(values_of(self, None))

    @abstractmethod
    def _frames(self, samples: Array, is_last: bool) -> Array:
        """From the next (signals, samples), which `_samples` counts already, to (signals, bins, frames)."""


def values_of(stream: ViewStream, block: ArrayLike | None) -> Array:
    """As the stream's `push`, or for None its `flush`, but with the complex values if the view has them."""
    if block is not None:
        if stream._ended:
            raise WavelatError("this stream has been flushed: make a new one for the next signal")
        samples = as_signal(block)
        if stream._nothing is None:
            stream._nothing = samples[..., :0].astype(REAL[stream._precision or precision_of(samples)])
        if samples.shape[:-1] != (wanted := stream._nothing.shape[:-1]):
            raise WavelatError(f"the block has the leading axes {samples.shape[:-1]}, but the stream has {wanted}")
    nothing = np.zeros(0, REAL[stream._precision or "double"]) if stream._nothing is None else stream._nothing
    if block is None:
        samples, had_ended, stream._ended = nothing, stream._ended, True
        if had_ended or not stream._samples:
            return np.zeros((*nothing.shape[:-1], stream._bins.count, 0), nothing.dtype)
    *lead, count = samples.shape
    stream._samples += count
    frames = stream._frames(samples.reshape(math.prod(lead), count).astype(nothing.dtype, copy=False), stream._ended)
    return frames.reshape(*lead, *frames.shape[1:])


def magnitudes(values: Array) -> Array:
    return np.abs(values) if values.dtype.kind == "c" else values


class PlanStream(ViewStream):
    """The stream of a measure that has a plan."""

    def __init__(self, measure: "PlannedMeasure", precision: str | None, progress: Progress) -> None:
        if measure.is_periodic:
            raise ParameterError("streaming needs boundary 'zero': a periodic signal must be known whole")
        super().__init__(measure.bins, precision)
        self._margin, self._collect = measure.margin, measure.collector()
        # The engine holds whole hops. Where those are far longer than the filters, it gets only what a frame sees.
        shortened = measure.for_length(2 * measure.reach)
        hop, plan_for = shortened.bins.hop, partial(shortened.plan, progress=progress)
        self._seen = hop  # samples round each frame
        self._analyzer = Analyzer(Framing(hop, measure.margin, False), measure.rows, plan_for, precision)
        # A mirror image is fed to the analyzer as whole hops of signal, whose frames are then left out.
        self._mirrored = measure.reach if measure.pad_mode == "reflect" else 0
        self._lead_in = -(-self._mirrored // hop) * hop
        self._next = -2 * measure.margin - self._lead_in // hop  # the number of the frame that the collector gives next
        self._position = -self._lead_in  # of the next sample that is fed
        self._recent: Array | None = None  # as many of the last samples as a mirror image needs

    @property
    def latency(self) -> int:
        """The most samples past a frame's time that must arrive before the frame is returned."""
        return max(self._analyzer.latency + self._margin * self.hop, self._mirrored + 1)

    def _frames(self, samples: Array, is_last: bool) -> Array:
        mirrored = self._mirrored
        if mirrored:
            known = samples if self._recent is None else np.concatenate([self._recent, samples], axis=1)
            self._recent = known[:, -mirrored - 1 :].copy()
            if self._samples - samples.shape[1] <= mirrored:  # the opening waits until it can be mirrored
                samples = self._with_lead_in(known) if is_last or self._samples > mirrored else samples[:, :0]
            if is_last:
                samples = np.hstack([samples, np.pad(known, [(0, 0), (0, mirrored)], "reflect")[:, known.shape[1] :]])
        if is_last:  # with one more sample, a signal of whole hops gets the frame at its very end too
            c = np.concatenate([self._feed(np.pad(samples, [(0, 0), (0, 1)])), self._analyzer.flush()], axis=2)
        else:
            c = self._feed(samples)
        first, self._next = self._next, self._next + c.shape[2]
        return self._collect(c)[..., max(-first, 0) : max(self._bins.frames(self._samples) - first, 0)]

    def _feed(self, samples: Array) -> Array:
        start, self._position = self._position, self._position + samples.shape[-1]
        if self._seen < self.hop:
            times = np.arange(start, self._position)
            samples = samples[..., (times < 0) | ((times + self._seen // 2) % self.hop < self._seen)]
        return self._analyzer.push(samples)

    def _with_lead_in(self, opening: Array) -> Array:
        mirrored = np.pad(opening, [(0, 0), (self._mirrored, 0)], "reflect")
        return np.pad(mirrored, [(0, 0), (self._lead_in - self._mirrored, 0)])


class CascadeStream(ViewStream):
    """The stream of a measure that has a cascade. Unless it is `prompt`, it is quicker, but keeps no latency."""

    def __init__(self, bins: Bins, cascade: Cascade, precision: str | None, prompt: bool) -> None:
        super().__init__(bins, precision)
        self._cascade, self._prompt = cascade, prompt
        self._analyzer: OctaveAnalyzer | None = None

    @property
    def latency(self) -> int:
        """The most samples past a frame's time that must arrive before the frame is returned."""
        return self._cascade.latency

    def _frames(self, samples: Array, is_last: bool) -> Array:
        self._analyzer = self._analyzer or OctaveAnalyzer(
            self._cascade, len(samples), samples.dtype, prompt=self._prompt
        )
        return self._analyzer.push(samples, self._bins.frames(self._samples) if is_last else None).swapaxes(1, 2)
