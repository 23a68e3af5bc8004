"""wavelat denoise"""

from __future__ import annotations

from dataclasses import asdict, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import bank_options
from wavelat.cli.sweeping import BatchCommand
from wavelat.errors import note

if TYPE_CHECKING:
    from wavelat.applications.denoise.denoiser import Denoiser
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("denoise", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Draw the sound before and after, and what was removed")
@click.option(
    "--noise",
    metavar="SPAN|FILE",
    help="Learn the noise from a span such as 0-1.5, or from a recording of it alone.  [default: estimate it]",
)
@click.option(
    "--reduce",
    type=options.Number(0, 200),
    default=20,
    show_default=True,
    metavar="DB",
    help="The most by which noise is lowered.",
)
@click.option("--hum", metavar="auto|HZ", help="Also take out mains hum and its harmonics. auto finds 50 or 60 Hz.")
@click.option(
    "--speech",
    is_flag=True,
    help="For voices with pauses between them, as -c speech is. It removes more, but harms held notes.",
)
@click.option("--residual", metavar="OUT", help="Also write what was removed, into a file or a folder.")
@options.subtype_option
@bank_options("denoise", wavelet="cauchy, with 60 bins an octave or for speech 12", red=2)
@options.signal_options
@options.verbosity_options
def command(
    batch: tasks.Batch,
    bank: dict[str, Any],
    noise: str | None,
    reduce: float,
    hum: str | None,
    speech: bool,
    subtype: str | None,
    selection: Selection,
) -> Workload:
    """Remove steady noise: hiss, a fan, mains hum.

    In doubt, it leaves noise rather than harm the sound. The output has the input's rate, channels, length, sample
    format and tags.

    \b
    Example:
      wavelat denoise song.wav -o clean.wav --plot clean.png
      wavelat denoise song.wav -o clean.wav -c speech --residual removed.wav
      wavelat denoise corpus/ -o clean/ --noise 0-0.5 --hum auto --jobs 2
    """
    from wavelat.applications.denoise.denoiser import Denoiser, hum_of, noise_of
    from wavelat.cli import bank_check, treating

    denoiser = Denoiser(
        None if noise is None else noise_of(noise), reduce, None if hum is None else hum_of("--hum", hum), speech, bank
    )
    files = {"noise": denoiser.noise} if isinstance(denoiser.noise, str) else {}
    planned = treating.plan(batch, "denoised", subtype)
    tasks.check_outputs(files.values(), [(task.input, name) for task in planned for name in task.files.values()])
    bank_check.check_request(denoiser.request, planned, selection.rate)
    given = {"noise": noise, "reduce": reduce, "hum": denoiser.hum, "speech": speech, "subtype": subtype} | asdict(
        selection
    )
    work = partial(_denoise, denoiser, subtype, selection)
    return Workload(work, planned, batch, settings=given | bank, files=files)


def _denoise(
    denoiser: Denoiser, subtype: str | None, selection: Selection, task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    from wavelat.cli.treating import treat_file

    noise = task.path(denoiser.noise) if isinstance(denoiser.noise, str) else denoiser.noise
    outcome = treat_file(replace(denoiser, noise=noise), subtype, selection, task, progress)
    if outcome.record.pop("pauses", False):
        note("the sound has pauses like those of speech: if it is speech, -c speech removes more noise")
    return outcome
