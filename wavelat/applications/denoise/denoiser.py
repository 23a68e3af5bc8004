"""The steps of denoising, one after the other: hum, the noise's power, the gain."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain, repeat

import numpy as np

from wavelat.applications.denoise.defaults import DenoiseDefaults, pace
from wavelat.applications.denoise.hum import MAINS, HumRemover
from wavelat.applications.denoise.noise import Floor, power_of_sample
from wavelat.applications.denoise.reduction import gains
from wavelat.applications.denoise.smoothing import TOLERANCE, shared_smoothing
from wavelat.applications.treatment.job import Job
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.region import Region, region_or_file
from wavelat.base.streams import Tape, alongside, forked
from wavelat.config.compare import Settings
from wavelat.errors import ParameterError, WavelatError, brief, note, warn
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import Audio, Selection, open_audio, open_file
from wavelat.io.spool import Spool
from wavelat.sources.transform_request import TransformRequest
from wavelat.synthesis import changed, coefficients_of

_SAMPLE_SECONDS = (0.05, 30)  # of noise alone: the least that tells its spectrum, and the most that is listened to
_STRENGTH, _SPEECH_STRENGTH = 1.0, 1.5  # times the noise's power: sound of so much is halved
_ROWS, _SPEECH_ROWS = 5, 11  # over which the first pass averages. Consonants are wide and weak
_REPEATED_FRAMES = 256


def noise_of(text: str, folder: str = "") -> Region | str:
    """Return the span that the text gives, or else the path of the file that it names in the `folder`."""
    if isinstance(noise := region_or_file(text, folder), Region) and (noise.low or noise.high < math.inf):
        raise ParameterError(f"the noise {brief(text)} has a band: give only a span of seconds, such as 0-1.5")
    return noise


def hum_of(name: str, value: object) -> str | float:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    return checks.hertz(f"{name} (auto, or hertz)", value, 10, 1000)


@dataclass(frozen=True, eq=False)
class Denoiser:
    noise: Region | str | Array | None = None  # a span of the sound, a file, or (channels, samples)
    reduce: float = 20
    hum: str | float | None = None
    speech: bool = False
    bank: Settings = field(default_factory=dict)
    stage = "denoising"

    @property
    def request(self) -> TransformRequest:
        return TransformRequest(DenoiseDefaults(self.speech), settings=self.bank)

    def blocks(self, job: Job) -> Iterator[Array]:
        sound = job.sound()
        if not (job.audio.form and (self.reduce or self.hum)):
            return self._denoised(sound, job)
        # A signal may lie far from 0, and would then drown its own noise in the errors of the filters.
        offset = (first := next(sound)).mean(axis=1, keepdims=True)
        return (block + offset for block in self._denoised((block - offset for block in chain([first], sound)), job))

    def _denoised(self, sound: Iterator[Array], job: Job) -> Iterator[Array]:
        sr = job.audio.sample_rate
        remover = self._hum_remover(sr)
        sound = remover.cleaned(sound) if remover else sound
        if self.reduce:
            with ExitStack() as stack:
                sample, sound = self._sample(sound, job, stack)
                yield from self._lowered(sound, sample, job)
        else:
            yield from sound
        if remover:
            job.findings["hum"] = round(float(np.median(remover.found)), 3) if remover.found else None
            if not remover.found:
                note(f"found no hum at {'50 or 60' if self.hum == 'auto' else f'{self.hum:g}'} Hz, so none is removed")

    def _hum_remover(self, sr: float) -> HumRemover | None:
        if self.hum is None:
            return None
        return HumRemover(MAINS, False, sr) if isinstance(self.hum, str) else HumRemover([self.hum], True, sr)

    def _lowered(self, sound: Iterable[Array], sample: Array | None, job: Job) -> Iterator[Array]:
        sr = job.audio.sample_rate
        bank = self.request.bank(sr)
        job.banks.append(bank)
        smoothing = shared_smoothing(bank, pace(sr), _SPEECH_ROWS if self.speech else _ROWS)
        floor = Floor(smoothing, pace(sr), self.speech) if sample is None else None

        def change(blocks: Iterator[Array]) -> Iterator[Array]:
            coefs, for_gains, *for_floor = forked(coefficients_of(bank, blocks, TOLERANCE), 3 if floor else 2)
            noise = floor.powers(*for_floor) if floor else _constant(bank, sample, sr)
            strength = _SPEECH_STRENGTH if self.speech else _STRENGTH
            for c, gain in alongside(coefs, gains(smoothing, for_gains, noise, strength, 10 ** (-self.reduce / 20))):
                yield c * (gain - 1)

        has_sound = False
        for block in changed(sound, bank, change, TOLERANCE, job.progress):
            has_sound = has_sound or bool(block.any())
            yield block
        if floor and floor.was_too_short and has_sound:
            note("the sound is too short to tell noise from it, so none is removed: give a recording of it as --noise")
        if floor and not self.speech:
            job.findings["pauses"] = floor.has_pauses

    def _sample(self, sound: Iterator[Array], job: Job, stack: ExitStack) -> tuple[Array | None, Iterator[Array]]:
        """Return the noise alone, if it was given, and the whole `sound`, of which a part may have been read for it."""
        if self.noise is None:
            return None, sound
        sr = job.audio.sample_rate
        least, most = (round(seconds * pace(sr)) for seconds in _SAMPLE_SECONDS)
        if isinstance(self.noise, Region):
            span = self.noise
            start = round(span.start * sr)
            stop = round(min(span.stop * sr, start + most))
            opening = stack.enter_context(Spool((block[None] for block in _until(sound, stop)), job.output))
            span.require_before(opening.frames / sr)
            sample, sound = Tape(opening).read(start, stop)[0], chain((block[0] for block in opening), sound)
        else:
            sample = _read(self.noise, job.audio, most) if isinstance(self.noise, str) else self.noise[:, :most]
            if remover := self._hum_remover(sr):
                sample = np.concatenate([*remover.cleaned([sample])], axis=1)
        if sample.shape[1] < least:
            raise WavelatError(f"the noise lasts only {sample.shape[1] / sr:.3g} s: give {least / sr:.3g} s or more")
        if not sample.any():
            warn("what was given as the noise is pure silence, so no noise is removed")
        return sample, sound


def _constant(bank: FilterBank, sample: Array | None, sr: float) -> Iterator[Array]:
    assert sample is not None
    powers = power_of_sample(bank, sample, sr)
    return repeat(np.broadcast_to(powers, (_REPEATED_FRAMES, len(powers))).T)


def _until(blocks: Iterator[Array], stop: int) -> Iterator[Array]:
    for block in blocks:
        yield block
        if (stop := stop - block.shape[1]) <= 0:
            return


def _read(path: str, like: Audio, most: int) -> Array:
    sr = like.sample_rate
    selection = Selection(duration=most / sr, rate=sr) if like.form else Selection(duration=most / sr, sr=round(sr))
    try:
        with open_file(path) as file, open_audio(file, selection) as audio:
            return (x := audio.read()) - x.mean(axis=1, keepdims=True)
    except WavelatError as error:
        raise WavelatError(f"the noise {path}: {error}") from None
