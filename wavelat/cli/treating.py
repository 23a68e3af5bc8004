"""What the commands `denoise` and `edit` share: their tasks, and the files that they write."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, part_of
from wavelat.base.streams import alongside, forked
from wavelat.batch import tasks
from wavelat.cli import describe
from wavelat.io import kinds
from wavelat.io.audio import writer
from wavelat.io.audio.encoder import as_stored
from wavelat.io.audio.reader import Audio, Selection, open_audio, open_file, readable_twice
from wavelat.io.audio.tags import read_tags
from wavelat.io.spool import Spool
from wavelat.sources.treatment import Job, Treatment, treated


def plan(batch: tasks.Batch, word: str, subtype: str | None) -> list[tasks.Task]:
    """Return the tasks. In a folder an output keeps its input's name, and elsewhere it gets the `word`."""
    marked = "" if batch.output else f".{word}"
    planned = tasks.plan_tasks(batch, kinds.AUDIO_SUFFIXES, lambda name: marked + writer.lossless_suffix(name))
    for name in filter(None, (planned[0].output, planned[0].residual)):
        writer.container_of(name)
    if subtype:  # in a batch, a container that lacks it fails alone
        writer.check_subtype(str(planned[0].output) if planned[0].alone else "any.wav", subtype)
    return planned


def treat_file(
    treatment: Treatment, subtype: str | None, selection: Selection, task: tasks.Task, progress: Progress
) -> tasks.Outcome:
    output = task.path(task.output)
    with ExitStack() as stack:
        path = stack.enter_context(readable_twice(task.path(task.input)))
        audio = stack.enter_context(open_audio(stack.enter_context(open_file(path)), selection))
        writer.check_output(output, audio.sample_rate, audio.channels, audio.subtype)
        stored_as = writer.check_subtype(output, subtype) if subtype else writer.nearest_subtype(output, audio.subtype)
        tags, length = None if audio.form else read_tags(path), audio.expected

        def write(name: str, blocks: Iterable[Array], subtype: str) -> tuple[int, int]:
            written = writer.write_audio(
                name,
                blocks,
                sample_rate=audio.sample_rate,
                channels=audio.channels,
                length=length or 0,
                subtype=subtype,
                speakers=audio.speakers,
                tags=tags,
                form=audio.form,
            )
            return written.length, written.clipped

        before, blocks = forked(audio.blocks) if task.residual or task.plot or not length else (None, audio.blocks)
        job = Job(replace(audio, blocks=blocks), progress, output)
        after = treated(treatment, job)
        if before:  # the sound is needed again, or its length is needed first
            pairs = (np.stack([old, as_stored(new, stored_as)]) for new, old in alongside(after, before))
            both = stack.enter_context(Spool(pairs, output))
            after, length = (pair[1] for pair in both), both.frames
        length, clipped = write(output, after, stored_as)
        if task.residual:
            residual = task.path(task.residual)
            write(
                residual, (old - new for old, new in both), writer.nearest_subtype(residual, subtype or audio.subtype)
            )
        if task.plot:
            _plot(both, replace(audio, expected=length), task, progress)
    record = describe.audio_record(audio.sample_rate, audio.channels, length, stored_as)
    summary = f"{record['duration']:.3f} s of {stored_as} written to {task.output}"
    banks = [describe.bank_record(bank) for bank in dict.fromkeys(job.banks)]
    record |= banks[0] if len(banks) == 1 else {"banks": banks}
    return tasks.Outcome(record | {"clipped": clipped} | job.findings, summary=summary)


def _plot(both: Spool, audio: Audio, task: tasks.Task, progress: Progress) -> None:
    from wavelat.plotting import figure, pooling, scalogram, suited

    sounds = {
        "Before": (old for old, _ in both),
        "After": (new for _, new in both),
        "Removed": (old - new for old, new in both),
    }
    pictures = {
        name: suited.suited_picture(
            replace(audio, blocks=blocks), {}, pooling.Excerpt(), part_of(progress, index, len(sounds))
        )
        for index, (name, blocks) in enumerate(sounds.items())
    }
    figure.save_figure(scalogram.stacked_figure(pictures, task.title), task.path(task.plot))
