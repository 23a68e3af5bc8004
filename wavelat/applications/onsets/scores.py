"""How well onsets match their labels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import as_signal
from wavelat.errors import warn

_SLACK = 0.5  # seconds that a label may lie past the end, as after a decoder has trimmed the recording
_FAR = 10  # labels this many times later than every onset are in another unit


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


def score_onsets(
    reference: ArrayLike,
    detected: ArrayLike,
    *,
    window: float | str = 0.05,
    merge: float | str = 0.0,
    end: float | None = None,
) -> Score:
    """`end` is the time at which the recording ends, if that is known."""
    window, merge = checks.seconds("window", window, 0), checks.seconds("merge", merge, 0)
    labels: list[float] = []
    for label in np.sort(as_signal(reference), axis=None).tolist():
        if not labels or label - labels[-1] >= merge:
            labels.append(label)
    times = np.sort(as_signal(detected), axis=None).tolist()
    if doubt := _doubt(labels, times, window, end):
        warn(doubt)
    return Score(_hits(labels, times, window), len(times), len(labels))


def _hits(labels: list[float], times: list[float], window: float) -> int:
    """On a line, giving each time the earliest free label in its window is a maximum matching."""
    hits = free = 0
    for time in times:
        while free < len(labels) and labels[free] < time - window:
            free += 1
        if free < len(labels) and labels[free] <= time + window:
            hits, free = hits + 1, free + 1
    return hits


def _doubt(labels: list[float], times: list[float], window: float, end: float | None) -> str | None:
    """Why these labels may not be what the user thinks."""
    remedy = "if they are in milliseconds or samples, convert them to seconds"
    if not labels:
        return "there are no labels to score against, so F is 0: check that they are in seconds and cover this audio"
    if end is not None and labels[-1] > end + _SLACK:
        late = sum(label > end + _SLACK for label in labels)
        return f"{late} of {len(labels)} labels lie past the end of the audio, up to {labels[-1]:.10g}: {remedy}"
    hits = _hits(labels, times, window)
    hits_as_milliseconds = _hits([label / 1000 for label in labels], times, window)
    fit_as_milliseconds = labels[-1] / 1000 > 2 * window and hits_as_milliseconds > max(2 * hits, len(labels) / 2)
    far_out = end is None and times and labels[-1] > _FAR * (times[-1] + 1) and hits < len(labels) / 2
    return (
        f"the labels, up to {labels[-1]:.10g}, do not fit the onsets: {remedy}"
        if fit_as_milliseconds or far_out
        else None
    )
