"""wavelat plot"""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.sweeping import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.sources.transform_request import TransformRequest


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
    default=80,
    show_default=True,
    metavar="DB",
    help="How far below the peak the colours reach.",
)
@click.option("--reassign", is_flag=True, help="Draw a much sharper picture, from a reassigned view that suits it.")
@bank_options()
@options.audio_options
@options.verbosity_options
def command(
    batch: tasks.Batch,
    bank: dict[str, Any],
    selection: Selection,
    freq_min: float | None,
    freq_max: float | None,
    db_range: float,
    axis: str,
    reassign: bool,
) -> Workload:
    """Draw the scalogram of audio, a coefficient file or a cqt file.

    The output's extension sets its format: PNG, SVG or PDF.

    \b
    Example:
      wavelat plot song.wav -o song.png
      wavelat plot song.wav -o sharp.png --reassign
      wavelat plot song.wav -o detail.svg --start 0.5 --duration 0.5 --freq-min 200
    """
    from wavelat.cli import bank_check
    from wavelat.sources.transform_request import TransformRequest

    work = Drawing(TransformRequest(settings=bank), selection, freq_min, freq_max, db_range, axis, reassign)
    planned = tasks.plan_tasks(batch, kinds.SOUND | {"cqt"}, ".png")
    options.check_picture(str(planned[0].output))
    if not reassign:
        bank_check.check_request(work.request, planned, work.selection.sr)
    picture = {"freq_min": freq_min, "freq_max": freq_max, "db_range": db_range, "axis": axis, "reassign": reassign}
    return Workload(work, planned, batch, settings=asdict(selection) | picture | bank)


@dataclass(frozen=True)
class Drawing:
    request: TransformRequest
    selection: Selection
    freq_min: float | None
    freq_max: float | None
    db_range: float
    axis: str
    reassign: bool = False

    def __call__(self, task: tasks.Task, progress: Progress) -> tasks.Outcome:
        from wavelat.cli import describe
        from wavelat.plotting import figure, pooling, scalogram, sharp
        from wavelat.sources.source import open_source
        from wavelat.views.settings import ViewSettings

        excerpt = pooling.Excerpt(
            self.selection.start, self.selection.duration, self.freq_min, self.freq_max, self.axis
        )
        whole = replace(self.selection, start=0.0, duration=None)
        progress("reading", 0)
        request = None if self.reassign else self.request
        with open_source(task.path(task.input), request, whole, counted=True, views=True) as source:
            if self.reassign and source.measure:
                ViewSettings(self.request.settings | {"reassign": True}).confirm(source.measure)
            if self.reassign and not source.measure:
                picture = sharp.sharp_picture(source, self.request.settings, excerpt, progress)
            else:
                picture = pooling.picture_of(source, excerpt, progress)
        drawing = scalogram.scalogram_figure(picture, task.title, self.db_range)
        figure.save_figure(drawing, task.path(task.output))
        used = describe.measure_record(picture.view) if picture.view else describe.transform_record(source.transform)
        return tasks.Outcome(used, summary=f"drawn to {task.output}")
