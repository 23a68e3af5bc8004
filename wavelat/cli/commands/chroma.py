"""wavelat chroma"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload, setting
from wavelat.cli import options
from wavelat.cli.bank_options import view_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.chroma.chromagram import ChromaSettings
    from wavelat.applications.cqt.features import Features
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("chroma", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Also draw the chroma")
@view_options("hop", "tuning", tuning="auto")
@click.option(
    "--norm",
    type=options.choice("max", "l1", "l2", "none"),
    default="max",
    show_default=True,
    help="What is 1 in each frame: the strongest pitch class, their sum, or their length.",
)
@options.feature_options
@options.audio_options
@options.verbosity_options
def command(batch: Batch, keys: dict[str, Any], selection: Selection, features: Features, norm: str) -> Workload:
    """The strength of the twelve pitch classes, frame by frame.

    It finds the recording's tuning first, and tells neighbouring semitones apart.

    \b
    Example:
      wavelat chroma song.wav -o chroma.csv --plot chroma.png
    """
    from wavelat.applications.chroma.chromagram import ChromaSettings
    from wavelat.cli.bank_check import check_at_any_rate

    settings = ChromaSettings(keys.get("hop"), keys.get("tuning", "auto"), norm)
    planned = plan_tasks(batch, kinds.SOUND, f".{features.format}")
    check_at_any_rate(lambda sr: settings.view(sr).resolve(sr), selection.sr or selection.rate)
    work = _Chroma(selection, settings, features)
    return Workload(batch, work, planned, options.fitting_suffixes(batch, features.format), measures=("tuning",))


@dataclass(frozen=True)
class _Chroma:
    selection: Selection
    settings: ChromaSettings
    features: Features = setting(lambda features: features.settings())

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.chroma.chromagram import normalized, pitch_class_sums
        from wavelat.base.atomic import scratch_folder
        from wavelat.base.notes import CHROMA_COLUMNS
        from wavelat.cli import describe
        from wavelat.io.chroma_file import ChromaHeader, write_chroma
        from wavelat.sources.source import open_source

        output, features, norm = task.draft(task.output), self.features, self.settings.norm
        progress("reading", 0)
        with open_source(task.path(task.input), None, self.selection, precision="single") as source:
            sums, bins, length = pitch_class_sums(source, self.settings, progress, scratch_folder(output))
        header = ChromaHeader(bins.sr, length, source.channels, bins.hop, bins.tuning, norm, bool(bins.estimated))
        record, mixed = describe.chroma_record(header), sums.mean(axis=0, keepdims=True)
        record |= {"bins_per_octave": bins.per_octave, "fmin": bins.fmin, "bins": bins.count}
        if features.is_plain:
            write_chroma(output, header, normalized(sums, norm))
        else:
            matrix = normalized(mixed if features.format == "csv" else sums, norm).astype("float32", copy=False)
            names = CHROMA_COLUMNS.split(",")[1:]
            shape = features.write(
                output, features.spool([matrix], output), header.description(), {"times": header.times}, names
            )
            record |= features.settings() | ({} if features.format == "csv" else {"shape": shape})
        if task.plot:
            from wavelat.plotting.chromagram import chroma_figure
            from wavelat.plotting.figure import save_figure

            save_figure(chroma_figure(normalized(mixed, norm)[0], header, task.title), task.draft(task.plot))
        frames = -(-header.shape[-1] // features.average)
        summary = f"{frames} frames, tuned {header.tuning:+.1f} cents from A440, written to {task.output}"
        return Outcome(record, summary=summary)
