"""Checks of scalar arguments, shared by the library, the configs and the command line."""

import math
import numbers
import re
from collections.abc import Collection

from wavelat.errors import ParameterError, brief, unknown


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float within [low, high]. Text such as "1e3" is parsed."""
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        raise ParameterError(f"{name} is {brief(value)}: write a decimal point, not a decimal comma")
    try:
        if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
            raise ValueError
        result = float(value)
    except (ValueError, OverflowError):
        raise ParameterError(f"{name} must be a number, not {brief(value)}") from None
    if not math.isfinite(result):
        raise ParameterError(f"{name} must be a finite number, not {brief(value)}")
    if not low <= result <= high:
        limit = f"at least {low:.12g}" if result < low else f"at most {high:.12g}"
        raise ParameterError(f"{name} must be {limit}, not {result:.12g}")
    return result


def integer(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    result = number(name, value, low, high)
    if not result.is_integer():
        raise ParameterError(f"{name} must be a whole number, not {result:.12g}")
    return int(value) if isinstance(value, numbers.Integral) else int(result)


def choice(name: str, value: object, known: Collection[str]) -> str:
    """`value` in lower case, which must be one of `known`."""
    if not isinstance(value, str) or value.strip().lower() not in known:
        raise unknown(name, value if isinstance(value, str) else brief(value), known)
    return value.strip().lower()


def sample_rate(value: object) -> float:
    return number("the sample rate", value, 1, 2**31 - 1)


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")
