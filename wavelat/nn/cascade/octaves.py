"""The two steps of which cascades are made, for tensors: lowering the rate, and measuring an octave."""

from collections.abc import Callable

import torch
from torch import Tensor

from wavelat.engine.cascade.octaves import Cascade, Lowering
from wavelat.engine.cascade.stages import Stage
from wavelat.nn.boundary import can_mirror_at_once, mirrored, positions, reflected, with_zeros
from wavelat.nn.cascade.stage import StageMap
from wavelat.nn.maps import Maps


class TensorOctave(Maps):
    """From an octave's copy of the signals to (signals, rows, frames, 2).

    With `mirrors_once`, as in nnAudio, a copy that is too short for one mirror image is padded with silence.
    """

    def __init__(self, stage: Stage, pad_mode: str, *, mirrors_once: bool = False) -> None:
        self._map, self._half, self.hop = StageMap.of(stage), -stage.start, stage.hop
        self._mirrors, self._once = pad_mode == "reflect" and self._half > 0, mirrors_once

    def __call__(self, x: Tensor, frames: int) -> Tensor:
        half, length = self._half, x.size(-1)
        if self._mirrors and can_mirror_at_once(x, half):
            values = self._map(mirrored(x, half), 0, frames, length + 2 * half)
        elif self._mirrors:
            beyond = positions(-half, 2 * half, x)
            ends = reflected(x, beyond + (beyond >= 0).long() * length)
            before, after = (ends * (beyond[:1] + length > 0) if self._once else ends).split(half, dim=1)
            values = self._map(torch.cat([before, x, after], dim=1), 0, frames, length + 2 * half)
        else:
            values = self._map(x, -half, frames, length)
        return values.unflatten(2, (-1, 2)).transpose(1, 2)


class TensorLowering(Maps):
    """A `Lowering` for (signals, samples)."""

    def __init__(self, lowering: Lowering) -> None:
        self._factor, self._start, self._map = lowering.factor, lowering.low_pass.start, StageMap.of(lowering.low_pass)
        opening = lowering.opening
        self._opening = None if opening is None else StageMap.of(Stage(len(opening), 0, opening))

    def __call__(self, x: Tensor) -> Tensor:
        length, factor = x.size(-1), self._factor
        y = self._map(x, self._start, count := (length + factor - 1) // factor, length)[..., 0]
        if self._opening is None:
            return y
        numbers = positions(0, count, x)
        return (y + with_zeros(self._opening(x, 0, 1, length)[:, 0], numbers)) * (
            numbers * factor + factor // 2 <= length
        )


class TensorCascade(Maps):
    """From (signals, samples) to (signals, rows, frames, 2). Its `steps` go from the top octave down."""

    def __init__(self) -> None:
        self.steps: list[tuple[Callable[[Tensor], Tensor] | None, TensorOctave]] = []  # each with its lowering

    @classmethod
    def of(cls, cascade: Cascade) -> "TensorCascade":
        result = cls()
        for octave in cascade.octaves:
            lowering = TensorLowering(octave.lowering) if octave.lowering else None
            result.steps.append((lowering, TensorOctave(octave.stage, cascade.pad_mode)))
        return result

    def octaves(self, x: Tensor, frames: int | None = None) -> list[Tensor]:
        """Return the octaves from the lowest up, with so many `frames`, or else each with all that it has."""
        parts = []
        for lowering, octave in self.steps:
            x = x if lowering is None else lowering(x)
            parts.append(octave(x, 1 + x.size(-1) // octave.hop if frames is None else frames))
        return parts[::-1]

    def __call__(self, x: Tensor, frames: int) -> Tensor:
        return torch.cat(self.octaves(x, frames), dim=1).contiguous()
