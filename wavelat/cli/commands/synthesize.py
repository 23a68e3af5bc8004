"""wavelat synthesize"""

from __future__ import annotations

import math
import os
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.audio_output import output_options, plan_sounds
from wavelat.cli.batch_command import BatchCommand
from wavelat.errors import ParameterError, WavelatError
from wavelat.io import kinds

if TYPE_CHECKING:
    from collections.abc import Iterator

    from wavelat.base.arrays import Array
    from wavelat.base.progress import Progress
    from wavelat.io.audio.output import Output
    from wavelat.io.audio.reader import Audio


@click.command("synthesize", cls=BatchCommand)
@options.batch_options("COEFS...")
@output_options(has_source=False)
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
def command(batch: Batch, written_as: Output, gain: str | None, outside: float | None) -> Workload:
    """Turn a file from analyze or cwt back into its sound or signal.

    Edited coefficients give the signal that fits them best. The output's extension sets its format, which may
    also be .csv or .npy.

    \b
    Example:
      wavelat analyze song.wav -o coefs.npz
      wavelat synthesize coefs.npz -o back.wav
      wavelat synthesize coefs.npz -o back.flac --subtype PCM_24
    """
    if outside is not None and gain is None:
        raise ParameterError("--outside is the factor beyond the bins of a gain: give --gain too")
    planned = plan_sounds(batch, frozenset(["coefficient", "cwt"]), written_as, partial(_suffix_for, written_as))
    return Workload(batch, Synthesis(written_as, gain, outside), planned, files={"gain": gain} if gain else {})


def _suffix_for(written_as: Output, name: str) -> str:
    """Without --format, return .csv for the transform of a signal that is not audio."""
    from wavelat.io.npz import Archive

    if written_as.format:
        return written_as.suffix(name)
    with suppress(OSError, WavelatError), Path(name if Path(name).is_file() else os.devnull).open("rb") as file:
        return ".csv" if "signal" in Archive(file, "coefficient").table("config") else ".wav"
    return ".wav"


@dataclass(frozen=True)
class Synthesis:
    written_as: Output
    gain: str | None = None
    outside: float | None = None

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.cli import describe
        from wavelat.io.audio import writer
        from wavelat.io.audio.reader import open_file

        output, gain = task.draft(task.output), self.gain and task.path(self.gain)
        with open_file(task.path(task.input)) as source, ExitStack() as stack:
            if not source.holds_coefs:
                raise WavelatError("not a coefficient file (.npz), or a damaged one: make one with analyze")
            if kinds.npz_kind(source.file) != "cwt":
                audio, used = _of_coefficients(source.file, gain, self.outside, stack, progress)
            elif gain is None:
                audio, used = _of_cwt(source.file, progress)
            else:
                raise WavelatError("a gain lies on the bins of cqt: for a cwt file, multiply its values in NumPy")
            stored_as, length = self.written_as.subtype_for(output, audio.subtype), audio.expected or 0
            written = writer.write_audio(
                output,
                audio.blocks,
                sample_rate=audio.sample_rate,
                channels=audio.channels,
                length=length,
                subtype=stored_as,
                speakers=audio.speakers,
                form=audio.form,
                bitrate=self.written_as.bitrate,
            )
        record = describe.audio_record(audio.sample_rate, audio.channels, length, stored_as)
        extent = describe.extent(audio, written, stored_as)
        return Outcome(record | {"clipped": written.clipped} | used, summary=f"{extent} written to {task.output}")


def _of_coefficients(
    file: IO[bytes], gain: str | None, outside: float | None, stack: ExitStack, progress: Progress
) -> tuple[Audio, dict[str, Any]]:
    """Return the sound, and the settings of the bank that makes it."""
    from wavelat.base.progress import no_progress
    from wavelat.cli import describe
    from wavelat.coefficients import NO_PHASE
    from wavelat.engine.threads import ahead
    from wavelat.io.audio.reader import Audio
    from wavelat.io.gain_file import open_gain
    from wavelat.io.stored import open_coefs
    from wavelat.synthesis import stream_samples
    from wavelat.views.gain import with_gain

    header = (reader := open_coefs(file)).header
    if header.magnitude:
        raise WavelatError(NO_PHASE)
    bank, rate, length = header.bank, header.sample_rate, header.length
    blocks: Iterator[Array] = stack.enter_context(closing(ahead(reader.blocks())))
    if gain is not None:
        stored = stack.enter_context(open_gain(gain))
        factors = stored.for_sound(bank, rate, header.channels, length, outside)
        if view := stored.reassigning(rate):
            bank, blocks = view.bank, view.edited(stream_samples(bank, blocks, length, no_progress), factors, progress)
        else:
            blocks = with_gain(blocks, bank.grid, factors)
    sound = stream_samples(bank, blocks, length, progress, header.tolerance)
    audio = Audio(rate, header.channels, header.subtype, header.precision, length, sound, header.speakers, header.form)
    return audio, describe.bank_record(bank)


def _of_cwt(file: IO[bytes], progress: Progress) -> tuple[Audio, dict[str, Any]]:
    from wavelat.applications.cwt.result import read_scalogram
    from wavelat.base.arrays import precision_of
    from wavelat.io.audio.reader import Audio

    w, _ = read_scalogram(file)
    transform, source = w.transform, w.provenance
    x = w.invert(progress=progress).reshape(-1, transform.length)
    shape = transform.rate, len(x), source.subtype, precision_of(x), transform.length
    return Audio(*shape, iter([x]), source.speakers, source.form), transform.settings()
