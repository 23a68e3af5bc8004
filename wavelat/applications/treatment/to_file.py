"""From a recording to its treated copy, in the same form and with its tags, and to a file of what was removed."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wavelat.applications.treatment.job import Job, Treatment, treated
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.base.streams import alongside, forked
from wavelat.errors import note
from wavelat.io.audio import writer
from wavelat.io.audio.encoder import Written, as_stored
from wavelat.io.audio.output import SAME, Output, source_bitrate
from wavelat.io.audio.reader import Selection, open_audio, open_file, readable_twice
from wavelat.io.audio.subtypes import CODECS, LOSSY
from wavelat.io.audio.tags.carrying import Tags
from wavelat.io.spool import Spool


class Destination(NamedTuple):
    output: str
    residual: str | None = None
    written_as: Output = Output()
    draw: Callable[[Job, Spool], None] | None = None  # takes the finished job, and pairs of blocks before and after


class TreatedFile(NamedTuple):
    job: Job
    written: Written
    subtype: str


def treat_file(
    treatment: Treatment, name: str, selection: Selection, to: Destination, progress: Progress
) -> TreatedFile:
    with ExitStack() as stack:
        path = stack.enter_context(readable_twice(name))
        audio = stack.enter_context(open_audio(stack.enter_context(open_file(path)), selection))
        asked, length = to.written_as, audio.expected
        stored_as = asked.subtype_for(to.output, audio.subtype)
        writer.check_output(to.output, audio.sample_rate, audio.channels, stored_as)
        container = writer.container_of(to.output)
        if asked.format == SAME and not audio.form and Path(name).suffix and container != writer.format_by_name(name):
            note(f"wavelat cannot write this file's format, so its sound is written as {Path(to.output).suffix}")
        is_excerpt = selection.start or selection.duration
        skipped = round((selection.start or 0) * audio.sample_rate) if is_excerpt else None
        tags = None if audio.form else Tags(path, selection.track, skipped, not audio.picked)

        def write(output: str, blocks: Iterable[Array], subtype: str) -> Written:
            is_recoded = subtype in CODECS and audio.subtype in LOSSY and not asked.bitrate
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
                bitrate=asked.bitrate,
                source_bitrate=source_bitrate(path, selection.track, subtype) if is_recoded else 0,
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
            like = stored_as if asked.subtype else audio.subtype
            write(to.residual, removed, writer.nearest_subtype(to.residual, like))
        if to.draw:
            to.draw(replace(job, audio=replace(audio, expected=written.length)), both)
    return TreatedFile(job, written, stored_as)
