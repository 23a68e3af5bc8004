"""wavelat cqt"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.sources.transform_request import TransformRequest


@click.command("cqt")
@options.batch_options("INPUT...", plot="Also draw the view")
@click.option(
    "--bins", type=options.Number(1, whole=True), metavar="N", help="How many.  [default: up to half the sample rate]"
)
@click.option("--chroma", is_flag=True, help="Also store the magnitudes summed by pitch class.")
@bank_options(wavelet="cauchy, with a Q to suit the bins")
@options.audio_options
@options.verbosity_options
def command(batch: tasks.Batch, bank: dict[str, Any], selection: Selection, bins: int | None, chroma: bool) -> int:
    """Constant-Q magnitudes, a row per semitone or finer.

    The matrix has the shape and the scale of librosa's. By default it has 12 bins an octave from C1. A gain on the
    same grid goes back to sound with synthesize --gain.

    \b
    Example:
      wavelat cqt song.wav -o view.npz --chroma --plot view.png
      wavelat cqt corpus/ -o views/ --bins-per-octave 36 --fmin A0 --sr 22050 --mono
    """
    from wavelat.applications.cqt.defaults import CqtDefaults
    from wavelat.batch.kept import check_view
    from wavelat.cli import runner
    from wavelat.sources.transform_request import TransformRequest

    request = TransformRequest(CqtDefaults(), settings=bank)
    planned = tasks.plan_tasks(batch, tasks.ANY_SUFFIXES, ".npz")
    runner.check_request(request, planned, selection.sr)
    wanted = (request, selection, bins, chroma)
    return runner.run_tasks(partial(_view_file, *wanted), planned, batch, check_kept=partial(check_view, *wanted))


def _view_file(
    request: TransformRequest,
    selection: Selection,
    count: int | None,
    chroma: bool,
    task: tasks.Task,
    progress: Progress,
) -> tasks.Outcome:
    import numpy as np

    from wavelat.applications.cqt.api import bins_of
    from wavelat.applications.cqt.pooling import view_frames
    from wavelat.base.atomic import scratch_folder
    from wavelat.cli import describe
    from wavelat.io.view_file import ViewHeader, write_view
    from wavelat.plotting.pooling import Pool
    from wavelat.sources.source import open_source

    name, output = task.path(task.input), task.path(task.output)
    progress("reading", 0)
    with open_source(
        name, request, selection, precision="single", counted=True, scratch=scratch_folder(output)
    ) as source:
        rate, length, bins = int(source.sample_rate), source.length or 0, bins_of(source, count)
        header = ViewHeader(
            source.bank, bins, rate, length, source.channels, np.dtype(np.float32), chroma, source.speakers
        )
        blocks = view_frames(source, bins, progress)
        if task.plot:
            pool = Pool(bins, rate, 0, length / rate)
            blocks = (block for block, _ in pool.watch((block, length) for block in blocks))
        write_view(output, header, blocks)
    if task.plot:
        from wavelat.plotting.figure import save_figure
        from wavelat.plotting.scalogram import scalogram_figure

        save_figure(scalogram_figure(pool.picture(offset=selection.start), task.title), task.path(task.plot))
    shape = " × ".join(map(str, header.shape))
    return tasks.Outcome(describe.view_record(header), summary=f"{shape} magnitudes written to {task.output}")
