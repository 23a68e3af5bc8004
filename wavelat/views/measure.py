"""What a way of measuring a view must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields, replace
from typing import Any, Self

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.config.view_keys import VIEW_KEYS
from wavelat.engine.cascade.octaves import Cascade
from wavelat.engine.plan import Plan
from wavelat.filterbank import FilterBank
from wavelat.transform.interface import stream_frames
from wavelat.views.bins import Bins
from wavelat.views.gain import Gain, with_gain
from wavelat.views.stream import PlanStream, ViewStream, values_of

_BLOCK_VALUES = 2**21  # coefficients of one push. A short hop makes many of few samples


class Measure(ABC):
    """A view with nothing left open, and the way to measure it.

    It is what `ViewSettings` resolve to, as `Design` is for a bank: immutable, and equal if its settings are.
    """

    bins: Bins
    pad_mode: str  # "constant" for silence beyond the signal's ends, or "reflect" for its mirror image
    like: str | None = None  # whose numbers it gives. Only then are its frames complex
    reassigned = False  # whether power moves to where its sound lies, which no fixed weights can describe
    pooled_bank: FilterBank | None = None  # if the view is made of the power of a bank's rows
    on_time: bool = True  # whether every bin's frame l lies at the sample l·hop

    @property
    @abstractmethod
    def bank(self) -> FilterBank:
        """The bank on the same bins through which gains and magnitudes return to sound."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """The most samples that a frame sees to either side."""

    @property
    def rows(self) -> int:
        """How many filters measure it."""
        return self.bins.count

    @property
    def is_periodic(self) -> bool:
        """Whether its first frame needs the signal's last sample, so that it cannot stream."""
        return self.like is None and self.bank.grid.periodic

    @property
    def margin(self) -> int:
        """A frame of the view needs the coefficients of this many frames to either side."""
        return 0

    @property
    def cascade(self) -> Cascade | None:
        """The octaves that measure it, if it has no plan."""
        return None

    def pooling_weights(self) -> Array | None:
        """Return the weights from the power of the coefficients to that of the bins: (shifts, bins, rows), if fixed."""
        return None

    @abstractmethod
    def stream(self, precision: str | None, progress: Progress = no_progress, *, prompt: bool = True) -> ViewStream:
        """Return a stream of the view's frames. Unless it is `prompt`, it may be quicker, but keeps no latency."""

    def of_blocks(self, blocks: Iterable[Array], length: int | None, progress: Progress) -> Iterator[Array]:
        """From blocks of (signals, samples), about `length` in all, to blocks of (signals, bins, frames).

        With `like` they are complex. None is empty.
        """
        stream, done = self.stream(None, progress, prompt=False), 0
        for block in blocks:
            step = self.bins.hop * max(32, _BLOCK_VALUES // (len(block) * self.rows))
            for start in range(0, block.shape[1], step):
                if (frames := values_of(stream, part := block[:, start : start + step])).size:
                    yield frames
                done += part.shape[1]
                progress("analysis", min(1, done / length) if length else 0)
        if (frames := values_of(stream, None)).size:
            yield frames

    def of_signal(self, signal: Array, progress: Progress) -> Iterator[Array]:
        """As `of_blocks`, for a `signal` that is known whole."""
        return self.of_blocks([signal], signal.shape[1], progress)

    def edited(self, sound: Iterable[Array], gain: Gain, progress: Progress) -> Iterator[Array]:
        """From blocks of (signals, samples) to blocks of the bank's exact coefficients, each times its `gain`."""
        return with_gain((block for block, _ in stream_frames(self.bank, sound, None, progress)), self.bank.grid, gain)

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """What a file records, and `stored_measure` reads. It lacks the count of bins, and fmin includes the tuning."""

    def description(self) -> dict[str, Any]:
        """Every setting as a user would give it, with no default left out. Views are compared by this."""
        bins, settings = self.bins, self.settings()
        untuned = float(f"{settings['fmin'] / 2 ** (bins.tuning / 1200):.12g}")
        extent = {
            "fmin": untuned,
            "bins": bins.count,
            "fmax": round(untuned * 2 ** ((bins.count - 1) / bins.per_octave), 6),
        }
        defaults = {name: key.default for name, key in VIEW_KEYS.items()}
        return defaults | settings | extent | {"on_time": self.on_time} | bins.how_tuned

    def first(self, count: int | None) -> Self:
        """The same way of measuring for the lowest `count` bins."""
        return self if count == self.bins.count else replace(self, bins=self.bins.first(count))  # type: ignore[type-var]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the fields alone, and nothing that was cached."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]


class PlannedMeasure(Measure):
    """A measure whose filters run as one plan of the engine, with a step from their coefficients to its frames."""

    @abstractmethod
    def plan(self, precision: str, progress: Progress = no_progress) -> Plan: ...

    def collector(self) -> Callable[[Array], Array]:
        """Return what takes block after block of coefficients, and gives as many frames, `margin` frames behind."""
        return lambda c: c

    def stream(self, precision: str | None, progress: Progress = no_progress, *, prompt: bool = True) -> ViewStream:
        return PlanStream(self, precision, progress)

    def for_length(self, length: int) -> Self:
        """Return a measure that gives the same frames for a signal of `length` samples, with less work if it can."""
        return self
