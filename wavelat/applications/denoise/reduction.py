"""The gain that lowers noise of a known power. Each channel gets its own.

A first pass keeps only what stands out of the noise, and turns that into sound: the pilot. Coefficients that passed by
chance do not fit together as a sound's do, so little of them is left in it. They would chirp. The pilot's power over
the noise's is then the a-priori signal-to-noise ratio of each coefficient, which gives it Wiener's gain.

All arrays are (channels, rows, frames).

A channel's gain may rise a little towards the highest of all channels, which holds a panned note in its place.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from wavelat.applications.denoise.smoothing import TOLERANCE, Smoothing
from wavelat.base.arrays import Array, mean_of_neighbours
from wavelat.base.streams import Tape, alongside, forked
from wavelat.synthesis import coefficients_of, stream_samples

_DEVIATIONS = 2  # of the noise's mean power, by which sound must stand out in the first pass
_STRENGTH = 1.5  # times the noise's power: sound of so much is halved
_HIGHEST_RATIO = 1e8  # of sound to noise. Beyond it, the gain is 1 in single precision
# A note that is panned has less gain in its weaker channel, and so would move outwards. That gain may therefore rise
# by this factor towards the highest of all channels. The error grows only with the square of such a step.
_TOWARDS_THE_HIGHEST = 1.15
_TINY = np.float32(1e-36)


def gains(smoothing: Smoothing, coefs: Iterable[Array], noise: Iterable[Array], least: float) -> Iterator[Array]:
    """From blocks of coefficients and of the `noise`'s power to blocks of gains, of which none is below the `least`."""
    bank, (for_pilot, for_gain) = smoothing.bank, forked(noise)
    pilot = stream_samples(bank, _first_pass(smoothing, coefs, for_pilot), tolerance=TOLERANCE)
    for c, noise_power in alongside(coefficients_of(bank, pilot, TOLERANCE), for_gain):
        ratio = mean_of_neighbours(_ratio(c, noise_power), 3, axis=2)
        gain = np.where(noise_power > _TINY, ratio / (ratio + _STRENGTH), 1)
        if len(gain) > 1:
            gain = np.minimum(gain * _TOWARDS_THE_HIGHEST, gain.max(axis=0))
        yield np.maximum(gain, least, out=gain)


def _first_pass(smoothing: Smoothing, coefs: Iterable[Array], noise: Iterable[Array]) -> Iterator[Array]:
    threshold = 1 + _DEVIATIONS * smoothing.white_deviations[:, None]
    own, ahead = forked(coefs)
    ratios = Tape(_ratio(c, noise_power) for c, noise_power in alongside(ahead, noise))
    start = 0
    for c in own:
        first, stop = max(start - smoothing.reach, 0), start + c.shape[2]
        mean = smoothing.pilot_mean(ratios.read(first, stop + smoothing.reach))[..., start - first : stop - first]
        yield c * (1 - threshold / np.maximum(mean, threshold))
        start = stop


def _ratio(c: Array, noise: Array) -> Array:
    sound = np.square(np.abs(c))
    return np.asarray(sound / np.maximum(noise, sound * (1 / _HIGHEST_RATIO) + _TINY))
