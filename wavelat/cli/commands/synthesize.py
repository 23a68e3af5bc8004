"""wavelat synthesize"""

from __future__ import annotations

import math
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import click

from wavelat.batch import tasks
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.sweeping import BatchCommand
from wavelat.errors import ParameterError, WavelatError

if TYPE_CHECKING:
    from wavelat.base.progress import Progress


@click.command("synthesize", cls=BatchCommand)
@options.batch_options("COEFS...")
@options.subtype_option
@click.option(
    "--gain",
    metavar="FILE",
    help="Factors for the (bins, frames) of cqt: an .npy, or an .npz with the keys gain, frequencies and times.",
)
@click.option(
    "--outside",
    type=options.Number(-math.inf),
    metavar="GAIN",
    help="The factor below and above the bins of --gain.  [default: those of its edge bins]",
)
@options.verbosity_options
def command(batch: tasks.Batch, subtype: str | None, gain: str | None, outside: float | None) -> Workload:
    """Turn a coefficient file back into audio.

    Edited coefficients give the signal that fits them best. The output's extension sets its format.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz
      wavelat synthesize coefs.npz -o back.wav
      wavelat synthesize coefs.npz -o back.flac --subtype PCM_24
    """
    from wavelat.io.audio import writer

    if outside is not None and gain is None:
        raise ParameterError("--outside is the factor beyond the bins of a gain: give --gain too")
    planned = tasks.plan_tasks(batch, frozenset(["coefficient"]), ".wav")
    output = str(planned[0].output)
    writer.container_of(output)
    subtype = subtype and writer.check_subtype(output, subtype)
    if gain is not None:
        tasks.check_outputs([gain], [(task.input, task.output) for task in planned])
    return Workload(
        partial(synthesize_file, subtype, gain, outside=outside),
        planned,
        batch,
        settings={"subtype": subtype, "gain": gain, "outside": outside},
        files={"gain": gain} if gain else {},
    )


def synthesize_file(
    subtype: str | None, gain: str | None, task: tasks.Task, progress: Progress, outside: float | None = None
) -> tasks.Outcome:
    from wavelat.base.progress import no_progress
    from wavelat.cli import describe
    from wavelat.coefficients import NO_PHASE
    from wavelat.io.audio import writer
    from wavelat.io.audio.reader import open_file
    from wavelat.io.gain_file import open_gain
    from wavelat.io.stored import open_coefs
    from wavelat.synthesis import stream_samples
    from wavelat.views.gain import with_gain

    output = task.path(task.output)
    with open_file(task.path(task.input)) as source, ExitStack() as stack:
        if not source.holds_coefs:
            raise WavelatError("not a coefficient file (.npz), or a damaged one: make one with analyze")
        reader = open_coefs(source.file)
        header = reader.header
        if header.magnitude:
            raise WavelatError(NO_PHASE)
        bank, blocks = header.bank, reader.blocks()
        if gain is not None:
            stored = stack.enter_context(open_gain(task.path(gain)))
            factors = stored.for_sound(bank, header.sample_rate, header.channels, header.length, outside)
            if view := stored.reassigning(header.sample_rate):
                sound = stream_samples(bank, blocks, header.length, no_progress)
                bank, blocks = view.bank, view.edited(sound, factors, progress)
            else:
                blocks = with_gain(blocks, bank.grid, factors)
        subtype = subtype or writer.nearest_subtype(output, header.subtype)
        written = writer.write_audio(
            output,
            stream_samples(bank, blocks, header.length, progress),
            sample_rate=header.sample_rate,
            channels=header.channels,
            length=header.length,
            subtype=subtype,
            speakers=header.speakers,
        )
    record = describe.audio_record(header.sample_rate, header.channels, header.length, subtype)
    summary = f"{record['duration']:.3f} s of {subtype} written to {task.output}"
    return tasks.Outcome(record | {"clipped": written.clipped} | describe.bank_record(bank), summary=summary)
