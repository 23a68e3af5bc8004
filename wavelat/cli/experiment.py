"""The end of an experiment: its table, with a row for each input and combination, and a sweep's summary."""

import json
import math
import statistics
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from wavelat.base.atomic import write_text
from wavelat.batch.record import brief_values
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import report
from wavelat.config.keys import BANK_KEYS
from wavelat.config.sweep import Combination
from wavelat.config.view_keys import VIEW_KEYS
from wavelat.io.kinds import format_for
from wavelat.io.tables import FORMATS, LAST_COLUMNS, table_text

_PATHS = ("input", "output", "plot", "residual", "factors")


def typed(combination: Combination) -> dict[str, Any]:
    """Return the combination with numbers and truth values in the place of their text."""
    values: dict[str, Any] = dict(combination)
    for key, text in combination.items():
        with suppress(ValueError):
            value = json.loads(text.lower())
            values[key] = value if isinstance(value, int | float) and math.isfinite(value) else text
    return values


def _as_cells(settings: dict[str, Any]) -> dict[str, Any]:
    """A list of values, such as the channels that were chosen, is written as it would be typed."""
    return {key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in settings.items()}


@dataclass
class Trial:
    """One combination of a sweep, or the whole of a run that has none. Its `rows` are in the order of its tasks."""

    combination: dict[str, Any]
    workload: Workload | None  # None if the combination could not be built
    settings: dict[str, Any] = field(default_factory=dict)
    rows: dict[int, dict[str, Any]] = field(default_factory=dict)

    def add(self, place: int, task: Task, outcome: Outcome) -> None:
        outputs = task.files | ({"output": task.file_set.folder} if task.file_set and not task.output else {})
        settings = _as_cells(self.settings)
        if settings.get("transform", "wavelet") != "wavelet":  # the outcome has the keys that this transform used
            settings = {key: value for key, value in settings.items() if key not in BANK_KEYS}
        row = {"input": task.input or None} | ({} if outcome.status else outputs) | settings
        row |= {key: value for key, value in brief_values(outcome.record).items() if key != "skipped"}
        # A sweep's columns hold what was asked for, so that one can group by them: an oversampling of 2, not 2.003.
        row |= {f"{key}_used": outcome.record[key] for key in self.combination if key in outcome.record}
        if outcome.doubts and outcome.is_skipped and outcome.seconds is None:  # no result of these settings is known
            row = {key: row[key] for key in row if key in (*_PATHS, *self.settings)}
            row["error"] = outcome.doubts[0].warning
        notes = {"seconds": outcome.seconds, "warnings": "; ".join(outcome.warnings) or None}
        self.rows[place] = row | self.combination | notes

    def summary(self, measures: Sequence[str]) -> "Summary":
        good = [row for _, row in sorted(self.rows.items()) if not row.get("error")]
        values = {key: [row[key] for row in good if row.get(key) is not None] for key in (*measures, "seconds")}
        pooled = self.workload.pooled(good) if self.workload and self.workload.pooled and good else {}
        keys = dict.fromkeys(key for row in good for key in row if key in (*self.settings, *BANK_KEYS, *VIEW_KEYS))
        used = {key: {_cell(row.get(key)) for row in good} for key in keys if key not in measures}
        shown = {key: cells.pop() if len(cells) == 1 else "various" for key, cells in used.items()}
        return Summary(self.combination, shown, len(good), len(self.rows) - len(good), values, pooled)


@dataclass(frozen=True)
class Summary:
    combination: dict[str, Any]
    used: dict[str, str]  # every setting as it was really used, or "various" if that depends on the input
    done: int
    failed: int
    values: dict[str, list[float]]  # of each measure, for each input that has it
    pooled: dict[str, float]  # the measures for which a mean over the inputs would be wrong

    def centre(self, measure: str) -> float | None:
        values = self.values[measure]
        return self.pooled.get(measure, statistics.fmean(values) if values else None)

    def spread(self, measure: str) -> float | None:
        """Return the standard deviation over the inputs."""
        values = self.values[measure]
        return statistics.stdev(values) if len(values) > 1 and measure not in self.pooled else None


def write_table(path: str, trials: Sequence[Trial]) -> None:
    rows = [row for trial in trials for _, row in sorted(trial.rows.items())]
    present = dict.fromkeys(key for row in rows for key in row)
    swept = [*dict.fromkeys(key for trial in trials for key in trial.combination)]
    for key in swept:
        if all(row.get(f"{key}_used", row.get(key)) == row.get(key) for row in rows):
            present.pop(f"{key}_used", None)
    first = [
        *(["input"] if any(row["input"] for row in rows) else []),
        *swept,
        *(key for key in _PATHS[1:] if key in present),
    ]
    columns = [
        *dict.fromkeys([*first, *(key for key in present if key not in ("input", *LAST_COLUMNS)), *LAST_COLUMNS])
    ]
    write_text(path, table_text(rows, columns, format_for(path, FORMATS), _PATHS))


def summary_text(summaries: Sequence[Summary], measures: Sequence[str]) -> str:
    keys = [*dict.fromkeys(key for summary in summaries for key in summary.combination)]
    columns: dict[str, list[object]] = {
        key: [(item.used | item.combination).get(key, "-") for item in summaries] for key in keys
    }
    ran = [item for item in summaries if item.done]
    for key in dict.fromkeys(key for item in ran for key in item.used if key not in keys):
        if len({item.used.get(key, "-") for item in ran}) > 1:  # it changed although nobody asked for that
            columns[key] = [item.used.get(key, "-") for item in summaries]
    columns |= {"done": [item.done for item in summaries], "failed": [item.failed for item in summaries]}
    for measure in (*measures, "seconds"):
        columns[measure] = [_number(item.centre(measure)) for item in summaries]
        if measure != "seconds" and any(item.spread(measure) is not None for item in summaries):
            columns[f"{measure}_sd"] = [_number(item.spread(measure)) for item in summaries]
    rows = zip(*([report.one_line(str(cell)) for cell in cells] for cells in columns.values()), strict=True)
    return report.table([*columns], [*rows])


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return "-" if value is None else str(value)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}" if abs(value) < 10 else f"{value:.1f}"


def draw_summary(path: str, summaries: Sequence[Summary], measures: Sequence[str], title: str) -> None:
    from wavelat.plotting.figure import save_figure
    from wavelat.plotting.sweep import Point, sweep_figure

    panels = {
        measure: [Point(item.combination, item.values[measure]) for item in summaries]
        for measure in measures or ("seconds",)
    }
    save_figure(sweep_figure(panels, title), path)
