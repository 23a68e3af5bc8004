"""Pictures of sound from a view whose grid and filters suit the pixels."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.config.compare import Settings
from wavelat.config.keys import override, shapes_filters
from wavelat.io.audio.reader import Audio
from wavelat.plotting.pooling import COLUMNS, DB_RANGE, ROWS, Excerpt, Picture, Pool, picture_of
from wavelat.sources.source import Source, as_audio
from wavelat.sources.transform_request import LOWEST_AUDIO_RATE
from wavelat.transform.spacing import MUSICAL_FMIN, usual_hop, usual_q
from wavelat.views.settings import ViewSettings

_Q = usual_q(18)  # such filters part the overtones up to about the twelfth
_SHORTENING = 250  # hertz. Below it the filters grow no longer, so that they follow a melody and a drum
_PERIODS = 60  # of that frequency in a picture, at least. A close-up needs shorter filters
_FILTERS_IN_A_BAND = 8
_PER_OCTAVE = (48, 144)  # the fewest bins that look smooth, and the most that are worth their time
_FINEST_HOP, _FINEST_REASSIGNED_HOP = 1 / 64, 1 / 8  # of the usual one
# Other signals, such as an ECG, are made of single events more than of tones, and so get short filters.
_SIGNAL_Q, _SIGNAL_PER_OCTAVE = 2.6, 24
_SIGNAL_PERIODS, _SIGNAL_OCTAVES = 6, 9  # the lowest frequency fits so often into the picture, within so many octaves
_SIGNAL_RANGE = 40.0  # decibels
_JAGGED = 8  # pixels for a hop, from which on the cells of coefficients show as steps


def is_signal(audio: Audio | Source) -> bool:
    return audio.form is not None or audio.sample_rate < LOWEST_AUDIO_RATE


def best_picture(source: Source, excerpt: Excerpt, progress: Progress, columns: int = COLUMNS) -> Picture:
    """Return the picture for a user who names no transform. Coefficients are drawn as they are, if they suit it."""
    start, stop = excerpt.seconds_of(source)
    has_sound = not (source.magnitude or source.audio or source.grid.periodic)
    is_zoomed = (
        excerpt.duration and has_sound and source.grid.hop * columns > _JAGGED * (stop - start) * source.sample_rate
    )
    if source.audio or is_zoomed or (has_sound and is_signal(source)):
        return suited_picture(as_audio(source, progress), {}, excerpt, progress, columns)
    return picture_of(source, excerpt, progress, columns)


def suited_picture(
    audio: Audio, keys: Settings, excerpt: Excerpt, progress: Progress, columns: int = COLUMNS
) -> Picture:
    """Return the picture of `audio` through filters that suit its pixels.

    The length of the `audio` must be exact. The view's `keys` that the user gave win over those that suit it.
    """
    sr, (start, stop) = audio.sample_rate, excerpt.seconds(audio.expected or 0, audio.sample_rate, audio.timeline)
    measure = ViewSettings(_with_defaults(keys, excerpt, audio, (stop - start) * sr / columns)).resolve(sr)
    first, last = max(math.floor(start * sr) - measure.reach, 0), math.ceil(stop * sr) + measure.reach
    pool = Pool(measure.bins, sr, start - first / sr, stop - first / sr, columns)
    for block in measure.of_blocks(
        _between(audio.blocks, first, last), min(last, audio.expected or 0) - first, progress
    ):
        pool.add(block)
    names_notes = (shapes_filters(keys) or "reassign" in keys) and not is_signal(audio)
    axis = "hz" if excerpt.axis == "auto" and not names_notes else excerpt.axis
    picture = pool.picture(excerpt.freq_min, excerpt.freq_max, first / sr, axis=axis, view=measure, smooth=True)
    return replace(picture.on(audio.timeline, sr), db_range=_SIGNAL_RANGE if is_signal(audio) else DB_RANGE)


def _with_defaults(keys: Settings, excerpt: Excerpt, audio: Audio, pixel: float) -> Settings:
    """Return the view's `keys`, with those added that suit a picture whose `pixel` is so many samples wide."""
    sr, hop = audio.sample_rate, 2.0 ** math.floor(math.log2(pixel))
    top = min(excerpt.freq_max or math.inf, sr / 2)
    if is_signal(audio):
        lowest = max(_SIGNAL_PERIODS * sr / (pixel * COLUMNS), top / 2**_SIGNAL_OCTAVES)
        bottom, shortening = min(excerpt.freq_min or lowest, top / 2), 0.0
        suited: Settings = {"bins_per_octave": _SIGNAL_PER_OCTAVE, "q": _SIGNAL_Q, "pad_mode": "reflect"}
        hop = np.clip(hop, 1, 256)
    else:
        bottom = min(excerpt.freq_min or MUSICAL_FMIN, top / 2)
        shortening = min(max(_SHORTENING, _PERIODS * sr / (pixel * COLUMNS)), sr / 20)
        per_octave = np.clip(12 * round(ROWS / math.log2(top / bottom) / 12), *_PER_OCTAVE)
        # A narrow band needs narrow filters, as far as they are short beside the picture and not finer than the bins.
        q = min(_FILTERS_IN_A_BAND * top / max(top - (excerpt.freq_min or 0), 1e-9), pixel * COLUMNS * top / sr / 20)
        suited = {"bins_per_octave": int(per_octave), "q": float(np.clip(round(q), _Q, usual_q(per_octave)))}
        finest = _FINEST_REASSIGNED_HOP if keys.get("reassign") else _FINEST_HOP
        hop = np.clip(hop, max(finest * usual_hop(sr), 1), usual_hop(sr))
    chosen = override(suited | {"fmin": bottom, "hop": int(hop)}, keys)
    # A bank widens its filters by gamma over the relative distance of its bins.
    per_octave = checks.integer("bins_per_octave", chosen["bins_per_octave"], 1)
    chosen.setdefault("gamma", shortening * math.tanh(math.log(2) / per_octave))
    bins = ViewSettings(chosen).resolve(sr).bins
    return chosen | {"bins": int(np.clip(math.ceil(bins.per_octave * math.log2(top / bins.fmin)) + 1, 1, bins.most))}


def _between(blocks: Iterator[Array], first: int, stop: int) -> Iterator[Array]:
    position = 0
    for block in blocks:
        if (part := block[:, max(first - position, 0) : stop - position]).size:
            yield part.astype(np.float32, copy=False)
        if (position := position + block.shape[1]) >= stop:
            return
