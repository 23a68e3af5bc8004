"""Banks and files as JSON records."""

import math
from functools import lru_cache
from typing import Any

from wavelat.errors import warn
from wavelat.filterbank import design_of
from wavelat.io.coefs_file import Header
from wavelat.transform.bounds import REMEDY
from wavelat.transform.design import Design
from wavelat.transform.estimate import estimate_bounds

_SPARSE_RATIO = 100  # the sparsest banks in use, at oversampling 1.2, have about 20


def bank_record(design: Design) -> dict[str, Any]:
    return {
        "wavelet": design.wavelet.spec(),
        "M": design.M,
        "M_C": design.M_C,
        "hop": design.hop,
        "red": design.red,
        "delays": design.delays,
        "boundary": design.boundary,
        "q_factor": design.wavelet.q_factor,
    }


def audio_record(sample_rate: float, channels: int, length: int, subtype: str) -> dict[str, Any]:
    return {
        "sample_rate": sample_rate,
        "channels": channels,
        "length": length,
        "duration": length / sample_rate,
        "subtype": subtype,
    }


def coefs_record(header: Header) -> dict[str, Any]:
    audio = audio_record(header.sample_rate, header.channels, header.length, header.subtype)
    matrix = {"shape": header.shape, "precision": header.precision, "magnitude": header.magnitude}
    return audio | matrix | bank_record(design_of(header.bank))


@lru_cache(maxsize=8)
def _quick_ratio(design: Design) -> float:
    return estimate_bounds(design, steps=12).ratio


def warn_if_sparse(design: Design) -> None:
    if (ratio := _quick_ratio(design)) > _SPARSE_RATIO:
        size = f"B/A is at least {ratio:.0f}" if math.isfinite(ratio) else "not invertible"
        warn(f"the bank is too sparse to invert well ({size}): {REMEDY}")
