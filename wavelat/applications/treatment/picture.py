"""The picture of `denoise` and `edit`: the sound before and after, and what was removed."""

from dataclasses import replace

from wavelat.applications.treatment.job import Job
from wavelat.base.progress import Progress, part_of
from wavelat.io.spool import Spool

_SMALL = 0.25  # of the sound. If all regions lie within so much, the picture shows only them
_LEAST_CONTEXT = 2**14  # samples that it then shows to each side


def draw_treated(path: str, title: str, progress: Progress, job: Job, both: Spool) -> None:
    """`both` holds pairs of blocks of the `job`'s audio, before and after its treatment."""
    from wavelat.plotting import figure, pooling, scalogram, suited

    audio, excerpt = job.audio, pooling.Excerpt()
    if job.focus and (span := job.focus[1] - job.focus[0]) < _SMALL * (audio.expected or 0) / audio.sample_rate:
        context = max(span / 2, _LEAST_CONTEXT / audio.sample_rate)
        start = max(job.focus[0] - context, 0)
        excerpt = pooling.Excerpt(audio.timeline.origin + start, job.focus[1] + context - start)
    sounds = {
        "Before": (old for old, _ in both),
        "After": (new for _, new in both),
        "Removed": (old - new for old, new in both),
    }
    pictures = {
        name: suited.suited_picture(replace(audio, blocks=blocks), {}, excerpt, part_of(progress, index, len(sounds)))
        for index, (name, blocks) in enumerate(sounds.items())
    }
    figure.save_figure(scalogram.stacked_figure(pictures, title), path)
