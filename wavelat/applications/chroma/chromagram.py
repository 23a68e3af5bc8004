"""From a source to its twelve pitch classes."""

import math
from dataclasses import dataclass, replace

import numpy as np

from wavelat.applications.cqt.blocks import view_blocks
from wavelat.base import checks, notes
from wavelat.base.arrays import REAL, Array
from wavelat.base.progress import Progress
from wavelat.config.view_keys import AUTO, checked_tuning
from wavelat.errors import ParameterError
from wavelat.sources.source import Source
from wavelat.transform.spacing import usual_hop
from wavelat.views.bins import Bins
from wavelat.views.settings import MAX_HOP, ViewSettings

NORMS = {"max": np.inf, "l1": 1, "l2": 2, "none": None}
# A tone reaches the bins next to its own and hardly any further, so with three a semitone none reaches the next note.
_PER_SEMITONE = 3
_LOWEST, _SEMITONES = 24, 84  # C1 to B7. Above that, there are overtones and noise
_LONG_HOP = 2  # usual hops. The high filters would miss sound between longer ones, so their frames are means
_SILENT = 1e-5  # of the strongest frame. Weaker ones hold little but rounding errors, which must not be blown up


@dataclass(frozen=True)
class ChromaSettings:
    hop: int | str | None
    tuning: float | str
    norm: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "tuning", checked_tuning("tuning", self.tuning))
        object.__setattr__(self, "norm", checks.choice("norm", self.norm, NORMS))

    def frame_hop(self, sr: float) -> int:
        return usual_hop(sr) if self.hop is None else checks.samples("hop", self.hop, sr, MAX_HOP)

    def view(self, sr: float) -> ViewSettings:
        """Whole semitones, as many as lie below half the rate `sr` however the tuning turns out."""
        sharpest = 0.5 if self.tuning == AUTO else float(self.tuning) / 100
        semitones = min(math.floor(notes.note_number(sr / 2) - sharpest - _LOWEST + 0.5), _SEMITONES)
        if semitones < 12:
            raise ParameterError(f"a sample rate of {sr:g} Hz has no room for an octave of notes: use cqt instead")
        keys = {
            "bins_per_octave": 12 * _PER_SEMITONE,
            "fmin": notes.note_hertz(_LOWEST - 1 / _PER_SEMITONE),
            "hop": hop if (hop := self.frame_hop(sr)) <= _LONG_HOP * usual_hop(sr) else usual_hop(sr),
            "gamma": 0,
        }
        return ViewSettings(
            keys | {"bins": _PER_SEMITONE * semitones, "like": "librosa", "tuning": self.tuning}, ideal=True
        )


def pitch_class_sums(
    source: Source, settings: ChromaSettings, progress: Progress, scratch: str | None = None
) -> tuple[Array, Bins, int]:
    """(audio channels, 12, frames), the bins that were summed, and the signal's length."""
    with view_blocks(source, settings.view(source.sample_rate), progress, scratch=scratch) as view:
        bins, real = view.measure.bins, REAL[source.precision]
        weights = bins.chroma_weights().astype(real)
        sums = np.concatenate([weights @ block for block in view.blocks], axis=2)
    wanted = replace(bins, hop=settings.frame_hop(source.sample_rate))
    if wanted.hop != bins.hop:  # each frame is the mean of those that lie nearest to it
        starts = np.ceil(np.maximum(np.arange(wanted.frames(view.length)) - 0.5, 0) * wanted.hop / bins.hop).astype(int)
        sums = np.add.reduceat(sums, starts, axis=2) / np.diff(starts, append=sums.shape[2]).astype(real)
    return sums, wanted, view.length


def normalized(sums: Array, norm: str) -> Array:
    """Each frame of (..., 12, frames) over its `norm`. Silence stays 0."""
    if (order := NORMS[norm]) is None:
        return sums
    scaled = sums / np.maximum(sums.max(axis=(-2, -1), keepdims=True), np.finfo(sums.dtype).tiny)
    return scaled / np.maximum(np.linalg.norm(scaled, order, axis=-2, keepdims=True), _SILENT)
