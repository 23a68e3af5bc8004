"""A recording of the noise alone: a span of the sound, a file or an array, and its power in the rows of a bank."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from wavelat.applications.denoise.defaults import pace
from wavelat.applications.denoise.smoothing import TOLERANCE
from wavelat.applications.treatment.job import Job
from wavelat.base.arrays import Array, mean_of_neighbours
from wavelat.base.region import Region
from wavelat.base.streams import Tape
from wavelat.errors import WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Audio, Selection, open_audio, open_file
from wavelat.io.audio.resampling import resampled
from wavelat.io.spool import Spool
from wavelat.transform.interface import power

Noise = Region | str | Array
"""A span of the sound, the name of a file, or (channels, samples) at the sound's rate."""

_SECONDS = (0.05, 30)  # the least that tells the noise's spectrum, and the most that is listened to
_ROWS = 7  # over which the power is averaged. More would blur the lines of a whine
_FADE_SECONDS = 0.05
_PASSBAND = 0.45  # of a file's rate: up to here, resampling keeps its noise


class Sample(NamedTuple):
    values: Array  # (channels, samples) at the sound's rate. One channel stands for all
    top: float = np.inf  # hertz. Above, it says nothing about the noise
    is_treated: bool = False  # whether it is a part of the sound, after the steps that come before the hiss

    def powers(self, bank: FilterBank, sr: float, channels: int) -> Array:
        """Return the mean power, (channels, rows). The ends fade, or they would add clicks."""
        length = self.values.shape[1]
        ramp = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
        fade = np.sin(np.pi / 2 * np.minimum(ramp / min(_FADE_SECONDS * pace(sr), length / 4), 1)) ** 2
        faded = ((self.values - self.values.mean(axis=1, keepdims=True)) * fade).astype(np.float32)
        energy = np.array([power(bank.analyze(row[None], tolerance=TOLERANCE)).sum(axis=0) for row in faded])
        shares = bank.grid.rows.shares
        powers = mean_of_neighbours(energy / shares, _ROWS, axis=1) * shares * bank.hop / np.square(fade).sum()
        powers = powers if len(powers) == channels else powers.mean(axis=0)
        return np.broadcast_to(powers.astype(np.float32), (channels, len(shares)))


def take_sample(noise: Noise, sound: Iterator[Array], job: Job, stack: ExitStack) -> tuple[Sample, Iterator[Array]]:
    """Return the sample, and the whole `sound`, of which a part may have been read for it."""
    sr, timeline = job.audio.sample_rate, job.audio.timeline
    least, most = (round(seconds * pace(sr)) for seconds in _SECONDS)
    if isinstance(noise, Region) and job.path and (job.selection.start is not None or job.selection.duration):
        # The span counts in the whole file, so that settings which were tried on an excerpt hold for the whole.
        begin = noise.start if noise.start > -np.inf else None
        span = replace(job.selection, start=begin, duration=most / sr)
        with open_file(job.path) as file, open_audio(file, span) as audio:
            first = audio.timeline.origin or begin or 0
            sample = Sample(audio.read()[:, : round(min(max(noise.stop - first, 0) * sr, most))])
    elif isinstance(noise, Region):
        noise = noise.from_start(timeline, job.audio.expected, sr)
        start = round(noise.start * sr)
        stop = round(min(noise.stop * sr, start + most))
        opening = stack.enter_context(Spool((block[None] for block in _until(sound, stop)), job.output))
        noise.require_before(opening.frames / sr, timeline)
        sample = Sample(Tape(opening).read(start, stop)[0], is_treated=True)
        sound = chain((block[0] for block in opening), sound)
    else:
        sample = _of_file(noise, job, most) if isinstance(noise, str) else Sample(noise[:, :most])
    count, length = sample.values.shape
    if count not in (1, job.audio.channels) and (job.audio.channels > 1 or job.audio.form):
        raise WavelatError(
            f"the noise has {count} channels, and the input {job.audio.channels}: give as many, or one for all"
        )
    if length < least:
        unit = timeline.units[0]
        raise WavelatError(f"the noise lasts only {length / sr:.3g} {unit}: give {least / sr:.3g} {unit} or more")
    if not np.ptp(sample.values, axis=1).any():
        warn("what was given as the noise is pure silence, so no noise is removed")
    return sample, sound


def _until(blocks: Iterator[Array], stop: int) -> Iterator[Array]:
    for block in blocks:
        yield block
        if (stop := stop - block.shape[1]) <= 0:
            return


def _of_file(path: str, job: Job, most: int) -> Sample:
    """Read the same channels as of the input. A table that states no rate has the input's."""
    sr, own_names = job.audio.sample_rate, job.audio.form.names if job.audio.form else ()

    def opened(selection: Selection, stack: ExitStack) -> Audio:
        return stack.enter_context(open_audio(stack.enter_context(open_file(path)), selection, usual_rate=sr))

    try:
        with ExitStack() as stack:
            audio = opened(
                whole := Selection(duration=most / sr, gaps=job.selection.gaps, decimal=job.selection.decimal), stack
            )
            has_the_names = own_names and audio.form and {*own_names} <= {*audio.form.names}
            if audio.channels > 1 and (wanted := own_names if has_the_names else job.selection.channel):
                audio = opened(replace(whole, channel=wanted), stack)
            x = audio.read()
    except WavelatError as error:
        raise WavelatError(f"the noise {path}: {error}") from None
    if np.isclose(audio.sample_rate, sr, rtol=1e-4, atol=0):
        return Sample(x)
    x = x - x.mean(axis=1, keepdims=True)
    x = np.concatenate([*resampled(iter([x.T]), audio.sample_rate, sr, len(x), x.dtype.type)]).T
    return Sample(x, _PASSBAND * audio.sample_rate if audio.sample_rate < sr else np.inf)
