"""A treatment takes the blocks of a recording, and gives as many samples back."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from wavelat.base.arrays import Array, finite_result
from wavelat.base.atomic import STANDARD_STREAM
from wavelat.base.progress import Progress
from wavelat.base.streams import portions
from wavelat.errors import OVERFLOW, WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Audio, Selection
from wavelat.io.signals.reader import is_pandas
from wavelat.sources.arguments import SourceLike, opened
from wavelat.sources.source import as_audio

_BLOCK_VALUES, _LEAST_SAMPLES = 2**18, 2**11


@dataclass
class Job:
    """One recording that is being treated."""

    audio: Audio
    progress: Progress
    output: str = STANDARD_STREAM  # temporary files go beside it
    selection: Selection = field(default_factory=Selection)  # by which the audio was read
    path: str | None = None  # of a file that the audio can be read from again
    focus: tuple[float, float] | None = None  # the seconds outside of which nothing is changed
    findings: dict[str, Any] = field(default_factory=dict)  # for --json. They are complete when the sound has ended
    banks: list[FilterBank] = field(default_factory=list)  # that were used

    def sound(self) -> Iterator[Array]:
        """Yield blocks of one size, so that an array, a file and a pipe give the very same result."""
        return portions(self.audio.blocks, max(_BLOCK_VALUES // self.audio.channels, _LEAST_SAMPLES))


class Treatment(Protocol):
    @property
    def stage(self) -> str:
        """Its name in a progress bar."""

    def blocks(self, job: Job) -> Iterator[Array]:
        """Yield the treated sound, as (channels, samples)."""


def treated(treatment: Treatment, job: Job) -> Iterator[Array]:
    done = 0
    for block in treatment.blocks(job):
        yield block
        done += block.shape[1]
        job.progress(treatment.stage, min(done / (job.audio.expected or np.inf), 1))


def treated_signal(treatment: Treatment, source: SourceLike, sr: float | None, progress: Progress) -> Array:
    """Return the whole result, in the shape and the precision of the `source`."""
    with opened(source, sr, None) as (given, flat), np.errstate(over="raise"):
        try:
            signal = np.concatenate([*treated(treatment, Job(as_audio(given, progress), progress))], axis=1)
        except FloatingPointError:
            raise WavelatError(OVERFLOW) from None
    return finite_result(
        signal.T if is_pandas(source) and getattr(source, "ndim", 1) == 2 else signal[0] if flat else signal
    )
