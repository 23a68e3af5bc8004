"""The picture of `denoise` and `edit`: the sound before and after, and what was removed."""

from dataclasses import replace

from wavelat.base.progress import Progress, part_of
from wavelat.io.audio.reader import Audio
from wavelat.io.spool import Spool


def draw_treated(path: str, title: str, progress: Progress, audio: Audio, both: Spool) -> None:
    """`both` holds pairs of blocks of the `audio`, before and after its treatment."""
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
    figure.save_figure(scalogram.stacked_figure(pictures, title), path)
