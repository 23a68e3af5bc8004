"""Whether a recording has the pauses of speech."""

import numpy as np

from wavelat.base.arrays import Array

VOICE = (200, 4000)  # hertz
_PAUSE, _CONTRAST = 5, 9  # dB above the quietest moments: up to which a moment is a pause, and from which it is sound
_LEAST_PAUSES, _LEAST_SOUND = 0.15, 0.25  # shares of the time
_LEAST_SYLLABLES = 1.0  # a second


def has_pauses(powers: Array, seconds: float) -> bool:
    """Judge by the `powers` in the band of the voice, of moments that last so many `seconds` each."""
    levels = 10 * np.log10(powers + 1e-36)
    levels -= np.quantile(levels, 0.05)
    is_sound, rises = levels > _CONTRAST, levels[2:] - levels[:-2] > _PAUSE
    syllables = np.count_nonzero(rises[1:] & ~rises[:-1]) / (len(levels) * seconds)
    global DBG
    DBG = (np.mean(levels < _PAUSE), np.mean(is_sound), syllables, levels)
    return bool(
        np.mean(levels < _PAUSE) > _LEAST_PAUSES and is_sound.mean() > _LEAST_SOUND and syllables > _LEAST_SYLLABLES
    )
