"""From a recording to its treated copy, in the same form and with its tags, and to a file of what was removed."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wavelat.applications.treatment.job import Job, Treatment, treated
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.base.streams import alongside, forked
from wavelat.io.audio import writer
from wavelat.io.audio.encoder import Written, as_stored
from wavelat.io.audio.reader import Selection, open_audio, open_file, readable_twice
from wavelat.io.audio.tags import read_tags
from wavelat.io.spool import Spool


class Destination(NamedTuple):
    output: str
    residual: str | None = None
    subtype: str | None = None  # by default that of the input
    draw: Callable[[Job, Spool], None] | None = None  # takes the finished job, and pairs of blocks before and after


class TreatedFile(NamedTuple):
    job: Job
    written: Written
    subtype: str


def output_suffix(word: str | None, name: str) -> str:
    """Return the end of the output's name for the input `name`. A `word` tells it from an input in the same folder."""
    return (f".{word}" if word else "") + writer.lossless_suffix(name)


def check_names(output: str | None, residual: str | None, subtype: str | None) -> None:
    """Refuse a format or a `subtype` that cannot be written. A name is None if it follows from each input's."""
    for name in filter(None, (output, residual)):
        writer.container_of(name)
    if subtype:  # in a batch, a container that lacks it fails alone
        writer.check_subtype(output or "any.wav", subtype)


def treat_file(
    treatment: Treatment, name: str, selection: Selection, to: Destination, progress: Progress
) -> TreatedFile:
    with ExitStack() as stack:
        path = stack.enter_context(readable_twice(name))
        audio = stack.enter_context(open_audio(stack.enter_context(open_file(path)), selection))
        writer.check_output(to.output, audio.sample_rate, audio.channels, audio.subtype)
        if to.subtype:
            stored_as = writer.check_subtype(to.output, to.subtype)
        else:
            stored_as = writer.nearest_subtype(to.output, audio.subtype)
        tags, length = None if audio.form else read_tags(path), audio.expected

        def write(output: str, blocks: Iterable[Array], subtype: str) -> Written:
            return writer.write_audio(
                output,
                blocks,
                sample_rate=audio.sample_rate,
                channels=audio.channels,
                length=length or 0,
                subtype=subtype,
                speakers=audio.speakers,
                tags=tags,
                form=audio.form,
            )

        before, blocks = forked(audio.blocks) if to.residual or to.draw or not length else (None, audio.blocks)
        job = Job(replace(audio, blocks=blocks), progress, to.output, selection, path)
        after = treated(treatment, job)
        if before:  # the sound is needed again, or its length is needed first
            pairs = (np.stack([old, as_stored(new, stored_as)]) for new, old in alongside(after, before))
            both = stack.enter_context(Spool(pairs, to.output))
            after, length = (pair[1] for pair in both), both.frames
        written = write(to.output, after, stored_as)
        if to.residual:
            removed = (old - new for old, new in both)
            write(to.residual, removed, writer.nearest_subtype(to.residual, to.subtype or audio.subtype))
        if to.draw:
            to.draw(replace(job, audio=replace(audio, expected=written.length)), both)
    return TreatedFile(job, written, stored_as)
