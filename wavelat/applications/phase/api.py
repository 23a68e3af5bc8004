"""Phase retrieval from whatever a user has."""

from dataclasses import dataclass

import numpy as np

from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.applications.phase.rebuilding import Rebuilding
from wavelat.applications.phase.retrieval import PhaseOptions
from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.sources.arguments import SourceLike, opened, refuse_matrix, requested
from wavelat.transform.interface import Transform


@dataclass(frozen=True)
class Retrieval:
    """The `signal`, its errors in dB, and `convergence`: rows of (iteration, spectral convergence in dB)."""

    signal: Array
    spectral_convergence_db: float | None
    convergence: Array
    err_ms_db: float | None = None
    err_stft_db: float | None = None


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

    A long source is rebuilt in overlapping stretches, so only the result takes memory in proportion to its length.

    Args:
        source: A signal, (samples,) or (channels, samples); `Coefficients`; a view that `cqt` made, also with
            edited magnitudes; or the path of a file of any of them.
        sr: The sample rate of a signal.
        transform: For a signal: "wavelet", which is a musical bank; "stft"; "classical"; or a `FilterBank`, `STFT` or
            `ClassicalWavelets`.
        method: "raar", averaged reflections; "fgla", Griffin-Lim with momentum; or "gla", without.
        iterations: Of the best start. By default 250 for "raar", else 150.
        starts: How many starts get 20 iterations each. By default 1 for "raar", else 6.
        seed: Of the random starts.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        An object with `signal`, (samples,) or (channels, samples); its errors `spectral_convergence_db` and,
        if the source was audio, `err_ms_db` and `err_stft_db`; and `convergence`, rows of an iteration and its error
        in dB. Silence has None for its errors, and no such rows.

    Example:
        >>> x = np.sin(0.3 * np.arange(4000))
        >>> griffinlim(x, 8000, transform="stft", iterations=10).signal.shape
        (4000,)
    """
    refuse_matrix(source)
    with opened(source, sr, requested(transform, PhaseDefaults()), counted=True, views=True) as (given, flat):
        rebuilding = Rebuilding(given, PhaseOptions(method, iterations, starts, seed), progress)
        shape = (given.channels, given.length or 0)
        require_memory(4.0 * shape[0] * shape[1], "holding the signal", "use the command, which writes it as it goes")
        signal, position = np.empty(shape, np.float32), 0
        for block in rebuilding.blocks():
            signal[:, position : position + block.shape[1]] = block
            position += block.shape[1]
    return Retrieval(signal[0] if flat else signal, convergence=rebuilding.convergence(), **rebuilding.errors())
