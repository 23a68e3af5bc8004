"""wavelat demo"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import click

from wavelat.batch import tasks
from wavelat.cli import options, report
from wavelat.errors import WavelatError

if TYPE_CHECKING:
    from wavelat.base.progress import Progress

_BANK = {"bins_per_octave": 24}
_FILES = {"audio": "demo.wav", "coefs": "demo.npz", "back": "demo_back.wav", "plot": "demo.png"}


@click.command("demo")
@click.option("-o", "--output", metavar="DIR", help="The folder for the files.  [default: wavelat-demo]")
@click.option("--force", is_flag=True, help="Without -o, replace files that exist.")
@options.verbosity_options
def command(output: str | None, force: bool) -> None:
    """Take a short piece of music there and back, and draw it.

    \b
    Example:
      wavelat demo -o demo
    """
    folder = Path(output or "wavelat-demo")
    paths = {key: str(folder / name) for key, name in _FILES.items()}
    if output is None and not force and any(Path(path).exists() for path in paths.values()):
        raise WavelatError(f"{folder} holds an earlier demo: replace it with --force, or name a folder with -o")
    folder.mkdir(parents=True, exist_ok=True)
    with report.progress_bar() as progress:
        error, exact = _round_trip(paths, progress)
    if report.mode.json:
        report.record({"output": str(folder), **paths, "relative_error": error, "bit_exact": exact})
    else:
        verdict = "the same, bit for bit" if exact else "NOT the same"
        report.result(report.fields(paths | {"relative error": f"{error:.2e}", "16-bit samples": verdict}))


def _round_trip(paths: dict[str, str], progress: Progress) -> tuple[float, bool]:
    """Run the real commands on real files. Return the error before rounding, and whether any is left after."""
    import numpy as np
    import soundfile

    from wavelat import load
    from wavelat.cli.commands.analyze import analyze_file
    from wavelat.cli.commands.synthesize import synthesize_file
    from wavelat.cli.demo_piece import SAMPLE_RATE, demo_piece
    from wavelat.io.audio.reader import Selection
    from wavelat.io.audio.writer import write_signal
    from wavelat.sources.transform_request import TransformRequest

    piece = demo_piece()
    write_signal(paths["audio"], piece, SAMPLE_RATE, "PCM_16")
    analysis = tasks.Task(paths["audio"], Path(), paths["coefs"], paths["plot"])
    analyze_file(TransformRequest(settings=_BANK), Selection(), "auto", False, analysis, progress)
    synthesize_file(None, None, tasks.Task(paths["coefs"], Path(), paths["back"]), progress)
    error = np.linalg.norm(load(paths["coefs"]).synthesize() - piece) / np.linalg.norm(piece)
    with Path(paths["back"]).open("rb") as file:
        return float(error), bool(np.array_equal(soundfile.read(file)[0].T, piece))
