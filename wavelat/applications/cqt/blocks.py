"""From an open source to the blocks of its view. The function `cqt`, the command and chroma all take this path."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.config.view_keys import AUTO
from wavelat.io.audio.reader import Audio
from wavelat.sources.source import Source, as_audio, counted_audio, warn_of_other_rate
from wavelat.sources.transform_request import TransformRequest
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled
from wavelat.views.settings import ViewSettings
from wavelat.views.stream import magnitudes
from wavelat.views.tuning import TuningEstimate

_AT_ONCE = 2**21  # samples, and values of the view. Sound with fewer is measured whole, which is quicker than a stream


@dataclass
class ViewBlocks:
    measure: Measure
    length: int = 0  # of the sound, in samples. Unless the sound is held, it is final only after the last block
    blocks: Iterator[Array] = field(init=False)  # of (audio channels, bins, frames)
    signal: Array | None = None  # (audio channels, samples), if the sound is held


def is_measured_from_sound(source: Source, settings: ViewSettings) -> bool:
    """Return whether the view must be measured from sound.

    Coefficients give their bank's own view as they are. For any other, they are turned back into sound first.
    """
    return bool(source.audio or (settings.needs_sound and not source.measure))


@contextmanager
def view_blocks(
    source: Source,
    settings: ViewSettings,
    progress: Progress,
    *,
    values: bool = False,
    scratch: str | None = None,
    hold_sound: bool = False,
) -> Iterator[ViewBlocks]:
    """The view of a `source`. With `values`, blocks that are measured from sound are complex if they can be.

    It takes constant memory, unless `hold_sound` asks for the whole signal too. If the tuning is to be estimated first,
    long audio waits in the folder `scratch`.
    """
    if not is_measured_from_sound(source, settings):
        yield _of_stored(source, settings, progress)
        return
    if source.form and source.audio:
        eight_octaves = {"fmin": source.sample_rate / 512, "hop": 16}  # a signal's rate says nothing about notes
        settings = replace(settings, given=eight_octaves | settings.given)
    settings = settings if source.audio else settings.over_bank(source.bank)
    measure = settings.resolve(source.sample_rate)  # wrong settings should not wait for the audio
    audio, estimate = as_audio(source, progress), None
    if settings["tuning"] == AUTO:
        estimate = TuningEstimate(source.sample_rate)
        audio = replace(audio, blocks=estimate.watch(audio.blocks))
    signal = audio.read() if hold_sound else None
    with counted_audio(audio, scratch) if estimate and not hold_sound else nullcontext(audio) as audio:
        view = ViewBlocks(settings.resolve(source.sample_rate, estimate.cents) if estimate else measure, signal=signal)
        if source.audio and not measure.like:
            warn_of_other_rate(measure.bank, source.sample_rate)
        if signal is None:
            blocks = _of_audio(audio, view, progress)
        else:
            view.length, blocks = signal.shape[1], view.measure.of_signal(signal, progress)
        view.blocks = blocks if values else map(magnitudes, blocks)
        yield view


def _of_stored(source: Source, settings: ViewSettings, progress: Progress) -> ViewBlocks:
    """A stored view as it is, or the view that pools stored coefficients."""
    blocks: Iterator[Array] = (block for block, _ in source.tracked("reading", progress, linear=not source.measure))
    length = source.length or 0
    if measure := source.measure:
        settings.confirm(measure)
    else:
        TransformRequest(settings=settings.bank_keys).confirm(source.bank, source.sample_rate)
        count = settings.count(pooled(source.bank, source.sample_rate, None).bins)
        measure = pooling = pooled(source.bank, source.sample_rate, count)
        blocks = pooling.of_coefficients(blocks, length)
    view = ViewBlocks(measure, length)
    view.blocks = blocks
    return view


def _of_audio(audio: Audio, view: ViewBlocks, progress: Progress) -> Iterator[Array]:
    """Yield the view of the `audio`, and count its samples into `view.length`."""
    measure, opening = view.measure, []

    def counted() -> Iterator[Array]:
        for block in audio.blocks:
            view.length += block.shape[1]
            yield block

    most = _AT_ONCE / audio.channels * min(1, measure.bins.hop / measure.rows)
    for block in (blocks := counted()):
        opening.append(block)
        if view.length > most and not measure.is_periodic:
            yield from measure.of_blocks(chain(opening, blocks), audio.expected, progress)
            return
    yield from measure.of_signal(np.concatenate(opening, axis=1), progress)
