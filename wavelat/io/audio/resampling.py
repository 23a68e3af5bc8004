"""Changing the sample rate, with soxr's numbers."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import chain, islice, pairwise

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError

_MOST_RAISED = 256  # times. A rate so far below the wanted one comes from a damaged header, and would take hours
_SHORT = 2**16  # samples. soxr takes longer to design its filter for an awkward ratio than to resample so few
_MOST_VALUES = 2**18  # of the product of such a ratio's two whole numbers
_MOST_RATIO = 3  # from here on, soxr adds stages that change more of the beginning
_REACH = 100  # samples of the lower rate, beyond which the filter has ended
_OPENING = 80  # results, within which lie all that soxr computes otherwise at the beginning
_PART = 64  # results of a period in one product: few zeros are multiplied, and BLAS's vectors are full


def resampled(blocks: Iterator[Array], rate: float, new_rate: float, channels: int, dtype: type) -> Iterator[Array]:
    """Yield the `blocks` of (samples, channels) at the `new_rate`, each as soon as it can be computed."""
    import soxr

    if new_rate > _MOST_RAISED * rate:
        raise WavelatError(
            f"the audio claims a sample rate of {rate:g} Hz, too low to be resampled to {new_rate:g} Hz: "
            "mend its header, or keep its own rate"
        )
    stream = soxr.ResampleStream(rate, new_rate, channels, dtype, "HQ" if dtype is np.float32 else "VHQ")
    for block in blocks:
        yield stream.resample_chunk(np.ascontiguousarray(block))
    yield stream.resample_chunk(np.zeros((0, channels), dtype), last=True)


def resampled_file(
    blocks: Iterator[Array], rate: float, new_rate: float, channels: int, dtype: type, length: int | None
) -> Iterator[Array]:
    """As `resampled`, but as long as `librosa.load` makes it, which rounds up where soxr rounds to the nearest."""
    taken = given = 0

    def counted() -> Iterator[Array]:
        nonlocal taken
        for block in blocks:
            taken += len(block)
            yield block

    for block in _quickly_resampled(counted(), rate, new_rate, channels, dtype, length):
        given += len(block)
        yield block
    if missing := math.ceil(taken * (new_rate / rate)) - given:
        yield np.zeros((missing, channels), dtype)


def _quickly_resampled(
    blocks: Iterator[Array], rate: float, new_rate: float, channels: int, dtype: type, length: int | None
) -> Iterator[Array]:
    """As `resampled`. A clip whose `length` is short gets soxr's filter as a matrix, which is kept for the next."""
    taken, given = (Fraction(rate) / Fraction(new_rate)).as_integer_ratio()
    is_plain = _REACH <= taken < given < _MOST_RATIO * taken  # to a lower rate, soxr is as quick as the matrix
    suits = dtype is np.float32 and is_plain and taken * given <= _MOST_VALUES
    if suits and length is not None and length <= _SHORT:
        opening = [*islice(blocks, 2)]
        if len(opening) == 1 and len(opening[0]) <= _SHORT:
            yield _by_matrix(opening[0], taken, given)
            return
        blocks = chain(opening, blocks)
    yield from resampled(blocks, rate, new_rate, channels, dtype)


def _by_matrix(x: Array, taken: int, given: int) -> Array:
    """Resample a whole clip, (samples, channels), so that each period of `taken` samples gives `given` results."""
    (reach, parts, opening), (length, channels) = _filter(taken, given), x.shape
    count = -(-length // taken)
    y, padded = np.empty((channels, count, given), np.float32), np.zeros(count * taken + 2 * reach, np.float32)
    periods = np.ndarray((count, taken + 2 * reach), np.float32, padded, 0, (4 * taken, 4))
    for samples, by_period in zip(x.T, y, strict=True):
        padded[reach : reach + length] = samples
        for used, results, taps in parts:
            np.matmul(periods[:, used], taps, out=by_period[:, results])
        by_period[0, :_OPENING] = padded[reach : reach + len(opening)] @ opening
    return y.reshape(channels, -1)[:, : (2 * length * given + taken) // (2 * taken)].T


@lru_cache(maxsize=4)
def _filter(taken: int, given: int) -> tuple[int, list[tuple[slice, slice, Array]], Array]:
    """What soxr makes of impulses: how far its filter reaches, in samples; the taps for each part of a period's
    results, with the samples that they need; and the taps for the very first results, which lack some ringing.
    """
    import soxr

    reach = _REACH
    # Row i of the taps is the sample i − reach of a period. Each impulse has three periods to itself.
    impulses = np.zeros((taken, 3, taken), np.float32)
    impulses[:, 1] = np.eye(taken)
    responses = soxr.resample(impulses.ravel(), taken, given, "HQ").reshape(taken, 3, given)
    taps = np.concatenate([responses[-reach:, 2], responses[:, 1], responses[:reach, 0]])
    parts = []
    for first, stop in pairwise([*range(0, given, _PART), given]):
        samples = slice(first * taken // given, -(-stop * taken // given) + 2 * reach)
        parts.append((samples, slice(first, stop), np.ascontiguousarray(taps[samples, first:stop])))
    early = np.eye(2 * taken, reach + math.ceil(_OPENING * taken / given), dtype=np.float32)
    return reach, parts, np.ascontiguousarray(soxr.resample(early, taken, given, "HQ")[:_OPENING].T)
