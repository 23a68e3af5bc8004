"""wavelat cwt"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.batch_command import BatchCommand
from wavelat.cli.row_options import USUAL_LEVEL, level_option, own_option, row_options
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.cwt.settings import RowSettings
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("cwt", cls=BatchCommand)
@options.batch_options("SIGNAL...", plot="Draw a scalogram for each channel")
@own_option("--significance", is_flag=True, help="Test the power against red noise, and add the global spectrum.")
@level_option
@row_options
@options.audio_options
@options.verbosity_options
def command(batch: Batch, selection: Selection, rows: RowSettings, significance: bool, level: float | None) -> Workload:
    """The continuous wavelet transform of any signal, in its own units.

    It reads tables, .npy, .mat, EDF and audio. The result has some two hundred numbers for each sample, and synthesize
    gives the signal back, exactly. For a long recording give --hop, which leaves no inverse.

    \b
    Example:
      wavelat cwt ecg.csv --rate 360 -o ecg.npz --plot ecg.png
      wavelat synthesize ecg.npz -o back.csv
      wavelat cwt nino3.csv --significance --plot nino3.png
    """
    planned = plan_tasks(replace(batch, signals=True), kinds.AUDIO_SUFFIXES, ".npz")
    work = _Transforming(selection, rows, level or (USUAL_LEVEL if significance else None))
    return Workload(batch, work, planned, suffixes=[".npz"])


@dataclass(frozen=True)
class _Transforming:
    selection: Selection
    rows: RowSettings
    level: float | None  # of the test against red noise, if there is one

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.cwt.api import scalogram_of
        from wavelat.applications.cwt.result import write_scalogram
        from wavelat.applications.cwt.settings import read_series
        from wavelat.cli import describe

        progress("reading", 0)
        w = scalogram_of(read_series(task.path(task.input), self.selection, self.rows), self.rows, progress)
        tested = w.significance(self.level) if self.level else None
        write_scalogram(task.draft(task.output), w, tested)
        if task.plot:
            from wavelat.applications.cwt.picture import scalogram_figure
            from wavelat.plotting.figure import save_figure

            save_figure(scalogram_figure(w, tested, task.title), task.draft(task.plot))
        record = describe.continuous_record(w.transform, w.values)
        if tested:
            record |= {
                "level": tested.level,
                "lag1": tested.lag1.round(4).ravel().tolist() if tested.lag1.ndim else round(float(tested.lag1), 4),
            }
        summary = f"{' × '.join(map(str, w.values.shape))} {w.values.dtype} values written to {task.output}"
        return Outcome(record, summary=summary)
