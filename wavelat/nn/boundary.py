"""What lies beyond the ends of a signal. The steps are the same for every length, so they can be exported."""

import torch
from torch import Tensor
from torch.fx.experimental.symbolic_shapes import statically_known_true


def positions(start: int, count: int, like: Tensor) -> Tensor:
    return torch.arange(count, device=like.device) + start


def with_zeros(values: Tensor, wanted: Tensor) -> Tensor:
    """The `wanted` positions of the last axis. Beyond its ends are zeros."""
    inside = (wanted >= 0) & (wanted < values.size(-1))
    return _take(torch.nn.functional.pad(values, (1, 0)), (wanted + 1) * inside)


def repeated(values: Tensor, wanted: Tensor, period: int) -> Tensor:
    """Return the `wanted` columns of `values` that are filled up with zeros to a `period`, and then repeat."""
    return with_zeros(values, wanted % _as_tensor(period, wanted))


def reflected(values: Tensor, wanted: Tensor) -> Tensor:
    """Return the `wanted` columns of `values` that go on in mirror images, as `numpy.pad` makes them."""
    period = _as_tensor(2 * values.size(-1) - 2, wanted).clamp(min=1)
    folded = wanted % period
    return _take(values, torch.minimum(folded, period - folded))


def can_mirror_at_once(signals: Tensor, count: int) -> bool:
    """Whether the length is fixed, and one mirror image has `count` samples."""
    is_exported = torch.compiler.is_exporting() or torch.jit.is_tracing()
    return not is_exported and statically_known_true(signals.size(-1) > count)


def mirrored(signals: Tensor, count: int) -> Tensor:
    """(signals, samples) with `count` mirrored samples at each end."""
    if can_mirror_at_once(signals, count):
        # PyTorch's own "reflect" has no deterministic gradient on CUDA.
        before, after = signals[..., 1 : count + 1], signals[..., -count - 1 : -1]
        return torch.cat([before.flip(-1), signals, after.flip(-1)], dim=-1)
    return reflected(signals, positions(-count, signals.size(-1) + 2 * count, signals))


def _as_tensor(size: int, like: Tensor) -> Tensor:
    """The ONNX exporter has no remainder by a symbolic size."""
    return like.new_zeros(1) + size


def _take(values: Tensor, index: Tensor) -> Tensor:
    return values.gather(-1, index.expand(*values.shape[:-1], -1))  # several times quicker than `index_select` here
