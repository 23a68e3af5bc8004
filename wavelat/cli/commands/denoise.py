"""wavelat denoise"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.base import checks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.audio_output import output_options, plan_sounds
from wavelat.cli.bank_options import bank_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.errors import note
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.denoise.denoiser import Denoiser
    from wavelat.base.progress import Progress
    from wavelat.io.audio.output import Output
    from wavelat.io.audio.reader import Selection

_UNHEARD_DB = -80  # dBFS. Fainter noise is not worth a hint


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
@click.option("--clicks", is_flag=True, help="Also take out clicks and crackle. With --reduce 0, nothing else changes.")
@click.option(
    "--rumble",
    type=options.Checked("hertz", partial(checks.hertz, low=0)),
    metavar="HZ",
    help="Also take out all below.",
)
@click.option(
    "--speech",
    is_flag=True,
    help="For voices with pauses between them, as -c speech is. It removes more, but harms held notes.",
)
@click.option("--residual", metavar="OUT", help="Also write what was removed, into a file or a folder.")
@output_options(has_source=True)
@bank_options("denoise", hidden=True)
@options.excerpt_options
@options.signal_options
@options.verbosity_options
def command(
    batch: Batch,
    bank: dict[str, Any],
    noise: str | None,
    reduce: float,
    hum: str | None,
    speech: bool,
    clicks: bool,
    rumble: float | None,
    written_as: Output,
    selection: Selection,
) -> Workload:
    """Remove steady noise, and on request hum, clicks and rumble.

    In doubt, it leaves noise rather than harm the sound. The output has the input's rate, channels, length, sample
    format and the tags that it can hold. For a gramophone record use -c record, which is
    --clicks --hum auto --rumble 30.

    \b
    Example:
      wavelat denoise song.wav -o clean.wav --plot clean.png
      wavelat denoise song.wav -o clean.wav -c speech --residual removed.wav
      wavelat denoise song.wav -o try.wav -c record --start 0.1 --duration 1
      wavelat denoise corpus/ -o clean/ --noise 0-0.5 --hum auto
      wavelat denoise corpus/ -o alike/ -c speech --format same
    """
    from wavelat.applications.denoise.denoiser import hum_of
    from wavelat.cli import bank_check

    bank_check.refuse_idle(
        batch, () if reduce or "reduce" in batch.combination else ("noise", "speech", *bank), "with --reduce 0"
    )
    work = _Denoising(
        noise,
        reduce,
        None if hum is None else hum_of("--hum", hum),
        speech,
        clicks,
        rumble,
        written_as,
        selection,
        bank,
    )
    denoiser = work.denoiser()
    suffix = partial(written_as.suffix, track=selection.track)
    planned = plan_sounds(batch, kinds.AUDIO_SUFFIXES, written_as, suffix, "denoised")
    bank_check.check_request(denoiser.request, batch, planned, selection.rate)
    files = {"noise": denoiser.noise} if isinstance(denoiser.noise, str) else {}
    return Workload(batch, work, planned, files=files, measures=("lowered_db", "clicks"))


@dataclass(frozen=True)
class _Denoising:
    noise: str | None
    reduce: float
    hum: str | float | None
    speech: bool
    clicks: bool
    rumble: float | None
    written_as: Output
    selection: Selection
    bank: dict[str, Any]

    def denoiser(self, folder: str = "") -> Denoiser:
        """`folder` is the one that the name of a noise file counts from."""
        from wavelat.applications.denoise.denoiser import Denoiser, noise_of

        noise = None if self.noise is None else noise_of(self.noise, folder)
        return Denoiser(noise, self.reduce, self.hum, self.speech, self.bank, self.clicks, self.rumble)

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.treatment.picture import draw_treated
        from wavelat.applications.treatment.to_file import Destination, treat_file
        from wavelat.cli import describe
        from wavelat.cli.describe import treated_record

        draw = partial(draw_treated, task.draft(task.plot), task.title, progress) if task.plot else None
        to = Destination(task.draft(task.output), task.residual and task.draft(task.residual), self.written_as, draw)
        done = treat_file(self.denoiser(task.folder), task.path(task.input), self.selection, to, progress)
        record = treated_record(done)
        if record.pop("pauses", False) and not self.clicks and (record["noise_db"] or _UNHEARD_DB) > _UNHEARD_DB:
            note("the sound has pauses like those of speech: if it is speech, -c speech removes more noise")
        written = f"{describe.extent(done.job.audio, done.written, done.subtype)} written to {task.output}"
        return Outcome(record, summary=", ".join([*_what_was_done(record, self.rumble), written]))


def _what_was_done(record: dict[str, Any], rumble: float | None) -> Iterator[str]:
    if "clicks" in record:
        yield f"{record['clicks']} click{'s' * (record['clicks'] != 1)} removed"
    if rumble:
        yield f"all below {rumble:g} Hz removed"
    if record.get("hum"):
        yield f"hum at {record['hum']:.2f} Hz removed"
    if record.get("lowered_db"):
        yield f"noise lowered by {record['lowered_db']:.1f} dB from {record['noise_db']:.0f} dBFS"
    elif "lowered_db" in record:
        yield "no steady noise found"
