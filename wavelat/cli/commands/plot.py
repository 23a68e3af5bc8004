"""wavelat plot"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import IO, TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload, setting
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.config.keys import shapes_filters
from wavelat.errors import ParameterError
from wavelat.io import kinds

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.plotting.pooling import Excerpt

_USUAL_DB_RANGE = 80


@click.command("plot", cls=BatchCommand)
@options.batch_options("INPUT...")
@click.option("--freq-min", type=options.FREQUENCY, metavar="HZ|NOTE", help="The bottom of the picture.")
@click.option("--freq-max", type=options.FREQUENCY, metavar="HZ|NOTE", help="The top of the picture.")
@click.option(
    "--axis",
    type=options.choice("auto", "notes", "hz"),
    default="auto",
    help="How frequencies are named.  [default: notes for a view or a bank with bins, within the range of music]",
)
@click.option(
    "--db-range",
    type=options.Number(1, 300),
    metavar="DB",
    help="How far below the peak the colours reach.  [default: 80, or 40 for a signal]",
)
@click.option("--reassign", is_flag=True, help="Draw a much sharper picture, from a reassigned view that suits it.")
@bank_options(has_own=True)
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch,
    bank: dict[str, Any],
    selection: Selection,
    freq_min: float | None,
    freq_max: float | None,
    db_range: float | None,
    axis: str,
    reassign: bool,
) -> Workload:
    """Draw the scalogram of audio, a signal, or a file of results.

    The filters suit the picture, unless an option other than --red, --hop, --delays and --boundary shapes them.
    The output's extension sets its format: PNG, SVG or PDF.

    \b
    Example:
      wavelat plot song.wav -o song.png
      wavelat plot song.wav -o sharp.png --reassign
      wavelat plot song.wav -o detail.svg --start 0.5 --duration 0.5 --freq-min 200
    """
    from wavelat.cli import bank_check
    from wavelat.sources.transform_request import TransformRequest

    planned = plan_tasks(batch, kinds.SOUND | {"cqt", "cwt", "coherence"}, ".png")
    options.check_picture(str(planned[0].output))
    if shapes_filters(bank) and not reassign:
        bank_check.check_request(TransformRequest(settings=bank), batch, planned, selection.sr or selection.rate)
    return Workload(batch, _Drawing(selection, freq_min, freq_max, axis, reassign, bank, db_range), planned)


@dataclass(frozen=True)
class _Drawing:
    selection: Selection
    freq_min: float | None
    freq_max: float | None
    axis: str
    reassign: bool
    bank: dict[str, Any]
    db_range: float | None = setting(lambda given: given or _USUAL_DB_RANGE)

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.cli import describe
        from wavelat.io.audio.reader import open_file
        from wavelat.plotting import figure, pooling, scalogram, suited
        from wavelat.sources.source import as_audio, source_of
        from wavelat.sources.transform_request import TransformRequest
        from wavelat.views.settings import ViewSettings

        excerpt = pooling.Excerpt(
            self.selection.start, self.selection.duration, self.freq_min, self.freq_max, self.axis
        )
        whole, keys = replace(self.selection, start=None, duration=None), self.bank
        progress("reading", 0)
        with open_file(task.path(task.input)) as file:
            if file.holds_coefs and (kind := kinds.npz_kind(file.file)) in ("cwt", "coherence"):
                if keys or self.reassign or self.db_range or self.axis == "notes" or whole != type(whole)():
                    raise ParameterError(f"a {kind} file is drawn as it is: give only a span and a band of frequencies")
                drawing, used = _of_continuous(file.file, kind, task.title, excerpt)
            else:
                names_a_bank = not self.reassign and (bool(keys) if file.holds_coefs else shapes_filters(keys))
                request = TransformRequest(settings=keys) if names_a_bank else None
                with source_of(file, request, whole, counted=True, views=True) as source:
                    if self.reassign and source.measure:
                        ViewSettings(keys | {"reassign": True}).confirm(source.measure)
                    if self.reassign and not source.measure:
                        picture = suited.suited_picture(
                            as_audio(source, progress), keys | {"reassign": True}, excerpt, progress
                        )
                    elif shapes_filters(keys):
                        picture = pooling.picture_of(source, excerpt, progress)
                    elif source.audio:
                        picture = suited.suited_picture(source.audio, keys, excerpt, progress)
                    else:
                        picture = suited.best_picture(source, excerpt, progress)
                drawing = scalogram.scalogram_figure(picture, task.title, self.db_range)
                used = (
                    describe.measure_record(picture.view)
                    if picture.view
                    else describe.transform_record(source.transform)
                )
        figure.save_figure(drawing, task.draft(task.output))
        return Outcome(used, summary=f"drawn to {task.output}")


def _of_continuous(file: IO[bytes], kind: str | None, title: str, excerpt: Excerpt) -> tuple[Figure, dict[str, Any]]:
    """Return the picture of a stored cwt or coherence, and the settings of its transform."""
    from wavelat.applications.coherence.result import coherence_figure, read_coherence
    from wavelat.applications.cwt.picture import scalogram_figure
    from wavelat.applications.cwt.result import read_scalogram

    if kind == "coherence":
        return coherence_figure(c := read_coherence(file), title, excerpt), c.transform.settings()
    w, level = read_scalogram(file)
    return scalogram_figure(w, w.significance(level) if level else None, title, excerpt), w.transform.settings()
