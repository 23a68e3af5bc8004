"""Mother wavelets.

A wavelet is a frequency response ψ̂(u) that peaks at u = 1. The filters are sampled in time, from its
envelope e(t) = ψ(t)·exp(−2πi·t), with t in cycles of the centre frequency.
"""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.forks import cached_property
from wavelat.engine.filters import support
from wavelat.errors import ParameterError

_WIDTH_LEVEL = 10**-0.3  # Q is the centre frequency over the width at this amplitude
_TABLE_SIZE = 2**18
_TABLE_SPAN = 24  # in longest reaches, so that slow tails hardly wrap round


class Wavelet:
    """A wavelet known by its response alone. Subclasses add the envelope's closed form, if there is one."""

    name = "custom"
    parameters: tuple[tuple[str, float, float], ...] = ()  # name, lowest and highest value
    defaults: tuple[float, ...] = ()  # of the parameters after the first

    def __init__(self, *values: float) -> None:
        self.values = values + self.defaults[max(len(values) - 1, 0) :]

    def spec(self, *, explicit: bool = False) -> str:
        """The text that names this wavelet. Unless `explicit`, it leaves out default values."""
        short = not explicit and self.values[1:] == self.defaults
        return f"{self.name}:" + ",".join(map(checks.number_text, self.values[:1] if short else self.values))

    def setting(self) -> str | Callable[[Array], Array]:
        """What makes this wavelet again as the argument `wavelet`."""
        return self.spec(explicit=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self.values  # without the tables

    @property
    def identity(self) -> str:
        return self.spec(explicit=True)

    @property
    def cauchy_order(self) -> float | None:
        """The p for which ψ̂(u) is u^p·exp(p·(1 − u)), if there is one."""
        return None

    def response(self, u: Array) -> Array:
        """ψ̂(u), up to a factor. Zero for u ≤ 0 unless a subclass says otherwise."""
        with np.errstate(over="ignore", under="ignore"):
            return np.where(u > 0, self._positive_response(np.where(u > 0, u, 1.0)), 0)

    def _positive_response(self, u: Array) -> Array:
        raise NotImplementedError

    def envelope(self, t: Array) -> Array:
        """e(t), up to a factor, by six-point interpolation in a fine table."""
        position = t * (_TABLE_SIZE / (_TABLE_SPAN * self._longest_reach))
        cell = np.floor(position)
        fraction, index = position - cell, cell.astype(np.intp)
        nodes = range(-2, 4)
        result = np.zeros(t.shape, complex)
        for node in nodes:
            weight = math.prod((fraction - other) / (node - other) for other in nodes if other != node)
            result += weight * self._table[index + node]
        return result

    @cached_property
    def _table(self) -> Array:
        bins = np.fft.fftfreq(_TABLE_SIZE, 1 / _TABLE_SIZE)
        u = 1 + bins / (_TABLE_SPAN * self._longest_reach)
        spectrum = self.response(u)
        spectrum[u == 0] = self.response(np.array([-1e-30, 1e-30])).mean()  # a jump counts half
        return np.fft.ifft(spectrum)

    @cached_property
    def q_factor(self) -> float:
        level = _WIDTH_LEVEL * abs(self.response(np.ones(1))[0])
        width = 0.0
        for side in (-1, 1):
            offsets = np.geomspace(1e-6, 1e3, 512)
            for _ in range(6):
                below = np.abs(self.response(1 + side * offsets)) < level
                if below[0] or not below.any():
                    raise ParameterError(f"the wavelet {self.spec()} has no pass band around u = 1")
                first = int(below.argmax())
                offsets = np.linspace(offsets[first - 1], offsets[first], 128)
            width += offsets[-1]
        return float(1 / width)

    @cached_property
    def _longest_reach(self) -> int:
        return max(32, math.ceil(round(12 * self.q_factor, 6)))

    @cached_property
    def _decay(self) -> tuple[Array, Array]:
        """Times from 0 to the longest reach, and the larger of |e(t)| and |e(−t)| over the peak."""
        t = np.linspace(0, self._longest_reach, 4097)
        size = np.maximum(np.abs(self.envelope(t)), np.abs(self.envelope(-t)))
        return t, size / size.max()

    def extent(self, level: float) -> float:
        """The time in cycles beyond which the envelope stays under `level` times its peak."""
        t, size = self._decay
        return float(t[min(np.flatnonzero(size >= level)[-1] + 1, len(t) - 1)])

    @cached_property
    def _power(self) -> tuple[Array, Array]:
        """Evenly spaced u from −7 to 9, and |ψ̂(u)|² times their distance, so that a sum is an integral."""
        steps = 2 ** math.ceil(math.log2(32 * self.q_factor))
        u = np.arange(-7 * steps, 9 * steps) / steps
        return u, np.abs(self.response(u)) ** 2 / steps

    @property
    def energy(self) -> float:
        """∫|ψ̂(u)|² du."""
        return float(self._power[1].sum())

    def band(self, level: float) -> tuple[float, float]:
        """The u between which ψ̂ has all but `level` times its norm."""
        u, power = self._power
        first, stop = support(np.sqrt(power), level)
        return float(u[max(first - 1, 0)]), float(u[min(stop, len(u) - 1)])

    def is_compact(self, level: float) -> bool:
        """Whether, down to `level`, it ends both in frequency and, before its cut, in time. Splines do not."""
        low, high = self.band(level)
        return low > 0 and high < 2 and self.extent(level) < self.reach

    @cached_property
    def reach(self) -> int:
        """The cut that belongs to the definition: filters are zero beyond this many cycles.

        Stored files depend on this rule, so it must never change. It is extrapolated from 1e-13
        because a level nearer to rounding noise would give different answers on different machines.
        """
        return min(self._longest_reach, math.ceil(1.15 * self.extent(1e-13)))


class Morse(Wavelet):
    name = "morse"
    parameters: tuple[tuple[str, float, float], ...] = (("alpha", 2, 1e7), ("gamma", 0.25, 64))
    defaults: tuple[float, ...] = (3,)

    @property
    def cauchy_order(self) -> float | None:
        alpha, gamma = (*self.values, 1)[:2]
        return (alpha - 1) / 2 if gamma == 1 else None

    def _positive_response(self, u: Array) -> Array:
        alpha, gamma = (*self.values, 1)[:2]
        log = np.log(u)
        return np.exp((alpha - 1) / (2 * gamma) * (log - np.expm1(gamma * log) / gamma))


class Cauchy(Morse):
    name = "cauchy"
    parameters = Morse.parameters[:1]
    defaults = ()

    def envelope(self, t: Array) -> Array:
        p = (self.values[0] - 1) / 2
        x = 2 * np.pi / p * t
        return np.exp(-(p + 1) / 2 * np.log1p(x * x) + 1j * ((p + 1) * np.arctan(x) - p * x))


class Morlet(Wavelet):
    name = "morlet"
    parameters = (("sigma", 1, 2000),)

    def _positive_response(self, u: Array) -> Array:
        sigma, y = self.values[0], u * self._peak
        return np.exp(-((sigma - y) ** 2) / 2) * -np.expm1(-sigma * y)

    @cached_property
    def _peak(self) -> float:
        sigma = peak = self.values[0]
        for _ in range(100):
            peak = sigma / -math.expm1(-sigma * peak)
        return peak


def _spline(x: Array, order: float) -> Array:
    """The centred cardinal B-spline, by the Cox-de Boor recursion."""
    points = [x + (order - 1) / 2 - shift for shift in range(int(order))]
    values = [(np.sign(point + 0.5) - np.sign(point - 0.5)) / 2 for point in points]
    for m in range(2, int(order) + 1):
        points = [point - 0.5 for point in points[:-1]]
        values = [
            ((m / 2 + point) * left + (m / 2 - point) * right) / (m - 1)
            for point, left, right in zip(points, values, values[1:], strict=False)
        ]
    return values[0]


class BSpline(Wavelet):
    name = "bspline"
    parameters = (("xi", 0.25, 1000), ("order", 1, 16))
    defaults = (4,)

    def response(self, u: Array) -> Array:
        xi, order = self.values
        return np.sinc(xi * (u - 1)) ** int(order)

    def envelope(self, t: Array) -> Array:
        xi, order = self.values
        return _spline(t / xi, order)

    @cached_property
    def reach(self) -> int:
        xi, order = self.values
        return math.ceil(xi * order / 2)


class FrequencyBSpline(Wavelet):
    name = "fbsp"
    parameters = (("fb", 0.25, 1000), ("order", 1, 16))
    defaults = (4,)

    def response(self, u: Array) -> Array:
        fb, order = self.values
        return _spline((u - 1) * fb * order / 2, order)

    def envelope(self, t: Array) -> Array:
        fb, order = self.values
        return np.sinc(2 * t / (fb * order)) ** int(order)


class AnalyticSpline(Wavelet):
    name = "analyticsp"
    parameters = BSpline.parameters
    defaults = (4,)

    def _positive_response(self, u: Array) -> Array:
        xi, order = self.values
        return np.sinc(xi * (u - 1)) ** int(order) + np.sinc(xi * (u + 1)) ** int(order)


class Custom(Wavelet):
    """A caller's own response, evaluated for u > 0."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        super().__init__()
        self._function = function
        size = np.abs(self.response(u := np.geomspace(1e-3, 1e2, 2**14)))
        if not abs(self.response(np.ones(1))[0]) > 0.9 * size.max():
            raise ParameterError(f"the wavelet's response must peak at u = 1, not at {u[size.argmax()]:.3g}")

    def spec(self, *, explicit: bool = False) -> str:
        return self.name

    def setting(self) -> Callable[[Array], Array]:
        return self._function

    def __reduce__(self) -> tuple[Any, ...]:
        return Custom, (self._function,)

    @cached_property
    def identity(self) -> str:
        return hashlib.sha256(self._table.tobytes()).hexdigest()

    def _positive_response(self, u: Array) -> Array:
        values = np.asarray(self._function(u))
        if values.shape != u.shape or values.dtype.kind not in "fiubc" or not np.isfinite(values).all():
            raise ParameterError("the wavelet's response must return one finite number for each u > 0")
        return values.astype(np.result_type(values, np.float64))
