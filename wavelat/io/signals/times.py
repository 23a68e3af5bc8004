"""From the times of a signal's rows to its sample rate, and to the sample that each row is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError
from wavelat.io.signals.signal import Request, Signal

_FEW_GAPS = 2  # so many odd steps are gaps. More of them that still keep to one line come from rounding
_MOST_BRIDGED = 10  # samples for each row


@dataclass(frozen=True)
class Sampling:
    rate: float  # 0 if the rows are not even
    rows: Array  # for each sample its row, or -1 in a gap

    def of(self, signal: Signal) -> Signal:
        """Return a `signal` that was read row by row in the order of time, with NaN for the rows that it lacks."""

        def read(start: int, stop: int) -> Array:
            rows, block = self.rows[start:stop], np.full((stop - start, signal.channels), np.nan)
            if len(held := rows[rows >= 0]):
                block[rows >= 0] = signal.read(held.min(), held.max() + 1)[held - held.min()]
            return block

        return replace(signal, read=read, length=len(self.rows), sample_rate=self.rate)


def sampling(times: Array, request: Request, describe: Callable[[int], tuple[str, str]]) -> Sampling:
    """Return how rows with these `times` sample a signal. `describe` gives a row's place, and its time as written.

    Rows are even if every time lies within half a step of the best line. Newest first is read backwards.
    """
    direction = -1 if np.count_nonzero(times[1:] < times[:-1]) > np.count_nonzero(times[1:] > times[:-1]) else 1
    rows, times = np.arange(len(times), dtype=np.int32)[::direction], times[::direction]
    if (rate := even_rate(times)) or (request.rate and not request.gaps):
        return Sampling(rate, rows)
    if len(times) < 2:
        raise WavelatError("one row gives no sample rate: give --rate")
    steps = np.diff(times)
    usual = steps[np.abs(steps - np.median(steps)) <= np.median(steps) / 2].mean() if np.median(steps) > 0 else 0
    counts = np.rint(steps / usual) if usual > 0 else np.zeros(len(steps))
    samples = np.append(0, counts.cumsum())
    can_bridge = counts.min() >= 1 and samples[-1] < _MOST_BRIDGED * len(rows) and (rate := _rate(times, samples))
    if can_bridge and request.gaps:
        with_gaps = np.full(int(samples[-1]) + 1, -1)
        with_gaps[samples.astype(int)] = rows
        return Sampling(rate, with_gaps)
    if request.rate:
        return Sampling(0, rows)
    odd = int(np.abs(counts - 1 if (counts != 1).any() else steps - usual).argmax())
    (_, before), (place, after) = describe(int(rows[odd])), describe(int(rows[odd + 1]))
    size = f", which is {steps[odd] / usual:.3g} times its usual step" if usual > 0 and steps[odd] > 0 else ""
    cause = f"goes from {before} to {after}{size}" if (counts != 1).any() else f"changes its pace, at {after}"
    remedy = "--gaps linear to bridge such gaps, or " if can_bridge else ""
    split = "keep one series if the table has several, or " * bool(steps[odd] <= 0)
    raise WavelatError(f"{place}: the time {cause}: {split}give {remedy}--rate to take the rows as even")


def even_rate(times: Array) -> float:
    """Return the rate of these rising `times`, or 0 unless they are even."""
    if len(times) < 2 or not (rate := _rate(times, samples := np.arange(len(times), dtype=np.int32))):
        return 0
    # A single gap also stays within half a step of some line, but far closer to one that counts it.
    counts = np.diff(times)
    np.rint(np.multiply(counts, rate, out=counts), out=counts)
    if 0 < np.count_nonzero(counts != 1) <= _FEW_GAPS:
        counted = _line(times, np.append(0, counts.cumsum()))[1]
        return 0 if counted < _line(times, samples)[1] / 2 else rate
    return rate


def _line(times: Array, samples: Array) -> tuple[float, float]:
    """Return the step of the line that fits best, and how far the times lie from it at most."""
    x, y = samples - samples.mean(), times - times[0]
    step = float(x @ y) / (float(x @ x) or 1)
    y -= np.multiply(x, step, out=x)  # in place, as a table may have very many rows
    distance = float(np.ptp(y)) / 2
    if step / 2 < distance < step:  # least squares may just miss the line with the least greatest distance
        from scipy.optimize import minimize_scalar

        best = minimize_scalar(lambda tilt: np.ptp(y - x * tilt / len(x)), bounds=(-2, 2))
        return step * (1 + float(best.x) / len(x)), float(best.fun) / 2
    return step, distance


def _rate(times: Array, samples: Array) -> float:
    """Return the rate with the fewest digits that fits, in itself or in its step: 360 for steps of about 0.002778."""
    step, distance = _line(times, samples)
    if not distance <= step / 2 > 0:
        return 0
    uncertainty = 2 * distance / (step * samples[-1]) + 1e-12
    for digits in range(15):
        for rate in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            if abs(rate * step - 1) <= uncertainty:
                return rate
    return 1 / step
