"""wavelat synthesize"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import click

from wavelat.batch import tasks
from wavelat.cli import options
from wavelat.errors import WavelatError

if TYPE_CHECKING:
    from wavelat.base.arrays import Array
    from wavelat.base.progress import Progress
    from wavelat.io.coefs_file import CoefsReader


@click.command("synthesize")
@options.batch_options("COEFS...")
@click.option("--subtype", metavar="NAME", help="PCM_16, PCM_24, FLOAT, ...  [default: that of the source]")
@options.verbosity_options
def command(batch: tasks.Batch, subtype: str | None) -> int:
    """Turn a coefficient file back into audio.

    Edited coefficients give the signal that fits them best. The output's extension sets its format.

    \b
    Example:
      wavelat synthesize coefs.npz -o back.wav
    """
    from wavelat.batch.kept import check_audio
    from wavelat.cli import runner
    from wavelat.io.audio import writer

    planned = tasks.plan_tasks(batch, tasks.COEFS_SUFFIXES, ".wav")
    output = str(planned[0].output)
    writer.container_of(output)
    subtype = subtype and writer.check_subtype(output, subtype)
    return runner.run_tasks(partial(synthesize_file, subtype), planned, batch, check_kept=partial(check_audio, subtype))


def synthesize_file(subtype: str | None, task: tasks.Task, progress: Progress) -> tasks.Outcome:
    from wavelat.cli import describe
    from wavelat.coefficients import NO_PHASE
    from wavelat.io.audio import writer
    from wavelat.io.audio.reader import open_file
    from wavelat.io.coefs_file import CoefsReader

    output = task.path(task.output)
    with open_file(task.path(task.input)) as source:
        if not source.holds_coefs:
            raise WavelatError("not a coefficient file (.npz), or a damaged one: make one with analyze")
        reader = CoefsReader(source.file)
        header = reader.header
        if header.magnitude:
            raise WavelatError(NO_PHASE)
        subtype = subtype or writer.nearest_subtype(output, header.subtype)
        clipped = writer.write_audio(
            output,
            _samples(reader, progress),
            sample_rate=header.sample_rate,
            channels=header.channels,
            length=header.length,
            subtype=subtype,
        )
    record = describe.audio_record(header.sample_rate, header.channels, header.length, subtype)
    summary = f"{record['duration']:.3f} s of {subtype} written to {task.output}"
    return tasks.Outcome(record | {"clipped": clipped}, summary=summary)


def _samples(reader: CoefsReader, progress: Progress) -> Iterator[Array]:
    bank, length = reader.header.bank, reader.header.length
    if bank.boundary == "periodic":  # its first sample needs the last frame
        yield bank.synthesize(reader.read(), length, progress=progress)
        return
    stream, done = bank.synthesizer(progress=progress), 0
    for block in reader.blocks():
        samples = stream.push(block)[:, : length - done]
        done += samples.shape[1]
        progress("synthesis", done / length)
        yield samples
    yield stream.flush()[:, : length - done]
