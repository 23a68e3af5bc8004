"""wavelat edit"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from wavelat.batch.request import Batch
from wavelat.batch.tasks import Outcome, Task
from wavelat.batch.workload import Workload, as_typed, setting
from wavelat.cli import options
from wavelat.cli.audio_output import output_options, plan_sounds
from wavelat.cli.bank_options import view_options
from wavelat.cli.batch_command import BatchCommand
from wavelat.errors import ParameterError
from wavelat.io import kinds

if TYPE_CHECKING:
    from wavelat.applications.edit.editor import Editor, Place
    from wavelat.base.progress import Progress
    from wavelat.io.audio.output import Output
    from wavelat.io.audio.reader import Selection


@click.command("edit", cls=BatchCommand)
@options.batch_options("INPUT...", plot="Draw the sound before and after, and what was removed")
@click.option("--erase", metavar="REGION", multiple=True, help="Silence it.")
@click.option(
    "--heal",
    metavar="REGION",
    multiple=True,
    help="Lower whatever in it stands above its surroundings, such as a squeak or a cough, and leave the rest.",
)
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
@output_options(has_source=True)
@view_options("bins_per_octave", "fmin", "hop", "gamma")
@options.signal_options
@options.verbosity_options
def command(
    batch: Batch,
    keys: dict[str, Any],
    erase: tuple[str, ...],
    heal: tuple[str, ...],
    keep: tuple[str, ...],
    gain: tuple[tuple[str, str], ...],
    mask: tuple[str, ...],
    outside: float | None,
    written_as: Output,
    selection: Selection,
) -> Workload:
    """Erase, heal, keep or scale regions of time and frequency.

    A REGION is a span, a band, or both, and an end may be left open: 1:02-1:04, -80Hz, C2-B3 or 30-,8kHz-. It may also
    be a file of Audacity's labels or a Raven selection table, or a folder with one such file for each input. Each
    option may be repeated.

    \b
    Example:
      wavelat edit song.wav -o fixed.wav --erase 0.4-0.9,950-1050Hz --plot fixed.png
      wavelat edit song.wav -o healed.wav --heal 0.4-0.7,900-1600Hz
      wavelat edit song.wav -o thin.wav --gain -12 C2-B3 --erase -40Hz
      wavelat edit corpus/ -o bass/ --keep -200Hz
    """
    from wavelat.cli.bank_check import refuse_idle

    if not (erase or heal or keep or gain or mask):
        raise ParameterError("there is nothing to do: give --erase, --heal, --keep, --gain or --mask")
    if outside is not None and not mask:
        raise ParameterError("--outside is the factor beyond the bins of a mask: give --mask too")
    refuse_idle(batch, () if mask else keys, "without --mask, as each region gets filters that suit it")
    work = _Editing(outside, written_as, selection, keys if mask else {}, erase, keep, gain, mask, heal)
    editor = work.editor()
    suffix = partial(written_as.suffix, track=selection.track)
    planned = plan_sounds(batch, kinds.AUDIO_SUFFIXES, written_as, suffix, "edited")
    return Workload(batch, work, [replace(task, companions=_files_of(editor, task)) for task in planned])


def _files_of(editor: Editor, task: Task) -> tuple[str, ...]:
    """Return the files of regions and masks that the task reads, as far as they exist."""
    from wavelat.io.labels import label_candidates
    from wavelat.io.labels.regions import REGION_SUFFIXES

    names = [
        place
        for place in (*editor.erase, *editor.heal, *editor.keep, *(p for _, p in editor.gain))
        if isinstance(place, str)
    ]
    found = [label_candidates(Path(name), Path(task.stem), REGION_SUFFIXES)[:1] for name in names]
    return (*(str(path) for paths in found for path in paths), *editor.masks)


@dataclass(frozen=True)
class _Editing:
    outside: float | None
    written_as: Output
    selection: Selection
    view: dict[str, Any]
    erase: tuple[str, ...] = setting(as_typed)
    keep: tuple[str, ...] = setting(as_typed)
    gain: tuple[tuple[str, str], ...] = setting(as_typed)
    mask: tuple[str, ...] = setting(as_typed)
    heal: tuple[str, ...] = setting(as_typed)

    def editor(self, task: Task | None = None) -> Editor:
        """For a `task`, a folder of regions is replaced by that task's own file in it."""
        from wavelat.applications.edit.editor import Editor, decibels_of
        from wavelat.base.region import region_or_file
        from wavelat.io.labels import find_labels
        from wavelat.io.labels.regions import REGION_SUFFIXES, Recording
        from wavelat.views.gain import checked_outside

        def place(text: str) -> Place:
            found = region_or_file(text, task.folder if task else "")
            if task and isinstance(found, str):
                return str(find_labels(Path(found), Path(task.stem), REGION_SUFFIXES))
            return found

        gains = tuple((decibels_of("--gain", decibels), place(text)) for decibels, text in self.gain)
        masks = tuple(task.path(name) if task else name for name in self.mask)
        erase, keep, heal = (tuple(map(place, texts)) for texts in (self.erase, self.keep, self.heal))
        recording = Recording(task.input, not task.alone) if task and task.input != "-" else Recording()
        return Editor(erase, keep, gains, masks, checked_outside(self.outside), self.view, heal, recording)

    def __call__(self, task: Task, progress: Progress) -> Outcome:
        from wavelat.applications.treatment.picture import draw_treated
        from wavelat.applications.treatment.to_file import Destination, treat_file
        from wavelat.cli import describe
        from wavelat.cli.describe import treated_record

        draw = partial(draw_treated, task.draft(task.plot), task.title, progress) if task.plot else None
        to = Destination(task.draft(task.output), None, self.written_as, draw)
        done = treat_file(self.editor(task), task.path(task.input), self.selection, to, progress)
        record = treated_record(done)
        count, boxes = record["regions"], record["regions_with_band"]
        regions = f"{count} region{'s' * (count != 1)}, {boxes} with a band and {count - boxes} without: " * bool(count)
        written = f"{describe.extent(done.job.audio, done.written, done.subtype)} written to {task.output}"
        return Outcome(record, summary=regions + written)
