"""Linear maps as differentiable functions. Every constant of the layers belongs to one.

The derivative of a linear map is its transpose, and that one's is the map again. So derivatives of any order need
nothing to be kept for them.

A map runs in one of three ways. Exporters get its `portable` form, in standard operators for any size. Accelerators get
its `accelerated` form, in few standard operators for the size at hand. A CPU gets the one opaque operator
`wavelat::linear`, which finds the map by its name. Only real tensors reach the inside of that, so the constants made
there can be kept, and no tool that traces, averages or replaces tensors ever sees them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import torch
from torch import Tensor
from torch._subclasses.fake_tensor import is_fake

from wavelat.base.forks import Lock
from wavelat.errors import WavelatError
from wavelat.nn.accelerated.steps import is_accelerated, is_recorded
from wavelat.nn.precision import full_products, without_autocast

Constants = TypeVar("Constants")
Map = TypeVar("Map", bound="LinearMap[Any]")
Sizes = Sequence[int]
Steps = Callable[[Tensor, bool, Sizes], Tensor]  # a map's work, with the arguments of `run`

_by_name: "WeakValueDictionary[str, Any]" = WeakValueDictionary()
_traced: dict[str, "LinearMap[Any]"] = {}  # a traced program may outlive its layer
_lock = Lock()


class Maps:
    """One linear map, or something that holds several. A layer makes these anew instead of pickling them."""

    def forget(self) -> None:
        """Free the memory on the devices."""
        for value in vars(self).values():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, Maps):
                    item.forget()


class LinearMap(Maps, ABC, Generic[Constants]):
    """A linear function of real tensors, whose first axis counts the signals. `shared_map` makes each one once."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._kept: dict[tuple[torch.dtype, torch.device], Constants] = {}
        self._kept_steps: dict[tuple[torch.dtype, torch.device], Steps] = {}

    def __call__(self, values: Tensor, *sizes: int, transposed: bool = False) -> Tensor:
        if torch.compiler.is_dynamo_compiling():
            import wavelat.nn.dynamo  # noqa: F401
        return apply_map(values, self.name, transposed, *sizes)

    def forget(self) -> None:
        self._kept.clear()
        self._kept_steps.clear()

    def kept(self, like: Tensor) -> Constants:
        if (found := self._kept.get((like.dtype, like.device))) is None:
            found = self._kept[like.dtype, like.device] = self.constants(like)
        return found

    def accelerated(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        """The result of `run` by few and large operations."""
        if (steps := self._kept_steps.get(key := (values.dtype, values.device))) is None:
            steps = self._kept_steps[key] = self.accelerated_steps(values)
        result = steps(values, transposed, sizes).contiguous()
        return torch.ops.aten._unsafe_view.default(result, result.shape)  # autograd lets nobody write to a view

    @abstractmethod
    def accelerated_steps(self, like: Tensor) -> Steps:
        """New ones for `accelerated`, with their constants on the device and in the precision of `like`."""

    @abstractmethod
    def constants(self, like: Tensor) -> Constants:
        """New ones for `run`, on the device and in the precision of `like`."""

    @abstractmethod
    def shape(self, values: Tensor, transposed: bool, sizes: Sizes) -> tuple[int, ...]:
        """Return the shape of the result."""

    @abstractmethod
    def run(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        """The result, as a contiguous tensor that is no view. It need not be differentiable."""

    @abstractmethod
    def portable(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        """Apply the map by steps that do not depend on the sizes, which may be symbols, and keep no tensor."""


def shared_map(name: str, make: Callable[[str], Map]) -> Map:
    """The map of this `name`, which must say all that it computes. Equal layers share constants and compiled code."""
    with _lock():
        if (found := _by_name.get(name)) is None:
            found = _by_name[name] = make(name)
        return found


def _named(name: str) -> LinearMap[Any]:
    if (found := _by_name.get(name)) is None:
        raise WavelatError("this program was traced from a layer that no longer exists: keep it, or use torch.export")
    return found


def apply_map(values: Tensor, name: str, transposed: bool, *sizes: int) -> Tensor:
    if torch.compiler.is_exporting() or torch.jit.is_tracing():
        with without_autocast(values.device):
            return _named(name).portable(values, transposed, sizes)
    return _Linear.apply(values, _named(name), transposed, sizes)


class _Linear(torch.autograd.Function):
    @staticmethod
    def forward(values: Tensor, linear: LinearMap[Any], transposed: bool, sizes: Sizes) -> Tensor:
        # Sizes that vary within one compiled program need constants that it cannot hold, so they take the operator.
        if is_accelerated(values.device) and all(isinstance(size, int) for size in (*sizes, *values.shape[1:])):
            if is_recorded() and values.numel():
                with without_autocast(values.device):
                    return linear.accelerated(values, transposed, sizes)
            return (_shape_alone if is_fake(values) else _run)(values, linear.name, transposed, sizes)
        with torch._C._AutoDispatchBelowAutograd():
            return torch.ops.wavelat.linear.default(values, linear.name, transposed, sizes)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Tensor) -> None:
        _, ctx.linear, ctx.transposed, ctx.sizes = inputs

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None, None]:
        return _Linear.apply(gradients[0], ctx.linear, not ctx.transposed, ctx.sizes), None, None, None

    @staticmethod
    def jvp(ctx: Any, *tangents: Tensor) -> Tensor:
        return _Linear.apply(tangents[0], ctx.linear, ctx.transposed, ctx.sizes)

    @staticmethod
    def vmap(info: Any, dims: tuple[Any, ...], *inputs: Any) -> tuple[Tensor, int]:
        """The mapped axis joins that of the signals."""
        values = inputs[0].movedim(dims[0], 0)
        return _Linear.apply(values.flatten(0, 1), *inputs[1:]).unflatten(0, values.shape[:2]), 0


def _run(values: Tensor, name: str, transposed: bool, sizes: Sizes) -> Tensor:
    linear = _named(name)
    if not values.numel():
        return values.new_zeros(linear.shape(values, transposed, sizes))
    with without_autocast(values.device), full_products(values.device):
        return (linear.accelerated if is_accelerated(values.device) else linear.run)(values, transposed, sizes)


def _shape_alone(values: Tensor, name: str, transposed: bool, sizes: Sizes) -> Tensor:
    _traced[name] = _named(name)
    return values.new_empty(_traced[name].shape(values, transposed, sizes))


# The operator makes constants that outlast its call, which the memory pool of a CUDA graph does not allow.
torch.library.define(
    "wavelat::linear",
    "(Tensor values, str name, bool transposed, SymInt[] sizes) -> Tensor",
    tags=(torch.Tag.cudagraph_unsafe, torch.Tag.pt2_compliant_tag),
)
torch.library.impl("wavelat::linear", "default", _run)
torch.library.register_fake("wavelat::linear", _shape_alone)
# For programs that hold the bare operator. With `register_autograd`, forward derivatives would silently be zero.
torch.library.impl(
    "wavelat::linear", "Autograd", lambda values, name, *rest: _Linear.apply(values, _named(name), *rest)
)
