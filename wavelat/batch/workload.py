"""The description of a command's work. A sweep is a list of them, one for each combination."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from wavelat.base import checks, notes
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task, Work
from wavelat.config.keys import BANK_KEYS
from wavelat.config.view_keys import VIEW_KEYS
from wavelat.errors import ParameterError

_ONLY_IF_GIVEN = ("time", "gaps", "decimal")


@dataclass(frozen=True)
class Workload:
    """One `work` for many `tasks`."""

    batch: Batch
    work: Work
    tasks: Sequence[Task]
    suffixes: Sequence[str] = ()  # the extensions that suit its output, unless the writer checks them itself
    files: dict[str, str] = field(default_factory=dict)  # the settings that name a file, which counts by its contents
    also_reads: Sequence[str] = ()  # other files that no output may replace
    observe: Callable[[Task, Outcome], None] | None = None  # sees each task that did not fail, and may add to it
    conclude: Callable[[], None] | None = None  # reports on all tasks together, unless a sweep's summary does
    bar: bool = True
    measures: tuple[str, ...] = ()  # the keys of the results that a sweep compares
    pooled: Callable[[Sequence[dict[str, Any]]], dict[str, float]] | None = None  # gives them for many results at once


def setting(recorded: Callable[[Any], Any] = lambda value: value, *, shapes_outputs: bool = True) -> Any:
    """Declare a field of a work whose value goes into the record in another form, which `recorded` gives.

    Unless the field `shapes_outputs`, a change of it outdates a task's result, but none of its files.
    """
    return field(metadata={"recorded": recorded, "shapes_outputs": shapes_outputs})


def no_setting() -> Any:
    """Declare a field of a work that follows from the others, or that changes neither outputs nor results."""
    return setting(lambda _: {})


def as_typed(values: Sequence[str | Sequence[str]]) -> str | None:
    """Return the values of an option that may be repeated as one text, for `setting`."""
    return " ".join(value if isinstance(value, str) else " ".join(value) for value in values) or None


def settings_of(work: Any) -> dict[str, Any]:
    """Return the settings that a resumed run compares: every field of the `work`, and of its parts."""
    settings: dict[str, Any] = {}
    for item in fields(work):
        value = getattr(work, item.name)
        value = item.metadata["recorded"](value) if item.metadata else value
        if is_dataclass(value):
            settings |= settings_of(value)
        else:
            settings |= value if isinstance(value, dict) else {item.name: value}
    # A run must keep the description that it has in the records of earlier releases, by which its results are found.
    if "start" in settings:
        settings["start"] = settings["start"] or 0.0
    settings = {key: value for key, value in settings.items() if value is not None or key not in _ONLY_IF_GIVEN}
    return {
        key: _as_number(value) if key in BANK_KEYS or key in VIEW_KEYS else value for key, value in settings.items()
    }


def result_settings_of(work: Any) -> frozenset[str]:
    """Return the names of the settings that do not shape the files of the `work`."""
    return frozenset(item.name for item in fields(work) if not item.metadata.get("shapes_outputs", True))


def _as_number(value: Any) -> Any:
    """A flag's text and a config's number are the same setting."""
    with suppress(ParameterError):
        return json.loads(checks.number_text(notes.frequency("", value))) if isinstance(value, str) else value
    return value
