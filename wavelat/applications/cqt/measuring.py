"""From an open source to the blocks of its view, in constant memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from wavelat.base.arrays import Array, require_linear
from wavelat.base.progress import Progress
from wavelat.io.audio.reader import Audio
from wavelat.sources.source import Source, as_audio, counted_audio, warn_of_other_rate
from wavelat.sources.transform_request import TransformRequest
from wavelat.views.measure import Measure
from wavelat.views.pooled import Pooled, pooled
from wavelat.views.settings import AUTO, ViewSettings
from wavelat.views.stream import streamed
from wavelat.views.tuning import TuningEstimate


@dataclass(frozen=True)
class Measuring:
    measure: Measure
    length: int
    blocks: Iterator[Array]  # of (audio channels, bins, frames)


def needs_audio(source: Source, settings: ViewSettings) -> bool:
    """Coefficients give their bank's own view as they are. For any other, they are turned back into sound first."""
    return bool(source.audio or (settings.options and not source.measure))


def measure_for(source: Source, settings: ViewSettings, estimated_tuning: float = 0.0) -> Measure:
    if needs_audio(source, settings):
        measure = (settings if source.audio else settings.after(source.bank)).measure(
            source.sample_rate, estimated_tuning
        )
        if source.audio and not measure.like:
            warn_of_other_rate(measure.bank, source.sample_rate)
        return measure
    if source.measure:
        settings.confirm(source.measure)
    if not (source.measure and source.measure.like):
        TransformRequest(settings=settings.bank).confirm(source.bank, source.sample_rate)
    return source.measure or pooled(source.bank, source.sample_rate, settings.bins)


@contextmanager
def measuring(
    source: Source, settings: ViewSettings, progress: Progress, *, values: bool = False, scratch: str | None = None
) -> Iterator[Measuring]:
    """The blocks are complex if `values` is set. Long audio waits in the folder `scratch` until its length is known."""
    measure = measure_for(source, settings)  # wrong settings should not wait for the audio
    if not needs_audio(source, settings):
        yield Measuring(measure, source.length or 0, stored_blocks(source, measure, progress))
        return
    audio, estimate = as_audio(source, progress), TuningEstimate(source.sample_rate)
    if settings.tuning == AUTO:
        audio = replace(audio, blocks=estimate.watch(audio.blocks))
    with counted_audio(audio, scratch) as audio:
        measure = measure_for(source, settings, estimate.cents)
        yield Measuring(measure, audio.expected or 0, audio_blocks(audio, measure, progress, values=values))


def stored_blocks(source: Source, measure: Measure, progress: Progress) -> Iterator[Array]:
    """From a view, or from the coefficients that `measure` pools."""
    blocks = (block for block, _ in source.tracked("reading", progress))
    if source.measure:
        return blocks
    assert isinstance(measure, Pooled)
    return measure.of_coefficients(map(require_linear, blocks) if source.magnitude else blocks, source.length or 0)


def audio_blocks(audio: Audio, measure: Measure, progress: Progress, *, values: bool = False) -> Iterator[Array]:
    """The length of `audio` must be exact."""
    if isinstance(measure, Pooled) and measure.bank.grid.periodic:  # its first frame needs the last sample
        c = measure.bank.analyze(np.concatenate([*audio.blocks], axis=1), progress=progress)
        return measure.of_coefficients([c], audio.expected or 0)
    return streamed(measure, audio.blocks, audio.expected or 0, progress, values=values)
