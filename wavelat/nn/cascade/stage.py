"""One stage of a cascade as a linear map."""

import hashlib
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import conv1d, conv_transpose1d, pad

from wavelat.engine.cascade.stages import Stage
from wavelat.nn.accelerated.steps import Framed, Joining
from wavelat.nn.boundary import positions, with_zeros
from wavelat.nn.constants import constant
from wavelat.nn.maps import LinearMap, Sizes, Steps, shared_map

_HOPS = 4  # in a frame, about. Where it has more, several frames go into one product, which wastes a quarter on zeros
_ENOUGH = 128  # samples a hop, for a product to run at full speed


class StageMap(LinearMap[list[Tensor]]):
    """From (signals, samples) to (signals, frames, columns), with silence beyond the samples.

    Its sizes are the sample at which the first frame begins, the frames, and the samples.
    """

    def __init__(self, stage: Stage, name: str) -> None:
        super().__init__(name)
        self._columns, self._group = stage.columns, max(1, min(stage.size // _HOPS, _ENOUGH) // stage.hop)
        self._stage = stage.grouped(self._group)
        self._hop, self._size = self._stage.hop, self._stage.size

    @classmethod
    def of(cls, stage: Stage) -> "StageMap":
        digest = hashlib.sha256(np.ascontiguousarray(stage.taps).data).hexdigest()
        return shared_map(f"stage {stage.taps.shape} {stage.hop} {digest}", partial(cls, stage))

    def constants(self, like: Tensor) -> list[Tensor]:
        """The taps for each hop of a frame."""
        return [
            constant(self._stage.taps[start : start + self._hop], like) for start in range(0, self._size, self._hop)
        ]

    def accelerated_steps(self, like: Tensor) -> Steps:
        framed, join, group = Framed(self._stage.taps, self._hop, like), Joining(like), self._group

        def steps(values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
            start, frames, length = sizes
            if transposed:
                samples = framed.transposed(join([values, -frames % group], 1).unflatten(1, (-1, group)))
                return join(join.segment(samples, -start, length - start, None), 1)
            groups = -(-frames // group)
            samples = join(join.segment(values, start, start + framed.span(groups), None), 1)
            return framed(samples, groups).reshape(values.size(0), -1, self._columns)[:, :frames]

        return steps

    def shape(self, values: Tensor, transposed: bool, sizes: Sizes) -> tuple[int, ...]:
        _, frames, length = sizes
        return (values.shape[0], length) if transposed else (values.shape[0], frames, self._columns)

    def run(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        """The signals lie end to end, so one product serves all. The frames that straddle two are left unused."""
        (start, frames, length), pieces, signals = sizes, self.kept(values), len(values)
        hops = -(-frames // self._group) + len(pieces) - 1
        used, beyond = signals * hops - len(pieces) + 1, start + hops * self._hop - length
        if transposed:
            results = pad(values, (0, 0, 0, hops * self._group - frames)).reshape(signals * hops, -1)[:used]
            rows = values.new_zeros(signals * hops, self._hop)
            for lag, taps in enumerate(pieces):
                rows[lag : lag + used, : len(taps)].addmm_(results, taps.T)
            return pad(rows.view(signals, -1), (start, -beyond)).contiguous()
        rows = pad(values, (-start, beyond)).reshape(-1, self._hop)
        results = values.new_empty(len(rows), self._group * self._columns)
        for lag, taps in enumerate(pieces):
            results[:used].addmm_(rows[lag : lag + used, : len(taps)], taps, beta=int(lag > 0))
        return results.view(signals, -1, self._columns)[:, :frames].clone(memory_format=torch.contiguous_format)

    def portable(self, values: Tensor, transposed: bool, sizes: Sizes) -> Tensor:
        (start, frames, length), weights = sizes, constant(self._stage.taps.T[:, None], values)
        groups = (frames + self._group - 1) // self._group
        if transposed:
            by_frame = with_zeros(values.transpose(1, 2), positions(0, groups * self._group, values)).transpose(1, 2)
            by_group = by_frame.reshape(values.shape[0], -1, len(weights)).transpose(1, 2)
            return with_zeros(
                conv_transpose1d(by_group, weights, stride=self._hop)[:, 0], positions(-start, length, values)
            )
        samples = with_zeros(values, positions(start, (groups - 1) * self._hop + self._size, values))
        by_group = conv1d(samples[:, None], weights, stride=self._hop).transpose(1, 2)
        return by_group.reshape(values.shape[0], -1, self._columns).index_select(1, positions(0, frames, values))
