"""Gains on regions of a sound. Each region gets filters that suit it, and only the sound near it is transformed.

A filter must be at most 0.4 times as wide as a box to erase its middle, and a 24th of its frequency to spare the next
semitone. It must also be at least 2.5 over the box's seconds wide, or it outlasts the box. Boxes with like filters
share a bank, and only the sound near them is transformed.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from wavelat.applications.treatment.healing import SIDE_SECONDS, Healing, time_scale
from wavelat.applications.treatment.job import Job
from wavelat.base.arrays import Array
from wavelat.base.region import Region
from wavelat.base.streams import Tape, alongside, forked
from wavelat.errors import warn
from wavelat.filterbank import FilterBank
from wavelat.synthesis import changed, coefficients_of
from wavelat.transform.spacing import DEFAULT_RED, MAX_BINS_PER_OCTAVE, usual_q

_TOLERANCE = 1e-6
_FADE_SECONDS = 0.005  # outside a region that has all frequencies, which needs no filters
# A filter's width in hertz is that between its half amplitudes. It rings for about 2.5 / width seconds to each side.
_EDGE_Q = 24  # with a width of its frequency over this, a filter at the band's edge leaves the next semitone alone
_OF_THE_BAND = 0.4  # the widest filters that erase the middle of a band
_OF_THE_SPAN = 2.5  # over the span's seconds: the narrowest filters that erase the middle of the span
_NARROWEST_WITH_ENDS, _NARROWEST = 6.5, 1.5  # hertz: for a region that begins or ends within the sound, and for any
_REACH, _LONGEST_REACH = 8, 1.9  # of the filters and their duals: over the width, and in seconds
_HIGHEST_Q, _MOST_EVEN_ROWS, _LONGEST_HOP = 850, 6000, 256  # beyond these, a bank takes long to make
_HEALING_CORNER = 512  # hertz
_HIGHEST_CORNER = 0.45  # times the rate
_BLOCK = 2**16  # samples

Box = tuple[Region, float | None]
"""A region, and the factor for the sound in it, or None to heal it."""


def with_boxes(sound: Iterator[Array], boxes: Iterable[Box], job: Job) -> Iterator[Array]:
    """From blocks of (channels, samples) to the same with each box's gain. Where boxes overlap, the gains multiply."""
    sr = job.audio.sample_rate
    by_filters: dict[tuple[_Filters | None, int | None], list[Box]] = defaultdict(list)
    for region, gain in boxes:
        region.require_below(sr / 2, job.audio.timeline)
        region = replace(region, high=math.inf) if region.high >= sr / 2 else region
        if gain != 1:
            filters = _filters_for(region, sr) or (_healing_filters(sr) if gain is None else None)
            by_filters[filters, region.channel].append((region, gain))
    for (filters, channel), own in by_filters.items():
        if filters is None:
            reach, edit = _FADE_SECONDS, partial(_faded, sr)
        else:
            reach = min(_REACH / filters.width, _LONGEST_REACH / (scale := time_scale(sr)))
            edit = partial(_filtered, filters, reach, job)
            reach += SIDE_SECONDS / scale * any(gain is None for _, gain in own)
        sound = _near(sound, own, reach, sr, edit if channel is None else partial(_in_channel, channel - 1, edit))
    return sound


class _Filters(NamedTuple):
    """Filters of one `width` in hertz up to the frequency `corner`, and of a constant Q above it."""

    width: float
    corner: float


def _filters_for(region: Region, sr: float) -> _Filters | None:
    """Return None for a region of all frequencies. Values are rounded to half octaves, so that regions share banks."""
    if not region.low and region.high == math.inf:
        return None
    band, seconds = min(region.high, sr / 2) - region.low, region.stop - region.start
    if band * seconds < 1:
        warn(f"{region.name} is smaller than any sound can be, so little changes: make it longer or wider")
    edge, scale = region.low or region.high, time_scale(sr)
    has_ends = region.start > 0 or region.stop < math.inf
    least, most = max(_OF_THE_SPAN / seconds, _NARROWEST_WITH_ENDS * scale * has_ends), _OF_THE_BAND * band
    width = float(np.clip(edge / _EDGE_Q, least, most)) if least < most else math.sqrt(least * most)
    corner = min(2 ** math.ceil(math.log2(max(edge, 4 * width))), _HIGHEST_CORNER * sr)
    # Rows can lie only so close: on a bank's finest scale, or else evenly, as far as there may be so many of them.
    finest = min(corner / usual_q(MAX_BINS_PER_OCTAVE), max(sr / _MOST_EVEN_ROWS, corner / _HIGHEST_Q))
    return _Filters(max(_rounded_down(min(max(width, _NARROWEST * scale), sr / 32)), finest), corner)


def _healing_filters(sr: float) -> _Filters:
    """Return the filters that heal a region of all frequencies, such as a cough."""
    corner = _HEALING_CORNER * time_scale(sr)
    return _Filters(corner / _EDGE_Q, corner)


def _rounded_down(value: float) -> float:
    return float(2 ** (math.floor(2 * math.log2(value)) / 2))


@lru_cache(maxsize=32)
def _bank(filters: _Filters, sr: float) -> FilterBank:
    """Return the bank that has these `filters`.

    Rows lie half a width apart, and frames as close as the filters are short.
    """
    q = max(filters.corner / filters.width, 2)
    per_octave = math.ceil(q / usual_q(12) * 12)
    is_even = per_octave > MAX_BINS_PER_OCTAVE
    hop = min(2 ** round(math.log2(sr / (2 * filters.width))), _LONGEST_HOP)
    red = max(2 * sr / (filters.width * hop) * is_even, DEFAULT_RED)
    return FilterBank(
        q=q, bins_per_octave=min(per_octave, MAX_BINS_PER_OCTAVE), fmin=filters.corner, hop=hop, red=red, sr=sr
    )


_Edit = Callable[[Iterator[Array], int, list[Box]], Iterator[Array]]
"""From the blocks of a stretch of sound, its first sample and the boxes in it, to the edited blocks."""


def _near(sound: Iterator[Array], boxes: list[Box], reach: float, sr: float, edit: _Edit) -> Iterator[Array]:
    """Edit the stretches within `reach` seconds of the boxes, and pass the rest of the `sound` on as it is."""
    stretches: list[tuple[int, float, list[Box]]] = []
    for box in sorted(boxes, key=lambda box: box[0].start):
        start, stop = max(math.floor((box[0].start - reach) * sr), 0), np.ceil((box[0].stop + reach) * sr)
        if stretches and start <= stretches[-1][1]:
            start, earlier_stop, own = stretches.pop()
            own.append(box)
            stretches.append((start, max(stop, earlier_stop), own))
        else:
            stretches.append((start, stop, [box]))
    tape, position = Tape(sound), 0

    def until(stop: float) -> Iterator[Array]:
        nonlocal position
        while position < stop and (block := tape.take(int(min(stop - position, _BLOCK - position % _BLOCK)))).size:
            position += block.shape[1]
            yield block

    for start, stop, own in stretches:
        yield from until(start)
        if tape.read(position, position + 1).size:
            yield from edit(until(stop), start, own)
    yield from until(math.inf)


def _in_channel(channel: int, edit: _Edit, sound: Iterator[Array], start: int, boxes: list[Box]) -> Iterator[Array]:
    whole, own = forked(sound)
    for block, edited in alongside(whole, edit((block[channel : channel + 1] for block in own), start, boxes)):
        yield np.concatenate([block[:channel], edited, block[channel + 1 :]])


def _faded(sr: float, sound: Iterator[Array], start: int, boxes: list[Box]) -> Iterator[Array]:
    during = _Schedule(boxes)
    for block in sound:
        seconds = (start + np.arange(block.shape[1])) / sr
        gains = np.ones(len(seconds))
        for _, region, gain in during(seconds[0] - _FADE_SECONDS, seconds[-1] + _FADE_SECONDS):
            near = slice(*seconds.searchsorted([region.start - _FADE_SECONDS, region.stop + _FADE_SECONDS]))
            outside = np.maximum(region.start - seconds[near], seconds[near] - region.stop)
            share = np.clip(1 - outside / min(_FADE_SECONDS, region.stop - region.start), 0, 1)
            gains[near] *= 1 + ((gain or 0) - 1) * np.sin(np.pi / 2 * share) ** 2
        yield (block * gains).astype(block.dtype)
        start += block.shape[1]


def _filtered(
    filters: _Filters, reach: float, job: Job, sound: Iterator[Array], start: int, boxes: list[Box]
) -> Iterator[Array]:
    sr = job.audio.sample_rate
    job.banks.append(bank := _bank(filters, sr))
    grid, hertz, during = bank.grid, bank.frequencies(sr), _Schedule(boxes)
    margin = math.ceil(reach * sr / grid.hop)  # in frames
    origin, end = start - (grid.pad + margin) * grid.hop, (job.audio.expected or math.inf) / sr
    reach_back = SIDE_SECONDS / time_scale(sr) * sr + 3 * grid.hop  # in samples
    healings = {at: Healing(region, bank, sr, origin, end) for at, (region, gain) in enumerate(boxes) if gain is None}

    def change(blocks: Iterator[Array]) -> Iterator[Array]:
        coefs, first = coefficients_of(bank, blocks, _TOLERANCE), 0
        if healings:
            coefs, ahead = forked(coefs)
            powers = Tape(np.square(np.abs(c)) for c in ahead)
        for c in coefs:
            samples = origin + grid.hop * (first + np.arange(c.shape[2]))
            gains = np.ones((len(c) if healings else 1, *c.shape[1:]), np.float32)
            for at, region, gain in during(max(samples[0] - grid.hop, 0) / sr, max(samples[-1] + grid.hop, 0) / sr):
                rows = slice(hertz.searchsorted(region.low), hertz.searchsorted(region.high, "right"))
                begins = region.start * sr - grid.hop if region.start else -math.inf
                frames = slice(*samples.searchsorted([begins, region.stop * sr + grid.hop]))
                seconds = np.maximum(samples[frames] + grid.delays[rows, None], 0) / sr
                factors = healings[at].gains(np.square(np.abs(c[..., frames])), powers) if gain is None else gain
                gains[:, rows, frames] *= np.where((region.start <= seconds) & (seconds <= region.stop), factors, 1)
            yield c * (gains - 1)
            first += len(samples)
            if healings:  # forget what no later region can need
                powers.read(back := max(first - math.ceil(reach_back / grid.hop), powers.start), back)

    # An offset leaks into the rows beside 0 Hz. So it is left out, and gets its gain by itself unless that varies.
    lowest = [(region, gain) for region, gain in boxes if not region.low and gain is not None]
    is_centred = all(region.start == 0 and region.stop == math.inf for region, _ in lowest)
    offset = (opening := next(sound)).mean(axis=1, keepdims=True)
    sound = chain([opening], sound)
    edited = changed(sound, bank, change, _TOLERANCE, job.progress, mirrored=margin * grid.hop, centred=is_centred)
    if is_centred and lowest:
        return (block + (math.prod(gain for _, gain in lowest) - 1) * offset for block in edited)
    return edited


class _Schedule:
    """Finds the boxes that reach into a span of seconds, quickly even among thousands."""

    def __init__(self, boxes: list[Box]) -> None:
        self._boxes = boxes
        self._starts, self._stops = np.array([(region.start, region.stop) for region, _ in boxes]).T

    def __call__(self, start: float, stop: float) -> list[tuple[int, Region, float | None]]:
        return [
            (at, *self._boxes[at]) for at in np.flatnonzero((self._starts <= stop) & (self._stops >= start)).tolist()
        ]


def only_boxes(sound: Iterator[Array], regions: Iterable[Region], job: Job) -> Iterator[Array]:
    """Yield what erasing the `regions` would remove from the `sound`."""
    whole, to_erase = forked(sound)
    erased = with_boxes(to_erase, [(region, 0) for region in regions], job)
    return (block - rest for block, rest in alongside(whole, erased))
