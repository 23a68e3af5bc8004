"""The banks for denoising."""

from dataclasses import dataclass

from wavelat.sources.transform_request import LOWEST_AUDIO_RATE, Defaults, Settings
from wavelat.transform.spacing import usual_hop

_SIGNAL_PACE = 1000
_LONGEST_HOP = 512  # the duals of a longer one take many seconds to find


def pace(sr: float) -> float:
    """Return the rate that the denoiser's seconds and hertz refer to. It is the same for all slow signals."""
    return sr if sr >= LOWEST_AUDIO_RATE else _SIGNAL_PACE


@dataclass(frozen=True)
class DenoiseDefaults(Defaults):
    """Long filters part the overtones of music from the noise between them. Speech and signals change too quickly."""

    speech: bool = False

    def settings(self, sr: float) -> Settings:
        if sr < LOWEST_AUDIO_RATE:
            return {"bins_per_octave": 6, "q": 2.6, "fmin": sr / 64, "hop": 4, "red": 4}
        bins, gamma, hop = (12, 20, usual_hop(0.7 * sr)) if self.speech else (60, 4, usual_hop(sr))
        return {"bins_per_octave": bins, "fmin": 50, "gamma": gamma, "hop": min(hop, _LONGEST_HOP), "red": 2}
