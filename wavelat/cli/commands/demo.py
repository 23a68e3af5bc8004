"""wavelat demo"""

from __future__ import annotations

import filecmp
import shutil
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wavelat.base import temporary
from wavelat.base.file_set import file_set
from wavelat.base.memory import tune_for_command
from wavelat.batch import tasks
from wavelat.cli import options, report
from wavelat.cli.help import GroupedCommand

if TYPE_CHECKING:
    from wavelat.base.progress import Progress

_BANK = {"bins_per_octave": 24}
_FOLDER = "wavelat-demo"
_FILES = {"audio": "demo.wav", "coefs": "demo.npz", "back": "demo_back.wav", "plot": "demo.png"}


@click.command("demo", cls=GroupedCommand)
@click.option("-o", "--output", metavar="DIR", help="The folder for the files.  [default: wavelat-demo]")
@click.option("--force", is_flag=True, help="Without -o, replace files that exist.")
@options.verbosity_options
def command(output: str | None, force: bool) -> None:
    """Take a short piece of music there and back, and draw it.

    \b
    Example:
      wavelat demo -o demo
    """
    tune_for_command()
    with temporary.new_folder() as scratch:
        with temporary.room_reported(), report.progress_bar() as progress:
            error, exact = _round_trip({key: str(scratch / name) for key, name in _FILES.items()}, progress)
        folder = Path(output or _FOLDER) if output or force else _harmless_folder(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        with file_set(folder, list(_FILES.values())) as draft:
            for name in _FILES.values():
                shutil.copyfile(scratch / name, draft / name)
    paths = {key: str(folder / name) for key, name in _FILES.items()}
    if report.mode.json:
        report.record({"output": str(folder), **paths, "relative_error": error, "bit_exact": exact})
    else:
        verdict = "the same, bit for bit" if exact else "NOT the same"
        report.result(report.fields(paths | {"relative error": f"{error:.2e}", "16-bit samples": verdict}))


def _harmless_folder(made: Path) -> Path:
    """The first of wavelat-demo, wavelat-demo-2, ... where the files in `made` would replace only copies of them."""

    def is_harmless(folder: Path) -> bool:
        present = [name for name in _FILES.values() if (folder / name).exists()]
        return not folder.is_file() and all(filecmp.cmp(made / name, folder / name, False) for name in present)

    candidates = (Path(_FOLDER if number == 1 else f"{_FOLDER}-{number}") for number in count(1))
    folder = next(filter(is_harmless, candidates))
    if folder.name != _FOLDER:
        report.note(f"{_FOLDER} holds other files of the same names, so the demo is in {folder}: --force replaces them")
    return folder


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
    analysis = tasks.Task(paths["audio"], "", paths["coefs"], paths["plot"])
    analyze_file(TransformRequest(settings=_BANK), Selection(), "auto", False, analysis, progress)
    synthesize_file(None, None, tasks.Task(paths["coefs"], "", paths["back"]), progress)
    error = np.linalg.norm(load(paths["coefs"]).synthesize() - piece) / np.linalg.norm(piece)
    with Path(paths["back"]).open("rb") as file:
        return float(error), bool(np.array_equal(soundfile.read(file)[0].T, piece))
