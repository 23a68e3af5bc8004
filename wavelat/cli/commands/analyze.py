"""wavelat analyze"""

from __future__ import annotations

import os
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("analyze", cls=BatchCommand)
@options.batch_options("AUDIO...", plot="Also draw the scalogram")
@click.option(
    "--precision",
    type=options.choice("auto", "single", "double"),
    default="auto",
    help="auto is single up to 16 bits and for lossy sources, else double.",
)
@click.option("--magnitude", is_flag=True, help="Store magnitudes only.")
@bank_options()
@options.audio_options
@options.verbosity_options
def command(batch: Batch, bank: dict[str, Any], selection: Selection, precision: str, magnitude: bool) -> Workload:
    """Turn audio into a coefficient file.

    For a signal from a table or an array, the wavelet is cauchy:100, unless an option shapes the filters.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz
      wavelat analyze song.wav -o coefs.npz --bins-per-octave 36 --fmin A0
      wavelat analyze corpus/ -o coefs/ --skip-existing
    """
    from wavelat.cli.bank_check import check_bank
    from wavelat.sources.transform_request import TransformRequest

    check_bank(TransformRequest(settings=bank), selection.sr or selection.rate)
    work = Analysis(selection, bank, precision, magnitude)
    return Workload(batch, work, plan_tasks(batch, kinds.AUDIO_SUFFIXES, ".npz"), suffixes=[".npz"])


@dataclass(frozen=True)
class Analysis:
    selection: Selection
    bank: dict[str, Any]
    precision: str = "auto"
    magnitude: bool = False

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        import numpy as np

        from wavelat.base.arrays import COMPLEX, REAL
        from wavelat.base.atomic import scratch_folder
        from wavelat.cli import describe
        from wavelat.cli.accuracy import tolerance_for
        from wavelat.engine.threads import ahead
        from wavelat.io.coefs_file import Header, write_coefs
        from wavelat.plotting.pooling import Excerpt, Pool
        from wavelat.sources.source import open_source
        from wavelat.sources.transform_request import TransformRequest

        output = task.draft(task.output)
        progress("reading", 0)
        with open_source(
            task.path(task.input),
            TransformRequest(settings=self.bank),
            self.selection,
            precision=self.precision,
            counted=True,
            scratch=scratch_folder(output),
            audio_only=True,
        ) as source:
            rate, length = source.sample_rate, source.length or 0
            bank = source.bank
            tolerance = tolerance_for(source, progress, is_auto=self.precision == "auto")
            dtype = np.dtype((REAL if self.magnitude else COMPLEX)[source.precision])
            header = Header(
                bank, rate, length, source.subtype, source.channels, dtype, source.speakers, source.form, tolerance
            )
            frames = source.tracked("analysis", progress, tolerance)
            # The cells of a signal's coefficients are far longer than its events, so the input is drawn instead.
            from_file = source.form and os.path.isfile(task.path(task.input))  # noqa: PTH113
            if task.plot and not from_file:
                pool = Pool(bank, rate, 0, length / rate)
                frames = pool.watch(frames)
            with closing(ahead(np.abs(block) if self.magnitude else block for block, _ in frames)) as blocks:
                write_coefs(output, header, blocks)
        if task.plot:
            from wavelat.plotting.figure import save_figure
            from wavelat.plotting.scalogram import scalogram_figure
            from wavelat.plotting.suited import best_picture

            if from_file:
                with open_source(task.path(task.input), None, self.selection, counted=True) as source:
                    picture = best_picture(source, Excerpt(), progress)
            else:
                picture = pool.picture().on(source.timeline, rate)
            save_figure(scalogram_figure(picture, task.title), task.draft(task.plot))
        shape = " × ".join(map(str, header.shape))
        return Outcome(describe.coefs_record(header), summary=f"{shape} {dtype} values written to {task.output}")
