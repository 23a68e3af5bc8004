"""What a batch command plans to do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from wavelat.batch.tasks import Batch, Outcome, Task, Work


@dataclass(frozen=True)
class Workload:
    """One `work` for many `tasks`. A sweep has a workload for each of its combinations."""

    work: Work
    tasks: Sequence[Task]
    batch: Batch
    # They go into the record of the outputs, and those that --skip-existing keeps are checked against them.
    settings: dict[str, Any] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)  # the settings that name a file, which counts by its contents
    observe: Callable[[Task, Outcome], None] | None = None  # sees each task that did not fail, and may add to it
    conclude: Callable[[], None] | None = None  # reports on all tasks together, unless a sweep's summary does
    bar: bool = True
    measures: tuple[str, ...] = ()  # the keys of the results that a sweep compares
    pooled: Callable[[Sequence[dict[str, Any]]], dict[str, float]] | None = None  # gives them for many results at once
