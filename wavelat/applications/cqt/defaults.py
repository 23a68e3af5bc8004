"""The bank for the view."""

from wavelat.sources.transform_request import Defaults, Settings


class CqtDefaults(Defaults):
    def settings(self, sr: float, given: Settings) -> Settings:
        return {"bins_per_octave": 12}
