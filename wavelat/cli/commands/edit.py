"""wavelat edit"""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch import tasks
from wavelat.batch.workload import Workload
from wavelat.cli import options
from wavelat.cli.bank_options import view_options
from wavelat.cli.sweeping import BatchCommand
from wavelat.errors import ParameterError

if TYPE_CHECKING:
    from wavelat.applications.edit.editor import Editor, Place
    from wavelat.base.progress import Progress
    from wavelat.io.audio.reader import Selection


@click.command("edit", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Draw the sound before and after, and what was removed")
@click.option("--erase", metavar="REGION", multiple=True, help="Silence it.")
@click.option("--keep", metavar="REGION", multiple=True, help="Silence everything outside all kept regions.")
@click.option(
    "--gain", metavar="DB REGION", nargs=2, multiple=True, help="Change its level. Overlapping gains multiply."
)
@click.option(
    "--mask",
    metavar="FILE",
    multiple=True,
    help="Factors for the (bins, frames) of cqt, as for synthesize --gain. The options of the transform below say "
    "which view a bare .npy is for.",
)
@click.option(
    "--outside",
    type=options.Number(-math.inf),
    metavar="GAIN",
    help="The factor below and above the bins of --mask.  [default: those of its edge bins]",
)
@options.subtype_option
@view_options("bins_per_octave", "fmin", "hop", "gamma")
@options.signal_options
@options.verbosity_options
def command(
    batch: tasks.Batch,
    keys: dict[str, Any],
    erase: tuple[str, ...],
    keep: tuple[str, ...],
    gain: tuple[tuple[str, str], ...],
    mask: tuple[str, ...],
    outside: float | None,
    subtype: str | None,
    selection: Selection,
) -> Workload:
    """Erase, keep or change the level of regions of time and frequency.

    A REGION is a span, a band, or both, and an end may be left open: 1:02-1:04, -80Hz, C2-B3 or 30-,8kHz-. It may also
    be a file of Audacity's labels or a Raven selection table, or a folder with one such file for each input. Each
    option may be repeated.

    \b
    Example:
      wavelat edit song.wav -o fixed.wav --erase 0.4-0.9,950-1050Hz --plot fixed.png
      wavelat edit song.wav -o thin.wav --gain -12 C2-B3 --erase -40Hz
      wavelat edit corpus/ -o bass/ --keep -200Hz
    """
    from wavelat.applications.edit.editor import Editor, decibels_of
    from wavelat.base.region import region_or_file
    from wavelat.cli import treating
    from wavelat.views.gain import checked_outside

    if not (erase or keep or gain or mask):
        raise ParameterError("there is nothing to do: give --erase, --keep, --gain or --mask")
    if outside is not None and not mask:
        raise ParameterError("--outside is the factor beyond the bins of a mask: give --mask too")
    gains = tuple((decibels_of("--gain", decibels), region_or_file(region)) for decibels, region in gain)
    editor = Editor(
        (*map(region_or_file, erase),), (*map(region_or_file, keep),), gains, mask, checked_outside(outside), keys
    )
    planned = [replace(task, companions=_files_of(editor, task)) for task in treating.plan(batch, "edited", subtype)]
    used = {name for task in planned for name in task.companions}
    tasks.check_outputs(used, [(task.input, name) for task in planned for name in task.files.values()])
    given = {"erase": erase, "keep": keep, "gain": gain, "mask": mask}
    texts = {key: " ".join(map(str, values)) or None for key, values in given.items()}
    settings = texts | {"outside": outside, "subtype": subtype} | asdict(selection) | (keys if mask else {})
    return Workload(partial(_edit, editor, subtype, selection), planned, batch, settings=settings)


def _files_of(editor: Editor, task: tasks.Task) -> tuple[str, ...]:
    """Return the files of regions and masks that the task reads, as far as they exist."""
    from wavelat.io.labels import label_candidates
    from wavelat.io.labels.regions import REGION_SUFFIXES

    names = [place for place in (*editor.erase, *editor.keep, *(p for _, p in editor.gain)) if isinstance(place, str)]
    found = [label_candidates(Path(name), Path(task.stem), REGION_SUFFIXES)[:1] for name in names]
    return (*(str(path) for paths in found for path in paths), *editor.masks)


def _edit(
    editor: Editor, subtype: str | None, selection: Selection, task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    from wavelat.cli.treating import treat_file
    from wavelat.io.labels import find_labels
    from wavelat.io.labels.regions import REGION_SUFFIXES

    def own(place: Place) -> Place:
        is_file = isinstance(place, str)
        return str(find_labels(Path(task.path(str(place))), Path(task.stem), REGION_SUFFIXES)) if is_file else place

    erase, keep, masks = (*map(own, editor.erase),), (*map(own, editor.keep),), (*map(task.path, editor.masks),)
    gain = tuple((decibels, own(place)) for decibels, place in editor.gain)
    return treat_file(
        replace(editor, erase=erase, keep=keep, gain=gain, masks=masks), subtype, selection, task, progress
    )
