"""The picture of a reassigned view whose grid and filters suit the pixels."""

import math
from collections.abc import Iterator

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.config.compare import Settings
from wavelat.config.keys import override
from wavelat.plotting.pooling import COLUMNS, ROWS, Excerpt, Picture, Pool
from wavelat.sources.source import Source, as_audio
from wavelat.transform.spacing import MUSICAL_FMIN, usual_hop, usual_q
from wavelat.views.settings import ViewSettings

_Q = usual_q(18)  # such filters part the overtones up to about the twelfth
_SHORTENING = 250  # hertz. Below it the filters grow no longer, so that they follow a melody and a drum
_PER_OCTAVE = (48, 144)  # the fewest bins that look smooth, and the most that are worth their time
_FINEST_HOP = 1 / 8  # of the usual one


def sharp_picture(source: Source, keys: Settings, excerpt: Excerpt, progress: Progress) -> Picture:
    """The bank's `keys` that the user gave win over those that suit the `excerpt`."""
    sr, (start, stop) = source.sample_rate, excerpt.seconds_of(source)
    measure = ViewSettings(_with_defaults(keys, excerpt, sr, (stop - start) * sr)).resolve(sr)
    first, last = max(math.floor(start * sr) - measure.reach, 0), math.ceil(stop * sr) + measure.reach
    pool = Pool(measure.bins, sr, start - first / sr, stop - first / sr)
    for block in measure.of_blocks(_between(as_audio(source, progress).blocks, first, last), last - first, progress):
        pool.add(block)
    return pool.picture(excerpt.freq_min, excerpt.freq_max, first / sr, axis=excerpt.axis, view=measure)


def _with_defaults(keys: Settings, excerpt: Excerpt, sr: float, samples: float) -> Settings:
    top = min(excerpt.freq_max or math.inf, sr / 2)
    bottom = min(excerpt.freq_min or MUSICAL_FMIN, top / 2)
    per_octave = int(np.clip(12 * round(ROWS / math.log2(top / bottom) / 12), *_PER_OCTAVE))
    hop = np.clip(2 ** math.floor(math.log2(samples / COLUMNS)), max(_FINEST_HOP * usual_hop(sr), 1), usual_hop(sr))
    suited = {"bins_per_octave": per_octave, "fmin": bottom, "hop": int(hop), "q": _Q, "reassign": True}
    chosen = override(suited, keys)
    # A bank widens its filters by gamma over the relative distance of its bins.
    bins = ViewSettings(chosen).resolve(sr).bins
    chosen.setdefault("gamma", min(_SHORTENING, sr / 20) * math.tanh(math.log(2) / bins.per_octave))
    return chosen | {"bins": int(np.clip(math.ceil(bins.per_octave * math.log2(top / bins.fmin)) + 1, 1, bins.most))}


def _between(blocks: Iterator[Array], first: int, stop: int) -> Iterator[Array]:
    position = 0
    for block in blocks:
        if (part := block[:, max(first - position, 0) : stop - position]).size:
            yield part
        if (position := position + block.shape[1]) >= stop:
            return
