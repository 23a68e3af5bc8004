"""Whether a recording has the pauses of speech.

Music dies away slowly or not at all, but a voice breaks off several times a second.
"""

import numpy as np

from wavelat.base.arrays import Array

VOWELS = (300, 1000)  # hertz
_FALL_DB, _FALL_SECONDS = 8.5, 0.09
_LEAST_SHARE = 0.05  # of the moments, from which on the level falls so quickly


def has_pauses(powers: Array, seconds: float) -> bool:
    """Judge by the `powers` in the band of the vowels, of moments that last so many `seconds` each."""
    levels, lag = 10 * np.log10(powers + 1e-36), max(round(_FALL_SECONDS / seconds), 1)
    return bool(np.count_nonzero(levels[:-lag] - levels[lag:] > _FALL_DB) > _LEAST_SHARE * len(levels))
