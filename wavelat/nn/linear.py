"""A bank's plans as differentiable functions.

A plan is linear, so its derivative is the same plan transposed, and that one's is the plan again. So derivatives
of any order need nothing to be kept for them.
"""

import json
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from weakref import WeakValueDictionary

import torch
from torch import Tensor

from wavelat.base.forks import Lock
from wavelat.frames.kernels import Kernels
from wavelat.nn.engine import Placement, TensorPlan

_by_name: "WeakValueDictionary[str, Plans]" = WeakValueDictionary()
_precision_lock = Lock()


class Plans:
    """The plans of one bank as tensors, made for each device and precision when first needed."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings = settings
        self._kernels = Kernels.of(settings)
        self._made: dict[tuple[object, ...], TensorPlan] = {}
        self.name = json.dumps(settings, default=lambda function: f"custom at {id(self)}")
        _by_name.setdefault(self.name, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plans, (self._settings,)

    def forget(self) -> None:
        """Free the memory on the devices."""
        self._made.clear()

    def get(self, dual: bool, rows: range, like: Tensor) -> TensorPlan:
        key = (dual, rows, like.dtype, like.device)
        # While a model is exported, tensors only pretend, and those must not be kept.
        made = {} if torch.compiler.is_exporting() else self._made
        if key not in made:
            precision = "single" if like.dtype == torch.float32 else "double"
            kernels = self._kernels
            plan = kernels.synthesis(precision, None) if dual else kernels.analysis(precision, None, rows=rows)
            made[key] = TensorPlan(plan, like.device)
        return made[key]


@dataclass(frozen=True)
class Step:
    """One use of a plan."""

    plans: Plans
    dual: bool
    transposed: bool  # from coefficients to signals
    first_row: int
    stop_row: int
    place: Placement

    def __call__(self, values: Tensor) -> Tensor:
        if torch.compiler.is_dynamo_compiling() or not all(isinstance(size, int) for size in values.shape):
            place = self.place
            sizes = [self.first_row, self.stop_row, place.time, place.frames, place.length]
            return _operator(values, self.plans.name, self.dual, self.transposed, place.periodic, sizes)
        return _Linear.apply(values, self)

    def run(self, values: Tensor) -> Tensor:
        if not values.numel():
            return values.new_empty(_result_shape(values, self.transposed, self.stop_row - self.first_row, self.place))
        plan = self.plans.get(self.dual, range(self.first_row, self.stop_row), values)
        with _full_precision(values.device):
            return (plan.synthesize if self.transposed else plan.analyze)(values, self.place)


def _result_shape(values: Tensor, transposed: bool, rows: int, place: Placement) -> tuple[int, ...]:
    return (values.shape[2], place.length) if transposed else (rows, 2, values.shape[0], place.frames)


@contextmanager
def _full_precision(device: torch.device) -> Iterator[None]:
    """Autocast, TF32 and bfloat16 products would cost four digits of the round trip."""
    with ExitStack() as stack:
        if torch.amp.is_autocast_available(device.type) and torch.is_autocast_enabled(device.type):
            stack.enter_context(torch.autocast(device.type, enabled=False))
        products: Any = torch.backends.cuda.matmul if device.type == "cuda" else torch.backends.mkldnn.matmul  # type: ignore[attr-defined]
        with _precision_lock():
            if (before := products.fp32_precision) not in ("none", "ieee"):
                # The setting is global, so other threads wait until it is back.
                products.fp32_precision = "ieee"
                stack.callback(setattr, products, "fp32_precision", before)
                with stack:
                    yield
                return
        yield


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(values: Tensor, step: Step) -> Tensor:
        return step.run(values)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        ctx.step = inputs[1]

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        return replace(ctx.step, transposed=not ctx.step.transposed)(gradients[0]), None

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Tensor:
        return ctx.step(tangents[0])

    @staticmethod
    def vmap(info: Any, dims: tuple[Any, ...], *inputs: Any) -> tuple[Tensor, int]:
        """The mapped axis joins that of the signals."""
        values, step = inputs
        axis_in, axis_out = (2, 0) if step.transposed else (0, 2)
        result = step(values.movedim(dims[0], axis_in).flatten(axis_in, axis_in + 1))
        return result.unflatten(axis_out, (info.batch_size, -1)), axis_out


# The compiler cannot follow the making of a plan, nor blocks that depend on the length. It gets one opaque operator.
@torch.library.custom_op("wavelat::plan", mutates_args=())
def _operator(values: Tensor, bank: str, dual: bool, transposed: bool, periodic: bool, sizes: list[int]) -> Tensor:
    first_row, stop_row, time, frames, length = sizes
    plans = _by_name.get(bank) or _rebuilt(bank)
    return Step(plans, dual, transposed, first_row, stop_row, Placement(time, frames, length, periodic)).run(values)


@lru_cache(maxsize=8)
def _rebuilt(name: str) -> Plans:
    """For a program that has outlived its layer."""
    return Plans(json.loads(name))


@_operator.register_fake
def _shape_alone(values: Tensor, bank: str, dual: bool, transposed: bool, periodic: bool, sizes: list[int]) -> Tensor:
    first_row, stop_row, time, frames, length = sizes
    return values.new_empty(
        _result_shape(values, transposed, stop_row - first_row, Placement(time, frames, length, periodic))
    )


def _remember(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
    ctx.arguments = inputs[1:]


def _transposed(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
    bank, dual, transposed, periodic, sizes = ctx.arguments
    return _operator(gradient, bank, dual, not transposed, periodic, sizes), *[None] * len(ctx.arguments)


_operator.register_autograd(_transposed, setup_context=_remember)
