"""wavelat griffinlim"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import click

from wavelat.cli import options, report, tasks

if TYPE_CHECKING:
    from wavelat.choice import Choice
    from wavelat.io.audio_in import Selection
    from wavelat.transform.arrays import Progress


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
@options.bank_options(wavelet="cauchy:1000", red=3)
@options.audio_options
@options.verbosity_options
def command(batch: options.Batch, bank: dict[str, Any], transform: str, selection: Selection, **settings: Any) -> int:
    """Rebuild audio from magnitudes alone.

    Given audio, it throws the phase away first and reports the spectral error err_MS.

    \b
    Example:
      wavelat analyze song.wav --magnitude -o magnitudes.npz
      wavelat griffinlim magnitudes.npz -o rebuilt.wav
    """
    from wavelat.choice import Choice
    from wavelat.cli import runner
    from wavelat.io.audio_out import container_of

    choice = Choice("griffinlim", transform, bank)
    planned = tasks.plan_tasks(batch, tasks.ANY_SUFFIXES, ".wav")
    container_of(str(planned[0].output))
    runner.check_choice(choice, planned, selection.sr)
    return runner.run_tasks(partial(_rebuild, choice, selection, settings), planned, batch)


def _rebuild(
    choice: Choice, selection: Selection, settings: dict[str, Any], task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    from wavelat import jobs
    from wavelat.inputs import open_input
    from wavelat.io.audio_out import write_signal

    with open_input(task.path(task.input), choice, selection, precision="single") as source:
        result = jobs.retrieve_phase(source, progress=progress, **settings)
    write_signal(task.path(task.output), result.signal, int(source.sample_rate))
    if task.plot:
        from wavelat.plotting import figure, results

        drawing = results.convergence_figure(result.convergence, f"{task.title}: {settings['method']}")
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
