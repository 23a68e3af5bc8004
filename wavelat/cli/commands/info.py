"""wavelat info"""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.finder import Finder
from wavelat.batch.planning import plan_tasks
from wavelat.batch.record import History
from wavelat.batch.request import Batch, Inputs
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload, no_setting
from wavelat.cli import options, report
from wavelat.cli.batch_command import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("info", cls=BatchCommand)
@options.input_options("FILE...")
@options.table_options
@options.signal_options
@options.verbosity_options
def command(batch: Batch, selection: Selection) -> Workload | int:
    """Describe audio, or any file that wavelat writes.

    Each is read to its end, so the length is the true one and damage shows. Of a folder, the audio and the
    .npz files are described, and for a batch's other outputs, the version and the settings that made them.

    \b
    Example:
      wavelat info song.wav
      wavelat info corpus/ --json
    """
    history, accepted = History(with_cache=False), kinds.SOUND.union(kinds.NPZ_KINDS.values())
    rest = []
    for name in batch.inputs.names:
        runs, has_more = _runs_in(name, accepted, history) if name != "-" and Path(name).is_dir() else ([], True)
        for run in runs:
            report.record({"input": name} | run) if batch.json else report.result(_fields(name, run) + "\n")
        rest += [name] if has_more or not runs else []
    if not rest and batch.inputs.files_from is None:
        return 0
    batch = replace(batch, inputs=Inputs(tuple(rest), batch.inputs.files_from))
    return Workload(batch, _Inspection(history, selection), plan_tasks(batch, accepted, None))


def _runs_in(folder: str, accepted: frozenset[str], history: History) -> tuple[list[dict[str, Any]], bool]:
    """The runs that made those of a folder's files which are not `accepted`, and whether any file is accepted."""
    counts, has_accepted = Counter[str](), False
    for path in Finder(accepted).walk(folder):
        if kinds.is_among(path, accepted):
            has_accepted = True
        elif (entry := history.entry_of(path)) and len(entry.files) == 1:  # the sounds of a set tell of its run
            counts[json.dumps(entry.run.described)] += 1
    return [{"kind": "outputs", "count": count} | json.loads(run) for run, count in counts.items()], has_accepted


@dataclass(frozen=True)
class _Inspection:
    history: History = no_setting()
    selection: Selection = no_setting()  # no run resumes this work, and its table has only what the files hold

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.cli.contents import contents

        progress("reading", 0)
        run = entry.run.described if (entry := self.history.entry_of(task.input)) else None
        record = contents(task.input, progress, is_output=bool(run), selection=self.selection) | (
            {"made_with": run} if run else {}
        )
        return Outcome(record, _fields(task.input, record) + ("" if task.alone else "\n"))


def _fields(name: str, record: dict[str, Any]) -> str:
    return report.fields({"input": name} | {key: _text(key, value) for key, value in record.items()})


def _text(key: str, value: Any) -> str:
    if isinstance(value, tuple | list):
        return " × ".join(map(str, value)) if key == "shape" else "listed"
    if isinstance(value, dict):
        given = [(name, item) for name, item in value.items() if item is not None]
        pairs = [
            f"[{name}] {_text(name, item)}" if isinstance(item, dict) else f"{name} = {_text(name, item)}"
            for name, item in given
        ]
        return ", ".join(pairs) or "none"
    return f"{value:.3f}" if isinstance(value, float) else str(value)
