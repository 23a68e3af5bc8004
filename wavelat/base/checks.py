"""Checks of scalar arguments, shared by the library, the configs and the command line."""

import math
import numbers
import re
from collections.abc import Collection, Mapping
from typing import Any

from wavelat.errors import ParameterError, brief, unknown

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "min": 60, "h": 3600}
_HERTZ = {"millihertz": 1e-3, "hz": 1, "k": 1e3, "khz": 1e3, "mhz": 1e6}
_LOWEST_RATE = 1e-15  # a sample in thirty million years


def plain(value: Any) -> Any:
    """The number or text in an array of no dimension, which is how `numpy.load` gives them. Other values pass."""
    return value.item() if getattr(value, "ndim", None) == 0 and hasattr(value, "item") else value


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float within [low, high]. Text such as "1e3" is parsed."""
    if isinstance(value := plain(value), str) and re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        raise ParameterError(f"{name} is {brief(value)}: write a decimal point, not a decimal comma")
    try:
        if isinstance(value, bool) or not isinstance(value, (numbers.Real, str)):  # torch 2.9 traces no union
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
    result = number(name, value := plain(value), low, high)
    if not result.is_integer():
        raise ParameterError(f"{name} must be a whole number, not {result:.12g}")
    return int(value) if isinstance(value, numbers.Integral) else int(result)


def probability(name: str, value: object) -> float:
    if not 0 < (result := number(name, value)) < 1:
        raise ParameterError(f"{name} must lie between 0 and 1, such as 0.95, not {result:.12g}")
    return result


def switch(name: str, value: object) -> bool:
    if not isinstance(value := plain(value), int) or value not in (0, 1):
        raise ParameterError(f"{name} must be True or False, not {brief(value)}")
    return bool(value)


def choice(name: str, value: object, known: Collection[str]) -> str:
    """`value` in lower case, which must be one of `known`."""
    if not isinstance(value := plain(value), str) or value.strip().lower() not in known:
        raise unknown(name, value if isinstance(value, str) else brief(value), known)
    return value.strip().lower()


def sample_rate(value: object) -> float:
    """A number of hertz, or text such as "16kHz" or "1/60". A whole rate comes back as an integer."""
    rate = hertz("the sample rate", value, _LOWEST_RATE, 2**31 - 1)
    return int(rate) if rate.is_integer() else rate


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def with_unit(value: object, units: Mapping[str, float]) -> float | None:
    """The number that text such as "10 ms" stands for, or None if it ends in none of these `units`."""
    match = (
        re.fullmatch(r"\s*([-+]?[\d.,]+(?:e[-+]?\d+)?)\s*([^\W\d]+)\s*", value.lower())
        if isinstance(value, str)
        else None
    )
    if not match or match[2] not in units:
        return None
    return float(f"{number(brief(value), match[1]) * units[match[2]]:.15g}")  # so that 44.1 kHz is whole


def seconds(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A number of seconds, or text such as "0.1s", "10ms" or "1:30"."""
    value = plain(value)
    if isinstance(value, str) and re.fullmatch(r"\s*(\d{1,9}:[0-5]?\d|\d{1,9}):[0-5]?\d(\.\d*)?\s*", value):
        value = sum(float(part) * 60**place for place, part in enumerate(reversed(value.split(":"))))
    return _measured(name, value, _SECONDS, "of seconds, or a time such as 1:30, 0.1s or 10ms", low, high)


def hertz(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A number of hertz, or text such as "32.7Hz", "16kHz" or "1/64"."""
    value = plain(value)
    if isinstance(value, str) and (fraction := re.fullmatch(r"([^/]+)/\s*([\d.]+(?:e[-+]?\d+)?)(\D*)", value)):
        divisor = number(f"the denominator of {name}", fraction[2], 1e-300)
        return number(name, hertz(name, fraction[1] + fraction[3]) / divisor, low, high)
    if isinstance(value, str) and value.strip().endswith("mHz"):  # lower case would not tell it from MHz
        value = value.replace("mHz", "millihertz")
    return _measured(name, value, _HERTZ, "of hertz, or a frequency such as 32.7Hz or 16kHz", low, high)


def samples(name: str, value: object, sr: float, high: float) -> int:
    """A count of samples from 1 up, or text such as "10ms", which is rounded to the nearest at the rate `sr`."""
    if (time := with_unit(value := plain(value), _SECONDS)) is None:
        return integer(name, _measured(name, value, {}, "of samples, or a time such as 10ms"), 1, high)
    return integer(f"{name} ({brief(value)}, in samples at {sr:g} Hz)", math.floor(time * sr + 0.5), 1, high)


def _measured(
    name: str, value: object, units: Mapping[str, float], wanted: str, low: float = -math.inf, high: float = math.inf
) -> float:
    if (
        (converted := with_unit(value, units)) is None
        and isinstance(value, str)
        and re.search(r"\d\s*(:|[^\W\d]+\s*$)", value)
    ):
        raise ParameterError(f"{name} must be a number {wanted}, not {brief(value)}")
    return number(name, value if converted is None else converted, low, high)
