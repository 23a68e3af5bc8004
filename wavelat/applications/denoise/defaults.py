"""The banks for denoising."""

from dataclasses import dataclass

from wavelat.sources.transform_request import LOWEST_AUDIO_RATE, Defaults, Settings
from wavelat.transform.spacing import usual_hop

LOWEST_RATE = 8000  # a signal at a lower rate is treated like one at this rate that has been slowed down
_LONGEST_HOP = 512  # the duals of a longer one take many seconds to find


@dataclass(frozen=True)
class DenoiseDefaults(Defaults):
    """Long filters part the overtones of music from the noise between them. Speech and signals change too quickly."""

    speech: bool = False

    def settings(self, sr: float, given: Settings) -> Settings:
        scale = min(sr / LOWEST_RATE, 1)
        is_brief = self.speech or sr < LOWEST_AUDIO_RATE
        bins, gamma, hop = (12, 20, usual_hop(0.7 * sr / scale)) if is_brief else (60, 4, usual_hop(sr / scale))
        if given.keys() & {"M", "M_C"}:
            return {}
        return {
            "bins_per_octave": bins,
            "fmin": 50 * scale,
            "gamma": gamma * scale,
            "hop": min(hop, _LONGEST_HOP),
            "red": 2,
        }
