"""wavelat coherence"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.batch_command import BatchCommand
from wavelat.cli.row_options import USUAL_LEVEL, level_option, row_options
from wavelat.errors import ParameterError, WavelatError
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.cwt.settings import RowSettings, Series
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("coherence", cls=BatchCommand)
@options.batch_options("SIGNAL...", plot="Draw the coherence, with arrows for the phase")
@click.option("--with", "other", metavar="FILE", help="The second series. Without it, the input has both as channels.")
@click.option("--with-channel", metavar="NAME|N", help="The column or channel to take from that file.")
@level_option
@click.option("--seed", type=options.Number(whole=True), default=0, show_default=True, help="Seeds the test's noise.")
@row_options
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch,
    selection: Selection,
    rows: RowSettings,
    other: str | None,
    with_channel: str | None,
    level: float | None,
    seed: int,
) -> Workload:
    """Where two signals move together, and which of them leads.

    Two files are compared over the times that both have. The phase is positive, and an arrow points up, where the
    input leads. The report gives the significant share of the area outside the cone of influence, and the mean phase
    there. At the usual level, 5% of the area is significant by chance.

    \b
    Example:
      wavelat coherence arctic.csv --with baltic.csv -o both.npz --plot both.png
      wavelat coherence eeg.edf --channel Fz --channel Cz --fmin 4 --fmax 40 --plot eeg.png
    """
    if with_channel and not other:
        raise ParameterError("--with-channel chooses in a second file: give --with too")
    planned = plan_tasks(replace(batch, signals=True), kinds.AUDIO_SUFFIXES, ".coherence.npz")
    work = _Comparing(selection, rows, other, with_channel, level or USUAL_LEVEL, seed)
    tasks = [replace(task, companions=(other,)) for task in planned] if other else planned
    return Workload(batch, work, tasks, suffixes=[".npz"], measures=("significant_share",))


@dataclass(frozen=True)
class _Comparing:
    selection: Selection
    rows: RowSettings
    other: str | None
    with_channel: str | None
    level: float
    seed: int

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.coherence.api import coherence_of
        from wavelat.applications.coherence.result import coherence_figure, findings, write_coherence
        from wavelat.applications.cwt.settings import read_series
        from wavelat.cli import describe

        progress("reading", 0)
        first, names = (
            read_series(task.path(task.input), self.selection, self.rows),
            (task.title, Path(self.other or "").name),
        )
        c = coherence_of(first, self._second(task), names, self.rows, self.level, self.seed, progress)
        write_coherence(task.draft(task.output), c)
        if task.plot:
            from wavelat.plotting.figure import save_figure

            save_figure(coherence_figure(c, " and ".join(filter(None, names))), task.draft(task.plot))
        found = findings(c)
        share = (
            "too short to test"
            if found["significant_share"] is None
            else f"{found['significant_share']:.1%} significant"
        )
        phase = (
            "" if found["mean_phase"] is None else f", with a mean phase of {math.degrees(found['mean_phase']):.0f}°"
        )
        record = describe.continuous_record(c.transform, c.values) | {"channels": 2, "level": self.level} | found
        return Outcome(record, summary=f"{share}{phase}, written to {task.output}")

    def _second(self, task: Task) -> Series | None:
        """It is read whole, as the times of the first say which part of it counts."""
        from wavelat.applications.cwt.settings import read_series

        if self.other is None:
            return None
        channel = (self.with_channel,) if self.with_channel else None
        whole = replace(self.selection, start=None, duration=None, time=None, track=None, channel=channel)
        try:
            return read_series(task.path(self.other), whole, self.rows)
        except WavelatError as error:
            raise WavelatError(f"{self.other}: {str(error).replace('--channel', '--with-channel')}") from None
