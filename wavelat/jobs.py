"""The applications run on an open input. The library's functions and the commands both come here."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wavelat.applications import metrics, onsets, phase, separation
from wavelat.applications.factorization import Factors, factorize
from wavelat.applications.phase_gradient import integrate_phase
from wavelat.coefficients import NO_PHASE
from wavelat.errors import WavelatError
from wavelat.filterbank import FilterBank, design_of
from wavelat.inputs import Input
from wavelat.transform.arrays import Progress
from wavelat.transform.interface import power


def find_onsets(
    source: Input, *, method: str, threshold: float | None, online: bool, progress: Progress
) -> Iterator[onsets.Onsets]:
    frames = source.tracked("onsets", progress, onsets.TOLERANCE)
    return onsets.detect(frames, source.matrix, source.sample_rate, method=method, threshold=threshold, online=online)


def retrieve_phase(source: Input, **options: Any) -> phase.Retrieval:
    """`options` are those of `phase.retrieve`. The signal is (audio channels, samples)."""
    whole = source.whole()
    magnitude, length, original = (whole.coefs if source.magnitude else np.abs(whole.coefs), whole.length, whole.signal)
    del whole
    transform = source.transform
    guess = partial(integrate_phase, design=design_of(transform)) if isinstance(transform, FilterBank) else None
    result = phase.retrieve(magnitude, transform, length, guess=guess, **options)
    if original is None:
        return result
    return replace(result, err_ms_db=metrics.err_ms(original, result.signal, source.sample_rate))


def decompose(source: Input, factors: Factors | None, *, squeeze: bool, **options: Any) -> separation.Decomposition:
    """`options` are those of `factorize`. With `squeeze`, mono signals have no axis of channels."""
    if source.magnitude:
        raise WavelatError(NO_PHASE)
    transform = source.matrix
    values = (source.length or 0) / transform.hop * len(transform.frequencies(1))
    separation.require_room(values, source.channels, source.precision)
    whole = source.whole()
    transform.synthesize(transform.analyze(np.zeros(1, whole.coefs.real.dtype)), 1)  # refuse a singular bank now
    factors = factors or factorize(power(whole.coefs), **options)
    return separation.Decomposition(factors, whole.coefs[0] if squeeze else whole.coefs, transform, whole.length)
