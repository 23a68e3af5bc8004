"""wavelat analyze"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.cli import options, tasks

if TYPE_CHECKING:
    from wavelat.choice import Choice
    from wavelat.io.audio_in import Selection
    from wavelat.transform.arrays import Progress


@click.command("analyze")
@options.batch_options("AUDIO...", plot="Also draw the scalogram")
@click.option(
    "--precision",
    type=options.choice("auto", "single", "double"),
    default="auto",
    help="auto is single up to 16 bits and for lossy sources, else double.",
)
@click.option("--magnitude", is_flag=True, help="Store magnitudes only.")
@options.bank_options()
@options.audio_options
@options.verbosity_options
def command(batch: options.Batch, bank: dict[str, Any], selection: Selection, precision: str, magnitude: bool) -> int:
    """Turn audio into a coefficient file.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz
      wavelat analyze corpus/ -o coefs/ --jobs 4 --skip-existing
    """
    from wavelat.choice import Choice
    from wavelat.cli import runner

    choice = Choice(settings=bank)
    choice.build(selection.sr or 44100)
    planned = tasks.plan_tasks(batch, tasks.AUDIO_SUFFIXES, ".npz")
    return runner.run_tasks(partial(analyze_file, choice, selection, precision, magnitude), planned, batch)


def analyze_file(
    choice: Choice, selection: Selection, precision: str, magnitude: bool, task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    import numpy as np

    from wavelat.cli import describe
    from wavelat.filterbank import design_of
    from wavelat.inputs import open_input
    from wavelat.io.atomic import scratch_folder
    from wavelat.io.coefs_file import Header, write_coefs
    from wavelat.plotting.pooling import Pool
    from wavelat.transform.arrays import COMPLEX, REAL

    output = task.path(task.output)
    progress("reading", 0)
    with open_input(
        task.path(task.input),
        choice,
        selection,
        precision=precision,
        counted=True,
        scratch=scratch_folder(output),
        audio_only=True,
    ) as source:
        rate, length = int(source.sample_rate), source.length or 0
        bank = choice.bank(rate)
        describe.warn_if_sparse(design_of(bank))
        dtype = np.dtype((REAL if magnitude else COMPLEX)[source.precision])
        header = Header(bank, rate, length, source.subtype, source.channels, dtype)
        frames = source.tracked("analysis", progress)
        if task.plot:
            pool = Pool(bank, rate, 0, length / rate)
            frames = pool.watch(frames)
        write_coefs(output, header, (np.abs(block) if magnitude else block for block, _ in frames))
    if task.plot:
        from wavelat.plotting.figure import save_figure
        from wavelat.plotting.scalogram import scalogram_figure

        save_figure(scalogram_figure(pool.picture(offset=selection.start), task.title), task.path(task.plot))
    shape = " × ".join(map(str, header.shape))
    return tasks.Outcome(describe.coefs_record(header), summary=f"{shape} {dtype} values written to {task.output}")
