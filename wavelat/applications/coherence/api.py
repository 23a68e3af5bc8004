"""The public function `coherence`."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.coherence.pairing import paired
from wavelat.applications.coherence.result import Coherence
from wavelat.applications.cwt.settings import RowSettings, Series, read_series
from wavelat.base import checks
from wavelat.base.arrays import precision_of
from wavelat.base.atomic import PathLike
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import WavelatError
from wavelat.io.audio.reader import Selection
from wavelat.io.signals.reader import is_pandas
from wavelat.transform.continuous import coherence as mathematics
from wavelat.transform.continuous import red_noise
from wavelat.transform.wavelet_spec import WaveletSpec


def coherence(
    x: ArrayLike | PathLike,
    y: ArrayLike | PathLike | None = None,
    rate: float | str | None = None,
    level: float = 0.95,
    seed: int = 0,
    *,
    wavelet: WaveletSpec = "morlet:6",
    voices: int = 12,
    fmin: float | str | None = None,
    fmax: float | str | None = None,
    boundary: str = "reflect",
    hop: int = 1,
    gaps: str | None = None,
    channel: str | int | Sequence[str | int] | None = None,
    progress: Progress = no_progress,
) -> Coherence:
    """The wavelet coherence of two signals (Grinsted, Moore and Jevrejeva 2004), with its phase and its significance.

    Args:
        x: One signal, as `cwt` takes it. Without `y`, it has both signals as its two channels.
        y: The other. Tables and pandas objects are compared over the times that both have.
        rate: Samples in a unit of time. By default what a table's times or a file's header give, or else 1.
        level: The probability, between 0 and 1, with which unrelated red noises stay under the threshold.
        seed: Seeds the simulation of that noise.
        wavelet: As for `cwt`.
        voices: The rows in an octave.
        fmin: The lowest row's frequency. By default, three of its periods fit into the signals.
        fmax: The rows end at this frequency. By default, just under half the rate.
        boundary: What lies beyond the signals' ends: their mirror image ("reflect"), "zero", or "periodic".
        hop: Keep only every so-manyth column, so that a long recording fits.
        gaps: With "linear", missing rows and NaN or masked values are bridged by straight lines.
        channel: The columns or channels to take from `x`, by name or by number from 1.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `values`, the squared coherence as (rows, columns); `phase`, in radians and positive where `x`
        leads; `threshold` for each row; `frequencies`, `periods`, `times` and `coi`; and `plot(ax)`.

    Example:
        >>> import numpy as np
        >>> noise = np.random.default_rng(0).standard_normal(1001)
        >>> c = coherence(noise[1:], noise[:-1], 100, fmin=5, fmax=20)
        >>> bool((c.values[:, 500] > c.threshold).all()), round(float(c.phase[12].mean()), 1)
        (True, 0.6)
    """
    settings = RowSettings(wavelet, voices, fmin, fmax, boundary, hop)
    level, seed = checks.probability("level", level), checks.integer("seed", seed, 0)
    selection = Selection(rate=rate, gaps=gaps, channel=channel)  # type: ignore[arg-type]
    first = read_series(x, selection, settings)
    second = None if y is None else read_series(y, replace(selection, channel=None), settings)
    are_arrays = not any(isinstance(given, str | os.PathLike) or is_pandas(given) for given in (x, y))
    if second and are_arrays and first.x.shape[-1] != second.x.shape[-1]:
        raise WavelatError(f"x has {first.x.shape[-1]} samples and y {second.x.shape[-1]}: cut them to the same times")
    return coherence_of(first, second, ("x", "y"), settings, level, seed, progress)


def coherence_of(
    first: Series,
    second: Series | None,
    names: tuple[str, str],
    settings: RowSettings,
    level: float,
    seed: int,
    progress: Progress,
) -> Coherence:
    """The first three arguments are those of `paired`."""
    pair, delay = paired(first, second, names)
    # Two smoothed products are held twice, beside the values and the phase.
    transform = settings.transform(pair.rate, (6, pair.x.shape[1]), precision_of(pair.x))
    values, phase = mathematics.coherence(transform, pair.x, progress)
    if delay:
        phase = np.angle(np.exp(1j * (phase + 2 * np.pi * delay * transform.frequencies[:, None])))
    threshold = mathematics.threshold(transform, red_noise.moments(pair.x)[2], level, seed)
    return Coherence(values, phase, threshold, level, pair.x[:, :: transform.hop].copy(), transform, pair.provenance)
