"""wavelat cqt"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.planning import plan_tasks
from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload, no_setting, setting
from wavelat.cli import options, report
from wavelat.cli.bank_options import view_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.errors import ParameterError
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.cqt.features import Features
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.views.settings import ViewSettings

_CLEAN_CHROMA = 24  # bins an octave. With fewer, a note leaks into the pitch classes beside it


@click.command("cqt", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Also draw the view")
@view_options()
@options.feature_options
@click.option("--complex", "values", is_flag=True, help="Also store the complex values. It needs --like.")
@click.option("--chroma", is_flag=True, help="Also store the magnitudes summed by pitch class.")
@options.audio_options
@options.verbosity_options
def command(
    batch: Batch, keys: dict[str, Any], selection: Selection, features: Features, values: bool, chroma: bool
) -> Workload:
    """A constant-Q matrix, with a row per semitone or finer.

    The matrix, which the manual calls a view, has the shape and the scale of librosa's, and with --like librosa's
    numbers too. By default it has 12 bins an octave from C1. A gain made on it edits the sound: see edit --mask.

    Without --like, it also takes the other options of analyze for a musical or geometric bank, such as --wavelet.

    \b
    Example:
      wavelat cqt song.wav -o view.npz --plot view.png
      wavelat cqt song.wav -o sharp.npz --reassign
      wavelat cqt corpus/ -o features/ --like librosa --sr 22050 --mono --bins 84 --hop 512 --format npy --db max
    """
    from wavelat.cli import bank_check
    from wavelat.views.settings import ViewSettings

    settings = ViewSettings(keys)
    if values and not settings["like"]:
        raise ParameterError("--complex needs --like librosa or --like nnaudio: our own view has no phase")
    _check_contents(features, values, chroma)
    planned = plan_tasks(batch, kinds.SOUND, f".{features.format}")
    described = settings.given
    if bank_check.reads_audio(planned) and not (
        selection.rate or kinds.is_among(planned[0].input, kinds.SIGNAL_SUFFIXES)
    ):
        described = settings.description(
            bank_check.check_at_any_rate(settings.resolve, selection.sr or selection.rate), is_fixed=bool(selection.sr)
        )
    coarse = False

    def observe(_task: Task, outcome: Outcome) -> None:
        nonlocal coarse
        coarse |= chroma and outcome.record.get("bins_per_octave", _CLEAN_CHROMA) < _CLEAN_CHROMA

    def conclude() -> None:
        if coarse:
            report.note(
                f"under {_CLEAN_CHROMA} bins an octave, each note leaks into its neighbours: see wavelat chroma"
            )

    work = _Viewing(selection, described, values, chroma, settings, features)
    return Workload(
        batch, work, planned, options.fitting_suffixes(batch, features.format), observe=observe, conclude=conclude
    )


def _check_contents(features: Features, values: bool, chroma: bool) -> None:
    real_only = {"--db": features.db, "--average": features.average > 1, "CSV": features.format == "csv"}
    real_only["--dtype float16"] = features.dtype == "float16"
    if values and (option := next((name for name, given in real_only.items() if given), None)):
        raise ParameterError(f"--complex does not go with {option}, which is for magnitudes: leave one of them out")
    if chroma and not features.is_plain:
        raise ParameterError("--chroma adds to a view's .npz, but features are one matrix: use wavelat chroma for that")


@dataclass(frozen=True)
class _Viewing:
    selection: Selection
    described: dict[str, Any]  # the view's settings with their defaults, so that stating a default changes nothing
    complex: bool
    chroma: bool
    settings: ViewSettings = no_setting()
    features: Features = setting(lambda features: features.settings())

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.cqt.to_file import view_to_file
        from wavelat.cli import describe
        from wavelat.sources.source import open_source

        features, contents = self.features, {"values": self.complex, "chroma": self.chroma}
        progress("reading", 0)
        with (
            open_source(task.path(task.input), None, self.selection, precision="single") as source,
            view_to_file(source, task.draft(task.output), self.settings, features, progress, **contents) as written,
        ):
            header, shape, matrix = written
            if task.plot:
                from wavelat.plotting import figure, pooling, scalogram

                picture = pooling.picture_of_view(header.measure, header.length, matrix)
                figure.save_figure(scalogram.scalogram_figure(picture, task.title), task.draft(task.plot))
        what = "magnitudes and complex values" if self.complex else "magnitudes"
        summary = f"{' × '.join(map(str, shape))} {what if features.is_plain else 'features'} written to {task.output}"
        return Outcome(describe.view_record(header) | features.settings() | {"shape": shape}, summary=summary)
