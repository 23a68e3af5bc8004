"""The steps of an edit, one after the other: healing, what is kept, the gains on regions, and a mask."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

from wavelat.applications.treatment.boxes import Box, only_boxes, with_boxes
from wavelat.applications.treatment.job import Job
from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.region import Region
from wavelat.config.compare import Settings
from wavelat.errors import WavelatError, warn
from wavelat.io.gain_file import open_gain
from wavelat.io.labels.regions import Recording, read_regions
from wavelat.io.spool import Spool
from wavelat.synthesis import changed

_MOST_DECIBELS = 200
_NEAR_THE_END = 0.001  # seconds. A region that stops so close to the end of the sound is meant to reach it

Place = Region | str
"""A region, or the name of a file of regions."""


def decibels_of(name: str, value: object) -> float:
    number = checks.with_unit(value, {"db": 1})
    return checks.number(
        f"the decibels of {name}", value if number is None else number, -_MOST_DECIBELS, _MOST_DECIBELS
    )


@dataclass(frozen=True)
class Editor:
    erase: tuple[Place, ...] = ()
    keep: tuple[Place, ...] = ()
    gain: tuple[tuple[float, Place], ...] = ()  # in decibels
    masks: tuple[str, ...] = ()  # files of gains for a view
    outside: float | None = None  # the factor beyond the bins of a mask
    view: Settings = field(default_factory=dict)  # the keys of a mask's view, where its file does not have them
    heal: tuple[Place, ...] = ()
    recording: Recording = field(default_factory=Recording)  # whose rows are taken from a table of regions
    stage = "editing"

    def blocks(self, job: Job) -> Iterator[Array]:
        sr, sound = job.audio.sample_rate, job.sound()
        kept = [region for place in self.keep for region in self._regions(place, job)]
        healed: list[Box] = [(region, None) for place in self.heal for region in self._regions(place, job)]
        factors = [(0.0, place) for place in self.erase] + [(10 ** (db / 20), place) for db, place in self.gain]
        boxes: list[Box] = [(region, factor) for factor, place in factors for region in self._regions(place, job)]
        regions = kept + [region for region, _ in healed + boxes]
        job.findings |= {"regions": len(regions), "regions_with_band": sum(region.has_band for region in regions)}
        if regions and not self.masks:
            job.focus = min(region.start for region in regions), max(region.stop for region in regions)
        sound = with_boxes(sound, healed, job)
        if self.keep:
            if not kept:
                raise WavelatError("there is no region to keep, so only silence would be left")
            sound = only_boxes(sound, kept, job)
        sound = with_boxes(sound, boxes, job)
        length = 0
        with ExitStack() as stack:
            for mask in self.masks:
                sound = self._masked(sound, mask, job, stack)
            for block in sound:
                length += block.shape[1]
                yield block
        for region in regions:  # only now is the length certain
            region.require_before(length / sr, job.audio.timeline)

    def _masked(self, sound: Iterable[Array], mask: str, job: Job, stack: ExitStack) -> Iterator[Array]:
        sr, stored = job.audio.sample_rate, stack.enter_context(open_gain(mask))
        view = stored.view(sr, self.view)
        job.banks.append(view.bank)
        counted = stack.enter_context(Spool((block[None] for block in sound), job.output))
        gain = stored.for_sound(view.bank, sr, job.audio.channels, counted.frames, self.outside).less_one()
        blocks = (block[0] for block in counted)
        return changed(blocks, view.bank, lambda blocks: view.edited(blocks, gain, job.progress), None, job.progress)

    def _regions(self, place: Place, job: Job) -> Iterator[Region]:
        """Yield the regions of a place, with the channels counted as the job's audio has them.

        A region that reaches the end of the sound goes on beyond it, where filters still see that sound.
        """
        audio = job.audio
        end = audio.expected / audio.sample_rate - _NEAR_THE_END if audio.expected else math.inf
        if not (regions := [place] if isinstance(place, Region) else read_regions(place, self.recording)):
            warn(f"{place} holds no regions of this recording")
        for region in (region.from_start(audio.timeline, audio.expected, audio.sample_rate) for region in regions):
            channel = region.channel
            if channel and audio.picked:
                if channel - 1 not in audio.picked:
                    continue
                channel = audio.picked.index(channel - 1) + 1
            if channel and channel > audio.channels:
                raise WavelatError(
                    f"{region.name}: it is of channel {channel}, but the audio has only {audio.channels}"
                )
            stop = math.inf if region.start < end <= region.stop else region.stop
            yield replace(region, stop=stop, channel=channel if audio.channels > 1 else None)
