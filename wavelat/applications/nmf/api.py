"""NMF of whatever a user has."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.nmf.defaults import NmfDefaults
from wavelat.applications.nmf.divergences import DIVERGENCES
from wavelat.applications.nmf.factorization import NmfOptions, factorize
from wavelat.applications.nmf.fit import belongs, fitted_frames, sounding_frames
from wavelat.applications.nmf.separation import Decomposition, require_room
from wavelat.base import checks
from wavelat.base.progress import Progress, no_progress
from wavelat.coefficients import NO_PHASE
from wavelat.errors import WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.io.factors_file import Factors, checked_factors
from wavelat.sources.arguments import SourceLike, opened, requested
from wavelat.sources.source import Source
from wavelat.transform.interface import Transform, power


def nmf(
    source: SourceLike,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    divergence: str = "is",
    k: int = 10,
    smoothness: float = 25,
    iterations: int = 200,
    seed: int = 0,
    factors: tuple[ArrayLike, ArrayLike] | None = None,
    progress: Progress = no_progress,
) -> Decomposition:
    """Split a recording into components that add up to it, by smooth NMF.

    The defaults are the paper's. To separate instruments, give `divergence="kl"` and
    `transform=FilterBank.from_config("separate", sr=sr)`.

    Args:
        source: A signal, (samples,) or (channels, samples); `Coefficients`; or the path of a file of either.
        sr: The sample rate of a signal.
        transform: "wavelet", "stft", or a `FilterBank` or `STFT`.
        divergence: "is" fits the power by Itakura-Saito, where soft sounds count as much as loud ones.
            "kl" fits the magnitudes by Kullback-Leibler, where loud ones count more.
        k: The number of components.
        smoothness: The weight on activations that change slowly; 0 for none.
        iterations: Of the factorisation.
        seed: Of its random start.
        factors: (W, H) of an earlier run on the same source, to use instead of factorising, whichever
            the divergence was. If they do not fit the source, there is a warning.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with the spectra `W`, (rows, k), the activations `H`, (k, frames), the `cost` after each
        iteration, and `signal(components)` and `upmix(pans)` for the sounds.

    Example:
        >>> x = np.random.default_rng(0).standard_normal(4000)
        >>> parts = nmf(x, 8000, transform="stft", k=2, iterations=10)
        >>> bool(np.allclose(parts.signal(0) + parts.signal(1), x))
        True
    """
    options = NmfOptions(k, smoothness, iterations, seed, checks.choice("divergence", divergence, DIVERGENCES))
    plan = options if factors is None else checked_factors(*factors, cost=[])
    with opened(source, sr, requested(transform, NmfDefaults()), counted=True) as (recording, flat):
        return decompose(recording, plan, progress, flat=flat)[0]


def decompose(
    source: Source, plan: NmfOptions | Factors, progress: Progress, *, flat: bool = False
) -> tuple[Decomposition, Factors, bool]:
    """`plan` says how to factorise, or holds the factors already. With `flat`, signals have no axis of channels.

    Returns the sounds, their factors, and whether those belong to this source.
    """
    if source.magnitude:
        raise WavelatError(NO_PHASE)
    transform = source.matrix
    require_room(transform.grid, source.length or 0, source.channels, source.precision)
    progress("analysis", 0)
    whole = source.whole()
    silence = transform.analyze(np.zeros(1, whole.coefs.real.dtype))
    # This computes a bank's duals, and so refuses a singular one before the factorisation.
    if isinstance(transform, FilterBank):
        transform.synthesize(silence, 1, progress=progress)
    else:
        transform.synthesize(silence, 1)
    powers = power(whole.coefs)
    fitted = sounding_frames(transform.grid, powers)
    factors = plan if isinstance(plan, Factors) else factorize(powers, plan, progress, fitted)
    if source.audio and factors.H.shape[1] + 1 == whole.coefs.shape[-1] and whole.length % transform.hop == 1:
        # Stored factors may be of a resampled recording whose length was rounded down, where it is now rounded up.
        factors = plan = replace(factors, H=np.pad(factors.H, [(0, 0), (0, 1)], "edge"))
    parts = Decomposition(factors, whole.coefs[0] if flat else whole.coefs, transform, whole.length)
    # Stored factors may have been fitted to the silent frames too.
    own = (
        factors is not plan
        or belongs(factors, powers, fitted)
        or belongs(factors, powers, fitted_frames(transform.grid))
    )
    if not own:
        warn("the factors do not fit this recording: unless you edited them, they are another's, so factorise anew")
    return parts, factors, own
