"""The iterations of phase retrieval.

P sets the magnitudes and keeps the phases. Q, synthesis followed by analysis, gives the nearest
coefficients that belong to a signal. All methods seek a point that both leave alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavelat.applications.phase.spectral_error import decibels
from wavelat.base import checks
from wavelat.base.arrays import Array, require_finite
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress, no_progress
from wavelat.errors import WavelatError
from wavelat.transform.interface import Transform

METHODS = {"raar": (250, 1), "fgla": (150, 6), "gla": (150, 6)}  # their iterations and starts
MOMENTUM = 0.99
BETA = 0.99
_TRIAL = 20  # iterations that each start gets
_RAAR_SHARE = 0.8  # of the iterations; the rest polish with fgla
_TOLERANCE = 1e-4  # of the transform inside the loop
_MEASURE_EVERY = 5


@dataclass(frozen=True)
class PhaseOptions:
    method: str = "raar"
    iterations: int | None = None
    starts: int | None = None
    seed: int = 0


@dataclass(frozen=True)
class Retrieval:
    """The `signal`, its errors in dB, and `convergence`: rows of (iteration, spectral convergence in dB)."""

    signal: Array
    spectral_convergence_db: float
    convergence: Array
    err_ms_db: float | None = None


class _Run:
    """The iteration from one start."""

    def __init__(self, problem: "_Problem", start: Array) -> None:
        self.problem, self.c = problem, start
        self.consistent: Array | None = None  # the last result of Q in a Griffin-Lim step
        self.history: list[tuple[int, float]] = []

    def reflect(self) -> Array:
        """A step of relaxed averaged alternating reflections: c ← β(Q(2Pc − c) + c) + (1 − 2β)Pc."""
        c, fitted = self.c, self.problem.fit(self.c)
        c -= fitted
        consistent = self.problem.project(fitted - c)
        c += consistent
        c *= BETA
        fitted *= 1 - BETA
        c += fitted
        return consistent

    def alternate(self, momentum: float) -> Array:
        """A step of Griffin-Lim, which overshoots by `momentum` times its last move."""
        consistent = self.problem.project(self.problem.fit(self.c))
        if self.consistent is None or not momentum:
            self.c = consistent
        else:
            self.c = consistent - self.consistent
            self.c *= momentum
            self.c += consistent
        self.consistent = consistent
        return consistent


class _Problem:
    def __init__(self, magnitude: Array, transform: Transform, length: int) -> None:
        self.transform, self.length = transform, length
        self.scale = float(magnitude.max())
        # Elementwise steps are fastest when all arrays have the memory order of the transform's output.
        template = transform.analyze(np.zeros((len(magnitude), length), np.float32), tolerance=_TOLERANCE)
        if template.shape != magnitude.shape:
            raise WavelatError(f"the magnitudes have the shape {magnitude.shape}, but {template.shape} is needed")
        self.target = np.divide(magnitude, self.scale or 1, out=np.empty_like(template, np.float32), casting="unsafe")
        np.maximum(self.target, 1e-9, out=self.target)  # or silence would decay into slow denormal numbers
        self._energy = float(np.sum(np.square(self.target), dtype=np.float64))

    def start(self, phase: Array) -> Array:
        return np.multiply(
            self.target, np.exp(1j * phase), out=np.empty_like(self.target, np.complex64), casting="same_kind"
        )

    def fit(self, c: Array) -> Array:
        gain = np.abs(c)
        gain += 1e-25
        return c * np.divide(self.target, gain, out=gain)

    def project(self, c: Array) -> Array:
        signal = self.transform.synthesize(c, self.length, tolerance=_TOLERANCE)
        return self.transform.analyze(signal, tolerance=_TOLERANCE)

    def error_db(self, c: Array) -> float:
        return decibels(float(np.sum(np.square(np.abs(c) - self.target), dtype=np.float64)), self._energy)


def retrieve(
    magnitude: Array,
    transform: Transform,
    length: int,
    options: PhaseOptions,
    guess: Callable[[Array], Array] | None = None,
    progress: Progress = no_progress,
) -> Retrieval:
    """`magnitude` has the audio channels on its first axis. They share their starts.

    `guess` derives the phase of the lowest channels from the magnitudes, for the first start of raar.
    """
    method = checks.choice("method", options.method, METHODS)
    iterations, starts = options.iterations, options.starts
    iterations = checks.integer("iterations", METHODS[method][0] if iterations is None else iterations, 1, 1e7)
    starts = checks.integer("starts", METHODS[method][1] if starts is None else starts, 1, 1e4)
    rng = np.random.default_rng(checks.integer("seed", options.seed, 0))
    if require_finite(magnitude).min() < 0:
        raise WavelatError("the magnitudes hold negative values: they must be linear, not in dB")
    require_memory(80.0 * magnitude.size, "phase retrieval", "use a shorter excerpt, --mono or a lower --sr")
    problem = _Problem(magnitude, transform, length)
    trial = min(_TRIAL, iterations) if starts > 1 else 0
    reflections = round(_RAAR_SHARE * iterations) if method == "raar" else 0
    done = 0

    def advance(run: _Run, steps: range) -> _Run:
        nonlocal done
        for step in steps:
            consistent = run.reflect() if step < reflections else run.alternate(0 if method == "gla" else MOMENTUM)
            if step % _MEASURE_EVERY == _MEASURE_EVERY - 1 or step in (0, steps[-1]):
                run.history.append((step + 1, problem.error_db(consistent)))
            done += 1
            progress("phase retrieval", done / (iterations + (starts - 1) * trial))
        return run

    def begin(index: int) -> _Run:
        phase = 2 * np.pi * rng.random(magnitude.shape[1:], np.float32)
        if index == 0 and method != "raar":
            phase[:] = 0
        elif index == 0 and guess:
            lowest = guess(problem.target)
            phase[: len(lowest)] = lowest
        return advance(_Run(problem, problem.start(phase)), range(trial))

    best = min(map(begin, range(starts)), key=lambda run: run.history[-1][1] if trial else 0)
    advance(best, range(trial, iterations))
    signal = transform.synthesize(
        problem.fit(best.c if best.consistent is None else best.consistent), length, tolerance=_TOLERANCE
    )
    error = problem.error_db(transform.analyze(signal)) if problem.scale else decibels(0, 0)
    return Retrieval(signal * problem.scale, error, np.array(best.history))
