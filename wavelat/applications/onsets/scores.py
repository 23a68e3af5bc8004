"""How well onsets match their labels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import as_signal


@dataclass(frozen=True)
class Score:
    """Counts of a one-to-one matching. Adding scores pools them."""

    hits: int = 0
    detected: int = 0
    labelled: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.hits + other.hits, self.detected + other.detected, self.labelled + other.labelled)

    @property
    def precision(self) -> float:
        """The share of the onsets that hit a label."""
        return self.hits / max(self.detected, 1)

    @property
    def recall(self) -> float:
        """The share of the labels that were hit."""
        return self.hits / max(self.labelled, 1)

    @property
    def f_measure(self) -> float:
        """The harmonic mean of precision and recall."""
        return 2 * self.hits / max(self.detected + self.labelled, 1)


def score_onsets(reference: ArrayLike, detected: ArrayLike, *, window: float = 0.05, merge: float = 0.0) -> Score:
    window, merge = checks.number("window", window, 0), checks.number("merge", merge, 0)
    labels: list[float] = []
    for label in np.sort(as_signal(reference), axis=None).tolist():
        if not labels or label - labels[-1] >= merge:
            labels.append(label)
    times = np.sort(as_signal(detected), axis=None).tolist()
    # On a line, giving each time the earliest free label in its window is a maximum matching.
    hits = free = 0
    for time in times:
        while free < len(labels) and labels[free] < time - window:
            free += 1
        if free < len(labels) and labels[free] <= time + window:
            hits, free = hits + 1, free + 1
    return Score(hits, len(times), len(labels))
