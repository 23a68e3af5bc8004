"""The frame operator in frequency, for wavelets that are compact there.

It joins only frequencies a whole number of folds apart, so it is one matrix per ω, with a row and a column per fold:
S[k, k'] = Σ ĝ((k + ω)/d)·conj(ĝ((k' + ω)/d)) / 2d, over the filters and their mirror images. It has the eigenvalues
of the matrix in `polyphase`, but here a filter's length costs nothing, and any stretch of folds can be had alone.
"""

from collections.abc import Iterator

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.memory import require_memory
from wavelat.engine.framing import overlaps
from wavelat.transform.filters import Responses

_CHUNK_ROWS = 96
_POINTS_PER_ROW = 16  # of the search for the extremes of the summed response


class Folded:
    def __init__(self, responses: Responses) -> None:
        self.responses, self.hop = responses, responses.design.hop
        self._chunks = responses.groups(0, len(responses.low), _CHUNK_ROWS)
        # A row aliases if two of its values a fold apart have a product that counts. For a bell shape that is so
        # once √2 folds fit into its band.
        aliasing = responses.high - responses.low > np.sqrt(2)
        self.first_aliasing = int(aliasing.argmax()) if aliasing.any() else len(aliasing) - 1
        self.diagonal_below = float(responses.low[self.first_aliasing :].min())  # in folds

    def at(self, omega: float) -> Array:
        require_memory(64.0 * self.hop**2, f"the frame operator of a bank with hop {self.hop}", "lower the hop")
        return self.matrices(range(self.hop), np.array([omega]))[0]

    def repeats_in(self, folds: Array | range) -> int:
        """How many times within a hop the filters that touch these `folds` repeat. Only a geometric bank's do."""
        place = np.asarray(folds) % self.hop
        lowest = np.minimum(place, self.hop - 1 - place).min()  # mirror images touch them too
        return int(np.gcd.reduce(self.responses.design.rows.per_hop[self.responses.high > lowest]))

    def on_shorter_hop(self, factor: int) -> "Folded":
        """Where filters repeat `factor` times a hop, this is the same operator in `factor` times fewer folds."""
        responses = self.responses
        return self if factor == 1 else Folded(Responses(responses.design.on_shorter_hop(factor), responses.tolerance))

    def by_octave(self, omega: float) -> Iterator[Array]:
        """For a geometric bank, the stretch of S that each part touches. Their sizes do not grow with the hop."""
        for index, part in enumerate(self.responses.design.rows.parts):
            local = self.on_shorter_hop(self.repeats_in(self.responses.folds(part.rows)))
            window = local.responses.folds(local.responses.design.rows.parts[index].rows)[: local.hop]
            yield local.matrices(window, np.array([omega]))[0]

    def matrices(self, window: range, omegas: Array) -> Array:
        """(omegas, folds, folds), for a `window` of at most one hop's worth of folds."""
        result = np.zeros((len(omegas), len(window), len(window)), complex)
        for places, values in self._terms(window, omegas):
            product = values.swapaxes(1, 2) @ values.conj()
            for ours, theirs in places:
                for other_ours, other_theirs in places:
                    result[:, theirs, other_theirs] += product[:, ours, other_ours]
        result /= 2 * self.hop
        return result

    def diagonals(self, window: range, omegas: Array) -> Array:
        """(omegas, folds): the summed response, which is all of S where no row aliases."""
        result = np.zeros((len(omegas), len(window)))
        for places, values in self._terms(window, omegas):
            power = np.sum(values.real**2 + values.imag**2, axis=1)
            for ours, theirs in places:
                result[:, theirs] += power[:, ours]
        return result / (2 * self.hop)

    def filters(self, rows: slice, window: range, omegas: Array) -> Array:
        """(omegas, rows, folds): these rows' own responses in `window`."""
        result = np.zeros((len(omegas), rows.stop - rows.start, len(window)), complex)
        for chunk in self.responses.groups(rows.start, rows.stop, _CHUNK_ROWS):
            folds, places = self._meeting(self.responses.folds(chunk), window)
            values = self.responses.at(chunk, folds, omegas)
            for ours, theirs in places:
                result[:, chunk.start - rows.start : chunk.stop - rows.start, theirs] += values[..., ours]
        return result

    def summed_extremes(self) -> Array:
        """The frequencies, in folds, at which the summed response is least and greatest among the narrow rows."""
        rows = slice(0, int(self.responses.low.searchsorted(self.responses.high[self.first_aliasing])))
        centres = self.responses.design.rows.centres[: self.first_aliasing + 1]
        grid = np.interp(np.arange(_POINTS_PER_ROW * len(centres)) / _POINTS_PER_ROW, np.arange(len(centres)), centres)
        summed = sum(self.responses.power(chunk, grid).sum(axis=0) for chunk in self.responses.groups(0, rows.stop))
        found = []
        for pick in (np.argmin, np.argmax):
            points, values = grid, summed
            for _ in range(3):
                best = int(pick(values))
                points = np.linspace(points[max(best - 1, 0)], points[min(best + 1, len(points) - 1)], 65)
                values = self.responses.power(rows, points).sum(axis=0)
            found.append(points[pick(values)])
        return np.array(found) * self.hop

    def _terms(self, window: range, omegas: Array) -> Iterator[tuple[list[tuple[slice, slice]], Array]]:
        """The responses of the rows and mirror images that touch `window`, and where in it they belong."""
        for chunk in self._chunks:
            own = self.responses.folds(chunk)
            for mirrored, touched in ((False, own), (True, range(-own.stop, -own.start))):
                folds, places = self._meeting(touched, window)
                if places:
                    yield places, self.responses.at(chunk, folds, omegas, mirrored=mirrored)

    def _meeting(self, folds: range, window: range) -> tuple[range, list[tuple[slice, slice]]]:
        """The part of `folds` that meets `window`, and where: in that part, and in `window`. Frequency is periodic."""
        shared = list(overlaps(folds.start - window.start, len(folds), len(window), self.hop))
        if not shared:
            return range(0), []
        first, stop = shared[0][0].start, shared[-1][0].stop
        return folds[first:stop], [(slice(ours.start - first, ours.stop - first), theirs) for ours, theirs in shared]
