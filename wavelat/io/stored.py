"""Open any of our files by its contents."""

from collections.abc import Callable
from typing import IO

from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank
from wavelat.io.audio.reader import open_file
from wavelat.io.chroma_file import ChromaReader
from wavelat.io.coefs_file import CoefsReader
from wavelat.io.factors_file import load_factors
from wavelat.io.features_file import FeaturesReader
from wavelat.io.kinds import NO_VIEW, npz_kind
from wavelat.io.view_file import ViewReader

Reader = CoefsReader | ViewReader | ChromaReader | FeaturesReader
_READERS: dict[str | None, Callable[[IO[bytes]], Reader]] = {
    "cqt": ViewReader,
    "chroma": ChromaReader,
    "features": FeaturesReader,
}


def open_stored(file: IO[bytes]) -> Reader:
    """The reader for an .npz, with its `version`, `header` and `blocks`. Other archives are refused as coefficients."""
    return _READERS.get(npz_kind(file), open_coefs)(file)


def open_coefs(file: IO[bytes]) -> CoefsReader:
    if (kind := npz_kind(file)) == "features":
        raise WavelatError(f"this is a file of features, {NO_VIEW}")
    if kind == "coherence":
        raise WavelatError(
            "this is a coherence, which holds no signal to work on: draw it with plot, or use numpy.load"
        )
    if kind == "cwt":
        raise WavelatError("this is a cwt file: open it with wavelat.cwt, or turn it into its signal with synthesize")
    if kind == "cqt":
        raise WavelatError(
            "this is a cqt file, which holds no coefficients: open it with wavelat.cqt, get sound from it with "
            "griffinlim, or start from the audio"
        )
    return CoefsReader(file)


def bank_of(path: str) -> tuple[FilterBank, float]:
    """Return the bank that made a file of coefficients, a view or factors, and the sample rate of its sound."""
    with open_file(path) as source:
        kind = npz_kind(source.file) if source.holds_coefs else None
        if kind == "factors" and (origin := load_factors(source.file)[1]).transform == "wavelet":
            return origin.bank(), origin.sample_rate
        if kind == "coefficient":
            header = open_coefs(source.file).header
            return header.bank, header.sample_rate
        if kind == "cqt" and (measure := ViewReader(source.file).header.measure).pooled_bank:
            return measure.pooled_bank, measure.bins.sr
    raise WavelatError("it names no bank of wavelets: give a file from analyze, nmf, or cqt without --like")
