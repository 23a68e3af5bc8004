"""The steps of denoising, one after the other: clicks, rumble, hum, and then hiss."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import numpy as np

from wavelat.applications.denoise.defaults import DenoiseDefaults
from wavelat.applications.denoise.hiss import without_hiss
from wavelat.applications.denoise.hum import MAINS, HumRemover
from wavelat.applications.denoise.sample import Noise, take_sample
from wavelat.applications.treatment.boxes import with_boxes
from wavelat.applications.treatment.job import Job
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.region import Region, region_or_file
from wavelat.config.compare import Settings
from wavelat.errors import ParameterError, WavelatError, brief, note
from wavelat.sources.transform_request import TransformRequest


def noise_of(text: str, folder: str = "") -> Region | str:
    """Return the span that the text gives, or else the path of the file that it names in the `folder`."""
    if isinstance(noise := region_or_file(text, folder), Region) and noise.has_band:
        raise ParameterError(f"the noise {brief(text)} has a band: give only a span of seconds, such as 0-1.5")
    return noise


def hum_of(name: str, value: object) -> str | float:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return "auto"
    return checks.hertz(f"{name} (auto, or hertz)", value, 10, 1000)


@dataclass(frozen=True, eq=False)
class Denoiser:
    noise: Noise | None = None
    reduce: float = 20
    hum: str | float | None = None
    speech: bool = False
    bank: Settings = field(default_factory=dict)
    clicks: bool = False
    rumble: float | None = None  # hertz
    stage = "denoising"

    @property
    def request(self) -> TransformRequest:
        return TransformRequest(DenoiseDefaults(self.speech), settings=self.bank)

    def blocks(self, job: Job) -> Iterator[Array]:
        sr, sound, sample = job.audio.sample_rate, job.sound(), None
        if self.clicks:
            from wavelat.applications.denoise.clicks.removal import without_clicks

            sound = without_clicks(sound, job)
        if self.rumble:
            if self.rumble >= sr / 2:
                rumble, reach = (job.audio.timeline.frequency(hertz) for hertz in (self.rumble, sr / 2))
                raise WavelatError(
                    f"a rumble up to {rumble} is the whole {job.audio.timeline.subject}, which reaches {reach}"
                )
            sound = with_boxes(sound, [(Region(0, high=self.rumble, name="the rumble"), 0)], replace(job, banks=[]))
        if remover := self._hum_remover(sr):
            sound = remover.cleaned(sound)
        with ExitStack() as stack:
            if self.reduce and self.noise is not None:
                sample, sound = take_sample(self.noise, sound, job, stack)
                if not sample.is_treated and (its_own := self._hum_remover(sr)):
                    sample = sample._replace(values=np.concatenate([*its_own.cleaned([sample.values])], axis=1))
            if self.reduce:
                sound = without_hiss(sound, self.request.bank(sr), sample, self.reduce, self.speech, job)
            yield from sound
        if remover:
            job.findings["hum"] = round(float(np.median(remover.found)), 3) if remover.found else None
            if not remover.found:
                note(f"found no hum at {'50 or 60' if self.hum == 'auto' else f'{self.hum:g}'} Hz, so none is removed")

    def _hum_remover(self, sr: float) -> HumRemover | None:
        if self.hum is None:
            return None
        return HumRemover(MAINS, False, sr) if isinstance(self.hum, str) else HumRemover([self.hum], True, sr)
