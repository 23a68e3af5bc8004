"""The gain that lowers noise of a known power. All channels get the same gain, so the stereo image stays.

A first pass keeps only what stands out of the noise, and turns that into sound: the pilot. Coefficients that passed by
chance do not fit together as a sound's do, so little of them is left in it. They would chirp. The pilot's coefficients
then say how much of each of the original ones is sound, and give it Wiener's gain.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from wavelat.applications.denoise.smoothing import TOLERANCE, Smoothing, mean_of_neighbours
from wavelat.base.arrays import Array
from wavelat.base.streams import Tape, alongside, forked
from wavelat.synthesis import coefficients_of, stream_samples
from wavelat.transform.interface import power

_DEVIATIONS = 2  # of the noise's mean power, by which sound must stand out in the first pass
_CLEAREST = 1e8  # times the noise's power. Beyond it, the gain is 1 in single precision
_TINY = np.float32(1e-36)


def gains(
    smoothing: Smoothing, coefs: Iterable[Array], noise: Iterable[Array], strength: float, least: float
) -> Iterator[Array]:
    """From blocks of (channels, rows, frames) and of the `noise`'s power, (rows, frames), to gains like the latter.

    Sound that is `strength` times as strong as the noise is halved, and no gain is below the `least`.
    """
    bank, (for_pilot, for_gain) = smoothing.bank, forked(noise)
    pilot = stream_samples(bank, _first_pass(smoothing, coefs, for_pilot), tolerance=TOLERANCE)
    powers = (power(c).T for c in coefficients_of(bank, pilot, TOLERANCE))
    for sound, noise_power in alongside(powers, for_gain):
        clarity = mean_of_neighbours(_ratio(sound.T, noise_power.T), 3)
        yield np.where(noise_power.T > _TINY, np.maximum(clarity / (clarity + strength), least), 1).T


def _first_pass(smoothing: Smoothing, coefs: Iterable[Array], noise: Iterable[Array]) -> Iterator[Array]:
    threshold = 1 + _DEVIATIONS * smoothing.white_deviations
    own, ahead = forked(coefs)
    ratios = Tape(_ratio(power(c), noise_power.T).T for c, noise_power in alongside(ahead, noise))
    start = 0
    for c in own:
        first, stop = max(start - smoothing.reach, 0), start + c.shape[2]
        mean = smoothing.pilot_mean(ratios.read(first, stop + smoothing.reach).T)[start - first : stop - first]
        yield c * (1 - threshold / np.maximum(mean, threshold)).T
        start = stop


def _ratio(sound: Array, noise: Array) -> Array:
    return np.asarray(sound / np.maximum(noise, sound * (1 / _CLEAREST) + _TINY))
