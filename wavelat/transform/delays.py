"""The delay of each channel."""

from collections.abc import Sequence

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, brief

GOLDEN = 1 - 2 / (1 + 5**0.5)
SCHEMES = ("kronecker", "digital", "vdc", "none")
MAX_FRACTION = 16

Delays = str | tuple[float, ...]


def parse_delays(spec: str | Sequence[float] | Array) -> Delays:
    """The canonical form of `spec`: a scheme's name, or fractions of the hop."""
    if isinstance(spec, list | tuple) or (isinstance(spec, np.ndarray) and spec.ndim == 1):
        return tuple(
            checks.number(f"delay {j} (a fraction of the hop)", value, -MAX_FRACTION, MAX_FRACTION)
            for j, value in enumerate(spec)
        )
    if not isinstance(spec, str):
        raise ParameterError(f"delays must be a name or a list of fractions of the hop, not {brief(spec)}")
    name, colon, rest = spec.partition(":")
    name = checks.choice("delays", name, SCHEMES)
    if not colon:
        return name
    if name != "kronecker":
        raise ParameterError(f"delays {name!r} take no parameter")
    step = checks.number("the step of kronecker delays", rest, -1e6, 1e6)
    return name if step == GOLDEN else f"{name}:{checks.number_text(step)}"


def explicit_spec(delays: Delays) -> str | list[float]:
    """A form of `delays` that relies on no default, for storing."""
    if isinstance(delays, tuple):
        return list(delays)
    return f"kronecker:{GOLDEN!r}" if delays == "kronecker" else delays


def delay_samples(delays: Delays, count: int, hop: int) -> Array:
    """Whole samples for `count` rows, with halves rounded away from zero."""
    fractions = np.array(delays) if isinstance(delays, tuple) else (_sequence(delays, count) + 0.5) % 1 - 0.5
    return np.trunc(hop * fractions + np.copysign(0.5, fractions)).astype(np.int64)


def _sequence(spec: str, count: int) -> Array:
    name, _, step = spec.partition(":")
    j = np.arange(count)
    if name == "kronecker":
        return j * float(step or GOLDEN) % 1
    if name == "none":
        return np.zeros(count)
    # The bidiagonal generator matrix adds each binary digit to the next; both then mirror the digits.
    digits = j ^ (j << 1) if name == "digital" else j
    place = np.arange(count.bit_length() + 1)
    return ((digits[:, None] >> place) & 1) @ 0.5 ** (place + 1)
