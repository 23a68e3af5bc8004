"""wavelat cwt"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import SectionOption, config_option
from wavelat.cli.batch_command import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.cwt.api import CwtSettings
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection

_option = partial(click.option, cls=SectionOption)


@click.command("cwt", cls=BatchCommand)
@options.batch_options("SIGNAL...", plot="Draw the signal above its scalogram")
@config_option(())
@_option("--wavelet", metavar="SPEC", default="morlet:6", show_default=True, help="Or cauchy, morse, bspline, ...")
@_option(
    "--voices", type=options.Number(whole=True), default=12, show_default=True, metavar="N", help="Rows an octave."
)
@_option("--fmin", metavar="HZ", help="The lowest row.  [default: three periods in the signal]")
@_option("--fmax", metavar="HZ", help="Where the rows end.  [default: just under half the rate]")
@_option(
    "--boundary",
    type=options.choice("reflect", "zero", "periodic"),
    default="reflect",
    show_default=True,
    help="What lies beyond the signal's ends.",
)
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch, selection: Selection, wavelet: str, voices: int, fmin: str | None, fmax: str | None, boundary: str
) -> Workload:
    """The continuous wavelet transform of any signal, in its own units.

    It reads CSV, TSV, text, .npy and .mat files, and audio. synthesize gives the signal back, exactly. The result has
    some two hundred numbers for each sample, so use analyze for a long recording.

    \b
    Example:
      wavelat cwt ecg.csv --rate 360 -o ecg.npz --plot ecg.png
      wavelat synthesize ecg.npz -o back.csv
    """
    from wavelat.applications.cwt.api import CwtSettings

    settings = CwtSettings(wavelet, voices, fmin, fmax, boundary)
    planned = plan_tasks(replace(batch, signals=True), kinds.AUDIO_SUFFIXES, ".npz")
    return Workload(batch, _Transforming(selection, settings), planned, suffixes=[".npz"])


@dataclass(frozen=True)
class _Transforming:
    selection: Selection
    settings: CwtSettings

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.cli import describe
        from wavelat.io.audio.reader import open_audio, open_file
        from wavelat.io.cwt_file import write_cwt

        progress("reading", 0)
        with open_file(task.path(task.input)) as file, open_audio(file, self.selection, usual_rate=1) as audio:
            w = self.settings.of_audio(audio, progress)
        write_cwt(task.draft(task.output), w._header, w.values, w.rest)
        if task.plot:
            from wavelat.plotting import continuous, figure

            figure.save_figure(continuous.cwt_figure(w, w._header, task.title), task.draft(task.plot))
        summary = f"{' × '.join(map(str, w.values.shape))} {w.values.dtype} values written to {task.output}"
        return Outcome(describe.cwt_record(w._header, w.values.shape), summary=summary)
