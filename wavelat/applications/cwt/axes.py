"""The axes that the results of `cwt` and `coherence` share."""

from wavelat.base.arrays import Array
from wavelat.io.continuous_file import Provenance
from wavelat.transform.continuous.transform import ContinuousTransform


class OnContinuousAxes:
    transform: ContinuousTransform
    provenance: Provenance

    @property
    def frequencies(self) -> Array:
        """Of each row, in the units of the rate."""
        return self.transform.frequencies.copy()

    @property
    def periods(self) -> Array:
        """Of each row: the inverse of its frequency."""
        return 1 / self.transform.frequencies

    @property
    def times(self) -> Array:
        """Of each column. They begin at the first of a table's column of times, if it had one."""
        return self.provenance.start + self.transform.times

    @property
    def coi(self) -> Array:
        """The cone of influence: for each column, the frequency below which the signal's ends affect the values."""
        return self.transform.coi
