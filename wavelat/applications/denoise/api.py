"""The public function that denoises."""

import os

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.denoise.denoiser import Denoiser, hum_of, noise_of
from wavelat.applications.treatment.job import treated_signal
from wavelat.base import checks
from wavelat.base.arrays import Array, as_signal
from wavelat.base.atomic import PathLike
from wavelat.base.progress import Progress, no_progress
from wavelat.base.region import Region
from wavelat.errors import ParameterError
from wavelat.sources.arguments import SourceLike


def denoise(
    source: SourceLike,
    sr: float | None = None,
    noise: PathLike | tuple[float, float] | ArrayLike | None = None,
    reduce: float = 20,
    hum: str | float | None = None,
    *,
    speech: bool = False,
    clicks: bool = False,
    rumble: float | str | None = None,
    progress: Progress = no_progress,
) -> Array:
    """Remove steady noise, such as hiss or a fan. In doubt, it leaves noise rather than harm the sound.

    Args:
        source: A signal, (samples,) or (channels, samples), or the path of a recording.
        sr: The sample rate of a signal.
        noise: The noise alone: a span of the sound, as "0-1.5" or (0, 1.5); the path of a recording; or a signal at
            the sound's rate. By default the noise is estimated from the sound, and followed as it drifts.
        reduce: The most decibels by which noise is lowered.
        hum: "auto" also removes mains hum of 50 or 60 Hz, if there is any. A number gives its frequency in hertz.
        speech: For voices with pauses between them, as the preset "speech" is. It removes more, but harms held notes.
        clicks: Whether to take out clicks and crackle first. With `reduce=0`, all other samples stay as they are.
        rumble: Take out what lies below so many hertz. The preset "record" is `clicks=True, hum="auto", rumble=30`.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        The signal with less noise, in the shape and the precision of the input, and with no delay.

    Example:
        >>> import numpy as np
        >>> hiss = np.random.default_rng(0).standard_normal(48000)
        >>> round(20 * np.log10(denoise(hiss, 16000, reduce=12).std()))
        -12
    """
    denoiser = Denoiser(
        _checked_noise(noise),
        checks.number("reduce", reduce, 0, 200),
        None if hum is None else hum_of("hum", hum),
        checks.switch("speech", speech),
        clicks=checks.switch("clicks", clicks),
        rumble=None if rumble is None else checks.hertz("rumble", rumble, 0),
    )
    return treated_signal(denoiser, source, sr, progress)


def _checked_noise(noise: PathLike | ArrayLike | None) -> Region | str | Array | None:
    if noise is None or isinstance(noise, os.PathLike):
        return None if noise is None else str(os.fspath(noise))
    if isinstance(noise, str):
        return noise_of(noise)
    if isinstance(noise, tuple | list) and len(noise) == 2 and not np.ndim(noise[0]):
        start, stop = (checks.seconds("an end of the noise's span", end) for end in noise)
        return Region(start, stop, name="the noise")
    if (signal := np.atleast_2d(as_signal(noise))).ndim > 2 or len(signal) > signal.shape[1]:
        raise ParameterError(f"the noise must be (samples,) or (channels, samples), not {signal.shape}")
    return signal
