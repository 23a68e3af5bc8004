"""The filters of a bank or a view as a linear map."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

from torch import Tensor

from wavelat.engine.plan import Plan
from wavelat.filterbank import FilterBank
from wavelat.frames.kernels import Kernels
from wavelat.nn.accelerated.plan import AcceleratedPlan
from wavelat.nn.constants import precision_of
from wavelat.nn.convolutions import Convolutions
from wavelat.nn.engine import Placement, TensorPlan
from wavelat.nn.maps import LinearMap, Sizes, Steps, shared_map
from wavelat.views.measure import PlannedMeasure


class Filtering(LinearMap[TensorPlan]):
    """From (signals, samples) to (signals, rows, frames, 2).

    Its sizes are the time, the frames and the length of a `Placement`. The plan is made when first needed.
    """

    def __init__(self, plan_for: Callable[[str], Plan], rows: int, periodic: bool, name: str) -> None:
        super().__init__(name)
        self._plan_for, self._rows, self._periodic = plan_for, rows, periodic

    @classmethod
    def of_bank(cls, bank: FilterBank, rows: range | None = None) -> "Filtering":
        """Return the analysis by these `rows` of the `bank`, or by all."""
        plan_for = partial(Kernels.of(bank.settings()).analysis, tolerance=None, rows=rows)
        make = partial(cls, plan_for, len(rows or bank.grid.rows), bank.grid.periodic)
        return shared_map(_name(f"filters {rows or 'all'}", bank.settings()), make)

    @classmethod
    def of_duals(cls, bank: FilterBank) -> "Filtering":
        """Return the filtering by the `bank`'s duals, whose transpose is the synthesis."""
        plan_for = partial(Kernels.of(bank.settings()).synthesis, tolerance=None)
        return shared_map(_name("duals", bank.settings()), partial(cls, plan_for, bank.M + 1, bank.grid.periodic))

    @classmethod
    def of_measure(cls, measure: PlannedMeasure) -> "Filtering":
        name = _name(f"view of {measure.bins.count} bins", measure.settings())
        return shared_map(name, partial(cls, measure.plan, measure.rows, False))

    def constants(self, like: Tensor) -> TensorPlan:
        return TensorPlan(self._plan_for(precision_of(like)), like)

    def accelerated_steps(self, like: Tensor) -> Steps:
        plan = AcceleratedPlan(self._plan_for(precision_of(like)), like)
        return lambda values, transposed, sizes: (plan.synthesize if transposed else plan.analyze)(
            values, self._place(sizes)
        )

    def shape(self, values: Tensor, transposed: bool, sizes: Sizes) -> tuple[int, ...]:
        place = self._place(sizes)
        return (values.shape[0], place.length) if transposed else (values.shape[0], self._rows, place.frames, 2)

    def run(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        plan = self.kept(values)
        return (plan.synthesize if transposed else plan.analyze)(values, self._place(sizes))

    def portable(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        plan = Convolutions(self._plan_for(precision_of(values)))
        return (plan.synthesize if transposed else plan.analyze)(values, self._place(sizes))

    def _place(self, sizes: Sizes) -> Placement:
        time, frames, length = sizes
        return Placement(time, frames, length, self._periodic)


def _name(kind: str, settings: dict[str, Any]) -> str:
    """The map keeps a custom wavelet alive, so no other can have its id."""
    return f"{kind}: {json.dumps(settings, default=lambda function: f'custom at {id(function)}')}"
