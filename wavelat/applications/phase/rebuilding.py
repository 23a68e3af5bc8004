"""From an input to the blocks of its rebuilt signal, and the errors of that."""

from collections.abc import Iterator

import numpy as np

from wavelat.applications.phase.defaults import check_suitable
from wavelat.applications.phase.retrieval import PhaseOptions, Solver
from wavelat.applications.phase.spectral_error import decibels, ms_meter, stft_meter
from wavelat.applications.phase.stretches import plan_spans, stretches
from wavelat.base.arrays import Array
from wavelat.base.progress import Progress, part_of
from wavelat.errors import WavelatError
from wavelat.sources.source import Source


class Rebuilding:
    """Go through `blocks` once. After that, `errors` and `convergence` are those of the whole signal."""

    def __init__(self, source: Source, options: PhaseOptions, progress: Progress) -> None:
        if source.measure and source.measure.reassigned:
            raise WavelatError(
                "a reassigned view does not tell how strong each filter was, so no phase can be found for it: "
                "make the view without reassign, or edit the sound through a gain"
            )
        self._source, self._solver, self._progress = source, Solver(options), progress
        meters = {"err_ms_db": ms_meter, "err_stft_db": stft_meter} if source.audio else {}
        self._meters = {name: make(source.sample_rate) for name, make in meters.items()}
        self._energy = self._error = 0.0
        self._history: Array | None = None

    def blocks(self) -> Iterator[Array]:
        """Yield the rebuilt sound, as arrays of (audio channels, samples)."""
        source, held, spans = self._source, None, plan_spans(self._source)
        for index, stretch in enumerate(stretches(source, spans, self._progress)):
            span = stretch.span
            if span.first and not (source.audio or stretch.sampled):
                check_suitable(source.bank, "cqt" if source.measure else "analyze")
            solution = self._solver.solve(stretch, held, part_of(self._progress, index, len(spans)))
            held, block = solution.signal[:, span.handed_over], solution.signal[:, span.own]
            self._energy += solution.energy
            self._error += solution.error
            if self._history is None:
                self._history = solution.history
            else:
                self._history[:, 1] += solution.history[:, 1]
            if stretch.original is not None:
                for meter in self._meters.values():
                    meter.push(stretch.original[:, span.own], block, last=span.last)
            yield block

    def errors(self) -> dict[str, float | None]:
        """Return the errors in dB by their public names. Each is None if the input is silent."""
        measured = {name: meter.decibels for name, meter in self._meters.items()}
        return {"spectral_convergence_db": decibels(self._error, self._energy)} | measured

    def convergence(self) -> Array:
        """Rows of an iteration and its spectral convergence in dB."""
        assert self._history is not None
        rows = [(iteration, decibels(error, self._energy)) for iteration, error in self._history if self._energy]
        return np.array(rows).reshape(-1, 2)
