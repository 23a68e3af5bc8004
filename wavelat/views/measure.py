"""What a way of measuring a view must provide."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, no_progress
from wavelat.engine.plan import Plan
from wavelat.filterbank import FilterBank
from wavelat.views.bins import Bins


class Measure(ABC):
    """A set of filters for the engine, and the step from their coefficients to the frames of a view. Immutable."""

    bins: Bins
    pad_mode: str  # "constant" for silence beyond the signal's ends, or "reflect" for its mirror image
    like: str | None = None  # whose numbers it gives. Only then are its frames complex
    on_time: bool = True  # whether every bin's frame l lies at the sample l·hop

    @property
    @abstractmethod
    def bank(self) -> FilterBank:
        """The bank on the same bins through which gains and magnitudes return to sound."""

    @property
    @abstractmethod
    def rows(self) -> int:
        """How many filters the plan has."""

    @property
    @abstractmethod
    def reach(self) -> int:
        """The most samples that a frame sees to either side."""

    @property
    def margin(self) -> int:
        """A frame of the view needs the coefficients of this many frames to either side."""
        return 0

    @abstractmethod
    def plan(self, precision: str, progress: Progress = no_progress) -> Plan: ...

    def collector(self) -> Callable[[Array], Array]:
        """Takes block after block of coefficients, and gives as many frames of the view, `margin` frames behind."""
        return lambda c: c

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The keys from which `stored_measure` makes it again, but for the count of bins."""

    @abstractmethod
    def first(self, count: int | None) -> Self:
        """The same for the lowest `count` bins."""

    def for_length(self, length: int) -> Self:
        """One that gives the same frames for a signal of `length` samples, with less work if it can."""
        return self
