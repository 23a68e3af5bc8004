"""wavelat griffinlim"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.cli import options, report
from wavelat.cli.bank_options import bank_options

if TYPE_CHECKING:
    from wavelat.applications.phase.retrieval import PhaseOptions
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection
    from wavelat.sources.transform_request import TransformRequest


@click.command("griffinlim")
@options.batch_options("INPUT...", plot="Draw the convergence")
@click.option("--method", type=options.choice("raar", "fgla", "gla"), default="raar", show_default=True)
@click.option(
    "--iterations", type=options.Number(1, 1e7, whole=True), metavar="N", help="[default: 250 for raar, else 150]"
)
@click.option(
    "--starts",
    type=options.Number(1, 1e4, whole=True),
    metavar="N",
    help="Starts to try for 20 iterations each.  [default: 1 for raar, else 6]",
)
@options.seed_option
@options.transform_option("stft", "classical")
@bank_options(wavelet="cauchy:1000", red=3)
@options.audio_options
@options.verbosity_options
def command(
    batch: tasks.Batch,
    bank: dict[str, Any],
    transform: str,
    selection: Selection,
    method: str,
    iterations: int | None,
    starts: int | None,
    seed: int,
) -> int:
    """Rebuild audio from magnitudes alone.

    Given audio, it throws the phase away first and reports the spectral error err_MS.

    \b
    Example:
      wavelat analyze song.wav --magnitude -o magnitudes.npz
      wavelat griffinlim magnitudes.npz -o rebuilt.wav
    """
    from wavelat.applications.phase.defaults import PhaseDefaults
    from wavelat.applications.phase.retrieval import PhaseOptions
    from wavelat.cli import runner
    from wavelat.io.audio.writer import container_of
    from wavelat.sources.transform_request import TransformRequest

    request = TransformRequest(PhaseDefaults(), transform, bank)
    planned = tasks.plan_tasks(batch, tasks.ANY_SUFFIXES, ".wav")
    container_of(str(planned[0].output))
    runner.check_request(request, planned, selection.sr)
    work = partial(_rebuild, request, selection, PhaseOptions(method, iterations, starts, seed))
    return runner.run_tasks(work, planned, batch)


def _rebuild(
    request: TransformRequest, selection: Selection, settings: PhaseOptions, task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    from wavelat.applications.phase.api import retrieve_phase
    from wavelat.io.audio.writer import check_output, write_signal
    from wavelat.sources.source import open_source

    with open_source(task.path(task.input), request, selection, precision="single") as source:
        check_output(task.path(task.output), int(source.sample_rate), source.channels)
        result = retrieve_phase(source, settings, progress)
    write_signal(task.path(task.output), result.signal, int(source.sample_rate), speakers=source.speakers)
    if task.plot:
        from wavelat.plotting import figure, results

        drawing = results.convergence_figure(result.convergence, f"{task.title}: {settings.method}")
        figure.save_figure(drawing, task.path(task.plot))
    outcome = tasks.Outcome({"spectral_convergence_db": result.spectral_convergence_db})
    line = f"spectral convergence {result.spectral_convergence_db:.1f} dB"
    if result.err_ms_db is not None:
        outcome.record["err_ms_db"] = result.err_ms_db
        line += f"  err_MS {result.err_ms_db:.1f} dB"
    if task.output == "-" or task.plot == "-":
        outcome.summary = line
    else:
        outcome.text = f"{line}  {report.one_line(task.input)}\n"
        outcome.summary = f"written to {task.output}"
    return outcome
