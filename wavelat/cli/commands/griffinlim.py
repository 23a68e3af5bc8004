"""wavelat griffinlim"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options, report
from wavelat.cli.audio_output import output_options, plan_sounds
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.phase.retrieval import PhaseOptions
    from wavelat.base.progress import Progress
    from wavelat.io.audio.output import Output
    from wavelat.io.audio.reader import Selection

_LABELS = {"spectral_convergence_db": "spectral convergence", "err_ms_db": "err_MS", "err_stft_db": "err_STFT"}


@click.command("griffinlim", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Draw the convergence")
@click.option(
    "--method",
    type=options.choice("raar", "fgla", "gla"),
    default="raar",
    show_default=True,
    help="raar: averaged reflections, the most accurate. fgla: the paper's fast Griffin-Lim. gla: plain Griffin-Lim.",
)
@click.option(
    "--iterations",
    type=options.Number(1, 1e7, whole=True),
    metavar="N",
    help="Those of the best start.  [default: 250 for raar, else 150]",
)
@click.option(
    "--starts",
    type=options.Number(1, 1e4, whole=True),
    metavar="N",
    help="Starts to try for 20 iterations each.  [default: 1 for raar, else 6]",
)
@options.seed_option
@output_options(has_source=False)
@options.transform_option("stft", "classical")
@bank_options("griffinlim", has_own=True)
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch,
    bank: dict[str, Any],
    transform: str,
    selection: Selection,
    method: str,
    iterations: int | None,
    starts: int | None,
    seed: int,
    written_as: Output,
) -> Workload:
    """Rebuild audio from magnitudes alone.

    It takes a file from analyze or cqt, of any length. Given audio, it throws the phase away first and reports the
    spectral error in wavelets (err_MS) and in an STFT.

    Its own bank for audio is a musical one, with 12 bins an octave from 50 Hz at oversampling 3.
    --red, --hop, --delays and --boundary change only that. Any other option of a bank replaces it by the bank
    that analyze and bounds would take.

    \b
    Example:
      wavelat analyze song.wav --magnitude --bins-per-octave 12 -o magnitudes.npz
      wavelat griffinlim magnitudes.npz -o rebuilt.wav --iterations 30
      wavelat griffinlim corpus/ --iterations 5 --sweep transform=wavelet,stft --table phase.csv
    """
    from wavelat.applications.phase.defaults import PhaseDefaults
    from wavelat.applications.phase.retrieval import PhaseOptions
    from wavelat.cli import bank_check
    from wavelat.sources.transform_request import TransformRequest

    request = TransformRequest(PhaseDefaults(), transform, bank)
    if batch.is_experiment and batch.output is None:  # it only reports
        planned = plan_tasks(batch, kinds.SOUND | {"cqt"}, None)
    else:
        planned = plan_sounds(batch, kinds.SOUND | {"cqt"}, written_as, partial(_suffix_for, batch, written_as))
    bank_check.check_request(request, batch, planned, selection.sr or selection.rate)
    work = _Retrieval(selection, PhaseOptions(method, iterations, starts, seed), transform, bank, written_as)
    return Workload(batch, work, planned, measures=(*_LABELS,))


def _suffix_for(batch: Batch, written_as: Output, name: str) -> str:
    """Without -o, the sound that is rebuilt from a recording may lie beside that recording."""
    return ("" if batch.output or name.lower().endswith(".npz") else ".rebuilt") + f".{written_as.format or 'wav'}"


@dataclass(frozen=True)
class _Retrieval:
    selection: Selection
    settings: PhaseOptions
    transform: str
    bank: dict[str, Any]
    written_as: Output

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.phase.defaults import PhaseDefaults
        from wavelat.applications.phase.rebuilding import Rebuilding
        from wavelat.applications.phase.retrieval import METHODS
        from wavelat.base.atomic import scratch_folder
        from wavelat.cli import describe
        from wavelat.io.audio import writer
        from wavelat.sources.source import open_source
        from wavelat.sources.transform_request import TransformRequest

        request = TransformRequest(PhaseDefaults(), self.transform, self.bank)
        path, output = task.path(task.input), task.output and task.draft(task.output)
        scratch = scratch_folder(output) if output else None
        with open_source(
            path, request, self.selection, precision="single", counted=True, scratch=scratch, views=True
        ) as source:
            rebuilding = Rebuilding(source, self.settings, progress)
            if output:
                writer.write_audio(
                    output,
                    rebuilding.blocks(),
                    sample_rate=source.sample_rate,
                    channels=source.channels,
                    length=source.length or 0,
                    subtype=self.written_as.subtype_for(output, "LOSSY"),
                    speakers=source.speakers,
                    form=source.form,
                    bitrate=self.written_as.bitrate,
                )
            else:
                deque(rebuilding.blocks(), 0)
        if task.plot:
            from wavelat.plotting import figure, results

            drawing = results.convergence_figure(rebuilding.convergence(), f"{task.title}: {self.settings.method}")
            figure.save_figure(drawing, task.draft(task.plot))
        errors = rebuilding.errors()
        usual_iterations, usual_starts = METHODS[self.settings.method]
        used = {
            "iterations": self.settings.iterations or usual_iterations,
            "starts": self.settings.starts or usual_starts,
        }
        outcome = Outcome(errors | used | describe.transform_record(source.transform))
        line = "  ".join(f"{_LABELS[key]} {value:.1f} dB" for key, value in errors.items() if value is not None)
        line = line or "silent, so no score"
        if task.output == "-" or task.plot == "-":
            outcome.summary = line
        else:
            outcome.text = f"{line}  {report.one_line(task.input)}\n"
            outcome.summary = f"written to {task.output}" if task.output else ""
        return outcome
