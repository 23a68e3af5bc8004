"""wavelat demo"""

from __future__ import annotations

import filecmp
import shutil
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from wavelat.base import temporary
from wavelat.base.atomic import atomic_output, move_into_place
from wavelat.base.memory import tune_for_command
from wavelat.batch.tasks import Task
from wavelat.cli import options, report
from wavelat.cli.help import GroupedCommand
from wavelat.errors import WavelatError

if TYPE_CHECKING:
    from wavelat.base.progress import Progress

_BANK = {"bins_per_octave": 24}
_FOLDER = "wavelat-demo"
_FILES = {"audio": "demo.wav", "coefs": "demo.npz", "back": "demo_back.wav", "plot": "demo.png"}


@click.command("demo", cls=GroupedCommand)
@click.option("-o", "--output", metavar="DIR", help="The folder for the files.  [default: wavelat-demo]")
@click.option("--force", is_flag=True, help="Replace other files of the same names.")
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
        if not force and (other := _other_file(scratch, folder)):
            raise WavelatError(
                f"{other} exists and is not the demo's: choose another folder, or replace it with --force"
            )
        folder.mkdir(parents=True, exist_ok=True)
        for name in _FILES.values():
            with (scratch / name).open("rb") as made, atomic_output(folder / name) as file:
                shutil.copyfileobj(made, file)
    paths = {key: str(folder / name) for key, name in _FILES.items()}
    if report.mode.json:
        report.record({"output": str(folder), **paths, "relative_error": error, "bit_exact": exact})
    else:
        verdict = "the same, bit for bit" if exact else "NOT the same"
        report.result(report.fields(paths | {"relative error": f"{error:.2e}", "16-bit samples": verdict}))


def _other_file(made: Path, folder: Path) -> Path | None:
    """Return a file in the `folder` that one of the files in `made` would replace, unless it is a copy of that."""
    present = [name for name in _FILES.values() if (folder / name).exists()]
    return next((folder / name for name in present if not filecmp.cmp(made / name, folder / name, False)), None)


def _harmless_folder(made: Path) -> Path:
    """The first of wavelat-demo, wavelat-demo-2, ... where the files in `made` would replace only copies of them."""
    candidates = (Path(_FOLDER if number == 1 else f"{_FOLDER}-{number}") for number in count(1))
    folder = next(folder for folder in candidates if not (folder.is_file() or _other_file(made, folder)))
    if folder.name != _FOLDER:
        report.note(f"{_FOLDER} holds other files of the same names, so the demo is in {folder}: --force replaces them")
    return folder


def _round_trip(paths: dict[str, str], progress: Progress) -> tuple[float, bool]:
    """Run the real commands on real files. Return the error before rounding, and whether any is left after."""
    import numpy as np
    import soundfile

    from wavelat import load
    from wavelat.cli.commands.analyze import Analysis
    from wavelat.cli.commands.synthesize import Synthesis
    from wavelat.cli.demo_piece import SAMPLE_RATE, demo_piece
    from wavelat.io.audio.output import Output
    from wavelat.io.audio.reader import Selection
    from wavelat.io.audio.writer import write_signal

    piece = demo_piece()
    write_signal(paths["audio"], piece, SAMPLE_RATE, "PCM_16")
    for work, task in (
        (Analysis(Selection(), _BANK), Task(paths["audio"], "", paths["coefs"], paths["plot"])),
        (Synthesis(Output()), Task(paths["coefs"], "", paths["back"])),
    ):
        work(task, progress)
        for name in task.files.values():
            move_into_place(task.draft(name), name)
    error = np.linalg.norm(load(paths["coefs"]).synthesize() - piece) / np.linalg.norm(piece)
    with Path(paths["back"]).open("rb") as file:
        return float(error), bool(np.array_equal(soundfile.read(file)[0].T, piece))
