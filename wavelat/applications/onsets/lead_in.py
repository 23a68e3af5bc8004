"""Onsets in a part of a recording. A cut into a held note sounds like an onset, so reading begins earlier."""

from dataclasses import replace

import numpy as np

from wavelat.applications.onsets.detection import Onsets
from wavelat.errors import WavelatError
from wavelat.io.audio.reader import Selection
from wavelat.transform.interface import Frames

_LEAD_IN = 0.6  # seconds: all that a decision looks back on, save the level
_EARLY = 0.015  # seconds by which a note at the very start may be placed too early
_FIRST_SAMPLE = 1e-9  # seconds; unlike 0, it still selects a part, which a coefficient file must refuse


class LeadIn:
    def __init__(self, wanted: Selection, *, needed: bool, min_gap: float = 0) -> None:
        """Plan the reading of the `wanted` part, with a lead-in if one is `needed`.

        The lead-in grows by `min_gap`, so that the cut removes no onset that is wanted.
        """
        self._start = self._first = wanted.start or 0
        self.to_read = wanted
        if needed and self._start > _FIRST_SAMPLE:
            self._first = max(self._start - _LEAD_IN - min_gap, _FIRST_SAMPLE)
            duration = wanted.duration and min(wanted.duration + self._start - self._first, 1e9)
            self.to_read = replace(wanted, start=self._first, duration=duration)
        self.lead = self._start - self._first

    def checked(self, frames: Frames, sr: float) -> Frames:
        """Pass the `frames` on, and fail if they hold nothing but the lead-in."""
        for block, length in frames:
            if self.lead and length is not None and length <= round(self.lead * sr):
                seconds = self._first + length / sr
                raise WavelatError(f"--start is past the end of the audio, which lasts {seconds:.3f} s")
            yield block, length

    def placed(self, found: Onsets) -> Onsets:
        """Return the onsets after the lead-in, with times that count from the beginning of the file."""
        times, frame_times = found.times + self._first, found.frame_times + self._first
        kept = times >= self._start - _EARLY
        frames = frame_times >= self._start - _LEAD_IN / 4 if self.lead else slice(None)
        times = np.maximum(times[kept], self._start).round(6)
        return Onsets(
            times, found.strengths[kept], frame_times[frames], found.detection[frames], found.threshold[frames]
        )
