"""What was sounding before a recording began.

The transform takes the signal for zero there, so even a noise floor seems to begin at the first sample.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavelat.applications.onsets.bands import AUDIBLE, OPENING, Bands
from wavelat.base.arrays import Array

_SPAN = 2  # seconds at the start within which even a cymbal dies down
_OVER_NOISE = 2.5  # the multiple of its RMS value that noise exceeds in one frame of 500
_NEIGHBOURS = 6  # bands on each side. A median over them passes under the partials of a note
_FAINT = 0.005  # of the loudest level: what lasts under this is hum or rumble
_SPLATTER = 0.2  # of a band's level: what the other bands hear when it is cut in at the first sample


def background(bands: Bands, features: Array, loudest: float) -> Array:
    """The most that noise, hum and a DC offset explain in the opening, as (frames, bands).

    `features` are row 0 and the bands' levels, for the opening and as many more frames as are known.
    """
    row_0, levels = features[: len(bands.opening_times), 0], features[:, 1:]
    settled = int(bands.opening_times.searchsorted(OPENING / 4))
    later = levels[settled : settled + math.ceil(_SPAN / bands.frame_seconds)]
    if len(later) * bands.frame_seconds < OPENING / 4:  # too short to tell what lasts
        return np.zeros_like(levels[: len(row_0)])
    lasting = _quietest(later, math.ceil(OPENING / bands.frame_seconds))
    noise = np.median(sliding_window_view(np.pad(lasting, _NEIGHBOURS, "edge"), 2 * _NEIGHBOURS + 1), axis=1)
    noise = np.where(bands.hertz > AUDIBLE, lasting, noise)  # what lasts up there is the recorder's, however narrow
    faint = np.minimum(lasting, _FAINT * loudest)
    floor = np.maximum(noise, np.maximum(faint, _SPLATTER * faint.max()))
    return _OVER_NOISE * floor + bands.dc_step(row_0)


def _quietest(levels: Array, size: int) -> Array:
    """The RMS levels in the quietest piece of about `size` frames."""
    pieces = np.array_split(np.square(levels, dtype=np.float64), max(1, len(levels) // size))
    return min((np.sqrt(piece.mean(axis=0)) for piece in pieces), key=np.sum)
