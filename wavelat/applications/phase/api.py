"""Phase retrieval from whatever a user has."""

from dataclasses import replace
from functools import partial

import numpy as np

from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.applications.phase.gradient import integrate_phase
from wavelat.applications.phase.retrieval import PhaseOptions, Retrieval, retrieve
from wavelat.applications.phase.spectral_error import err_ms
from wavelat.base.progress import Progress, no_progress
from wavelat.filterbank import FilterBank
from wavelat.sources.arguments import SourceLike, opened, requested
from wavelat.sources.source import Source
from wavelat.transform.interface import Transform


def griffinlim(
    source: SourceLike,
    sr: float | None = None,
    *,
    transform: str | Transform = "wavelet",
    method: str = "raar",
    iterations: int | None = None,
    starts: int | None = None,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Retrieval:
    """Rebuild a signal from magnitudes alone. Any phase that the source has is not used.

    Args:
        source: A signal, (samples,) or (channels, samples); `Coefficients`; or the path of a file of either.
        sr: The sample rate of a signal.
        transform: "wavelet", "stft", "classical", or a `FilterBank`, `STFT` or `ClassicalWavelets`.
        method: "raar", averaged reflections; "fgla", Griffin-Lim with momentum; or "gla", without.
        iterations: Of the best start. By default 250 for "raar", else 150.
        starts: How many starts get 20 iterations each. By default 1 for "raar", else 6.
        seed: Of the random starts.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `signal`, (samples,) or (channels, samples); its errors `spectral_convergence_db` and,
        if the source was audio, `err_ms_db`; and `convergence`, rows of an iteration and its error in dB.

    Example:
        >>> x = np.sin(0.3 * np.arange(4000))
        >>> griffinlim(x, 8000, transform="stft", iterations=10).signal.shape
        (4000,)
    """
    with opened(source, sr, requested(transform, PhaseDefaults())) as (recording, flat):
        result = retrieve_phase(recording, PhaseOptions(method, iterations, starts, seed), progress)
    return replace(result, signal=result.signal[0]) if flat else result


def retrieve_phase(source: Source, options: PhaseOptions, progress: Progress) -> Retrieval:
    """The signal is (audio channels, samples)."""
    whole = source.whole()
    magnitude, length, original = (whole.coefs if source.magnitude else np.abs(whole.coefs), whole.length, whole.signal)
    del whole
    transform = source.transform
    guess = partial(integrate_phase, bank=transform) if isinstance(transform, FilterBank) else None
    result = retrieve(magnitude, transform, length, options, guess, progress)
    if original is None:
        return result
    return replace(result, err_ms_db=err_ms(original, result.signal, source.sample_rate))
