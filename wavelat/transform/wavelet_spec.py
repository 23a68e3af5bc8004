"""From text such as "morse:300,3", or from a Q-factor, to a wavelet."""

import math
from collections.abc import Callable
from functools import lru_cache

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.errors import ParameterError, brief
from wavelat.transform import wavelets
from wavelat.transform.wavelets import Wavelet

DEFAULT = "cauchy:900"
LEAST_Q = 0.5
FAMILIES: dict[str, type[Wavelet]] = {
    family.name: family
    for family in (
        wavelets.Cauchy,
        wavelets.Morse,
        wavelets.BSpline,
        wavelets.Morlet,
        wavelets.FrequencyBSpline,
        wavelets.AnalyticSpline,
    )
}

WaveletSpec = str | Callable[[Array], Array]


def parse_wavelet(spec: WaveletSpec | None, q: float | None = None, usual_q: float | None = None) -> Wavelet:
    """The wavelet that `spec` names. A Q-factor `q` replaces its first parameter, and `usual_q` a missing one."""
    if callable(spec):
        if q is not None:
            raise ParameterError("q cannot change a custom wavelet: leave it out")
        return wavelets.Custom(spec)
    if spec is None:
        spec = DEFAULT if usual_q is None else DEFAULT.partition(":")[0]
    if not isinstance(spec, str):
        raise ParameterError(f"wavelet must be text such as {DEFAULT!r}, not {brief(spec)}")
    name, _, rest = spec.partition(":")
    family = FAMILIES[checks.choice("wavelet", name, FAMILIES)]
    values = _values(family, rest.split(",") if rest.strip() else [], spec)
    if q is None and not values:
        q = usual_q
    if q is not None:
        return _with_q(family.name, tuple(values[1:]), checks.number("q", q, LEAST_Q, 900))
    if not values:
        raise ParameterError(f"wavelet {brief(spec)} lacks its parameter: write {_usage(family)}, or give q")
    return family(*values)


def _usage(family: type[Wavelet]) -> str:
    first, *rest = (name.upper() for name, _, _ in family.parameters)
    return f"{family.name}:{first}" + "".join(f"[,{name}]" for name in rest)


def _values(family: type[Wavelet], fields: list[str], spec: str) -> list[float]:
    hint = "a decimal comma must be a point"
    if len(fields) > len(family.parameters):
        raise ParameterError(f"wavelet {brief(spec)} has too many parameters for {_usage(family)}; {hint}")
    values: list[float] = []
    for field, (name, low, high) in zip(fields, family.parameters, strict=False):
        key, equals, text = field.partition("=")
        if not equals or key.strip().lower() != name:
            text = field
        check = checks.integer if name == "order" else checks.number
        values.append(check(f"{name} of wavelet {family.name}", text, low, high))
    return values


@lru_cache(maxsize=64)
def _with_q(name: str, rest: tuple[float, ...], q: float) -> Wavelet:
    family = FAMILIES[name]
    _, low, high = family.parameters[0]
    least, most = family(low, *rest).q_factor, family(high, *rest).q_factor
    checks.number(f"q of wavelet {family.name}", q, least, most)
    for _ in range(24):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if family(middle, *rest).q_factor < q else (low, middle)
    return family(float(f"{high:.5g}"), *rest)
