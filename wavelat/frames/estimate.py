"""A quick estimate of the frame bounds, which never forms the frame operator.

Signals with a period of two hops hold exactly the frequencies ω = 0 and ω = ½. The Lanczos method
needs only the operator's action on them, and the engine gives that from the banded tiles. One
more probe, a steady tone, finds the holes that too few compensation channels leave.
"""

import numpy as np

from wavelat.engine import blocks
from wavelat.engine.plan import Plan
from wavelat.frames.bounds import Bounds, from_eigenvalues
from wavelat.frames.plans import analysis_plan
from wavelat.transform.design import Design


def estimate_bounds(design: Design, steps: int, plan: Plan | None = None) -> Bounds:
    """Bounds that approach the true ones from inside as `steps` grows, so B/A is never overstated.

    `plan` is the bank's analysis, if that is needed anyway.
    """
    plan = plan or analysis_plan(design, 1e-5, np.float64, project=False)
    period = 2 * design.hop
    vectors = np.zeros((min(steps, period), period))
    tridiagonal = np.zeros((len(vectors) + 1,) * 2)
    vector = np.random.default_rng(0).standard_normal(period)
    for step in range(len(vectors)):
        vectors[step] = vector / np.linalg.norm(vector)
        c = blocks.analyze(plan, vectors[step : step + 1].astype(plan.dtype), 0, 2, period=period)
        vector = blocks.synthesize(plan, c, 0, period, periodic=True)[0].astype(np.float64)
        tridiagonal[step, step] = vector @ vectors[step]
        for _ in range(2):
            vector -= (vectors[: step + 1] @ vector) @ vectors[: step + 1]
        tridiagonal[step + 1, step] = np.linalg.norm(vector)
        if tridiagonal[step + 1, step] < 1e-12:
            break
    phase = 2 * np.pi * design.rows.holes[-1] * np.arange(plan.stop - plan.start)
    tone = blocks.analyze(plan, np.stack([np.cos(phase), np.sin(phase)], dtype=plan.dtype), -plan.start, 1)
    values = np.linalg.eigvalsh(tridiagonal[: step + 1, : step + 1])
    return from_eigenvalues(np.append(values, np.sum(np.abs(tone) ** 2) / plan.hop))
