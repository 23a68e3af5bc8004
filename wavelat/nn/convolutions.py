"""A plan as strided convolutions. Unlike the engine, it takes the same steps for every length, and needs no FFT.

A strip of the tiling is a projection followed by its tiles, and both are convolutions. A group of the FFT path touches
few folds, so a band-pass can lower its rate to a few complex values a hop, and its filters run on those.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import conv1d, conv_transpose1d, pad

from wavelat.base.arrays import Array
from wavelat.engine.narrow import NarrowGroup
from wavelat.engine.plan import Plan
from wavelat.engine.tiling import Strip, Tiling
from wavelat.nn.boundary import positions, repeated, with_zeros
from wavelat.nn.constants import constant
from wavelat.nn.engine import Placement

_STOP_BAND = {True: 150, False: 300}  # the band-pass's attenuation in dB, by whether single precision is enough
_TRANSITIONS = (1, 2, 4, 8)  # its flanks, in folds. Wide ones shorten it, but raise the rate of all that follows
_RINGING = 4  # hops. Between a group's own samples, its filters ring beyond where they were cut


@dataclass(frozen=True)
class _Stage:
    """result[i, l] = Σ weights[i, j, k] · values[j, start + stride·l + k]."""

    weights: Array
    stride: int
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.weights.shape[2]


@dataclass(frozen=True)
class _Branch:
    """A stage that lowers the rate, if there is one, and those that make frames of its result."""

    front: _Stage | None
    filters: list[_Stage]

    @property
    def used(self) -> tuple[int, int]:
        """The start and the stop of the front's values that frame 0 needs."""
        return min(stage.start for stage in self.filters), max(stage.stop for stage in self.filters)

    @property
    def samples(self) -> tuple[int, int]:
        """The first sample of the signal that is used, and the end of the last."""
        (start, stop), front = self.used, self.front
        return (front.start + start * front.stride, front.stop + (stop - 1) * front.stride) if front else (start, stop)


class Convolutions:
    """Signals are (signals, samples), and coefficients (signals, channels, frames, 2)."""

    def __init__(self, plan: Plan) -> None:
        self._hop, self._channels = plan.hop, plan.channels
        self._branches = [_of_group(group, plan.hop, part.single) for part in plan.narrow for group in part.groups]
        self._branches += [_of_strip(strip, plan.tiling) for strip in plan.tiling.strips]
        self._order = np.concatenate([np.arange(plan.narrow_count), plan.narrow_count + plan.tiling.order])
        self._start = min(branch.samples[0] for branch in self._branches)
        self._stop = max(branch.samples[1] for branch in self._branches)

    def analyze(self, x: Tensor, place: Placement) -> Tensor:
        wanted = positions(place.time + self._start, (place.frames - 1) * self._hop + self._stop - self._start, x)
        x = repeated(x, wanted, place.frames * self._hop) if place.periodic else with_zeros(x, wanted)
        parts = []
        for branch in self._branches:
            (start, stop), (first, last) = branch.samples, branch.used
            stream = x[:, None, start - self._start : stop - self._stop or None]
            if branch.front:
                stream = conv1d(stream, constant(branch.front.weights, x), stride=branch.front.stride)
            for stage in branch.filters:
                used = stream[:, :, stage.start - first : stage.stop - last or None]
                parts.append(conv1d(used, constant(stage.weights, x), stride=stage.stride))
        planes = torch.cat(parts, dim=1)
        rows = 2 * np.argsort(self._order)
        return torch.stack([planes.index_select(1, constant(rows + part, x)) for part in (0, 1)], dim=3)

    def synthesize(self, c: Tensor, place: Placement) -> Tensor:
        """The transpose of `analyze`."""
        rows = np.stack([self._order, self._order + self._channels], axis=1).ravel()
        planes, time = torch.cat(c.unbind(3), dim=1).index_select(1, constant(rows, c)), place.time
        if place.periodic:  # the frames of the neighbouring periods reach into this one
            before, after = max(-(-self._stop // self._hop), 0), max(-(self._start // self._hop), 0)
            planes = repeated(planes, positions(-before, before + place.frames + after, c), place.frames)
            time = time - before * self._hop
        y = reduce(torch.add, self._transposed(planes))
        return with_zeros(y[:, 0], positions(-time - self._start, place.length, c))

    def _transposed(self, planes: Tensor) -> Iterator[Tensor]:
        row = 0
        for branch in self._branches:
            (start, stop), (first, last), parts = branch.samples, branch.used, []
            for stage in branch.filters:
                used, row = planes[:, row : row + len(stage.weights)], row + len(stage.weights)
                part = conv_transpose1d(used, constant(stage.weights, planes), stride=stage.stride)
                parts.append(pad(part, (stage.start - first, last - stage.stop)))
            stream = reduce(torch.add, parts)
            if branch.front:
                stream = conv_transpose1d(stream, constant(branch.front.weights, planes), stride=branch.front.stride)
            yield pad(stream, (start - self._start, self._stop - stop))


def _of_strip(strip: Strip, tiling: Tiling) -> _Branch:
    piece, rank = (1, 1) if strip.basis is None else strip.basis.shape
    front = None if strip.basis is None else _Stage(strip.basis.T[:, None], piece, tiling.start)
    stride = tiling.hop // piece
    origin = strip.first * stride + (0 if front else tiling.start)
    return _Branch(
        front,
        [
            _Stage(tile.taps.reshape(-1, rank, tile.taps.shape[1]).T, stride, origin + tile.offset // rank)
            for tile in strip.tiles
        ],
    )


def _of_group(group: NarrowGroup, hop: int, single: bool) -> _Branch:
    """Times are in hops here, and frequencies in folds.

    A filter g is the sum of its samples g(m/rate), each times the band-pass at that time. So correlating a signal
    with g is correlating it with the band-pass, and the result with those samples.
    """
    rows, hops, folds = group.taps.shape
    first, hops = group.first - _RINGING, hops + 2 * _RINGING
    decibels = _STOP_BAND[single]

    def reach(transition: int) -> float:
        """Half the length of a Kaiser window, by Kaiser's rule."""
        return (decibels - 8) / (2.285 * 4 * np.pi * transition)

    transition = min(_TRANSITIONS, key=lambda width: (folds + width) * (reach(width) * hop + rows * hops))
    rate, side = folds + transition, reach(transition)

    start = -math.ceil(side * hop)
    times = np.arange(start, hop - start) / hop - np.arange(rate)[:, None] / rate
    inside = np.maximum(1 - (times / side) ** 2, 0)
    beta = 0.1102 * (decibels - 8.7)
    window = np.i0(beta * np.sqrt(inside)) / np.i0(beta) * (inside > 0)
    band_pass = window * np.sinc(rate * times) * np.exp(2j * np.pi * (group.fold + folds / 2) * times)
    front = np.stack([band_pass.real, -band_pass.imag], axis=1).reshape(2 * rate, 1, -1)

    spectra = np.zeros((rows, rate, hops), complex)
    touched = group.fold + np.arange(folds)
    spectra[:, touched % rate] = group.spectra(hops, complex)[:, touched % folds].conj()
    samples = np.fft.ifft(spectra.reshape(rows, -1)).reshape(rows, hops, rate) * (rate / hop)
    taps = np.roll(samples, -first, axis=1).swapaxes(1, 2).conj()
    # A complex product, as a real one between the pairs of real and imaginary parts.
    pairs = np.stack([np.stack([taps.real, -taps.imag], axis=2), np.stack([taps.imag, taps.real], axis=2)], axis=1)
    return _Branch(_Stage(front, hop, start), [_Stage(pairs.reshape(2 * rows, 2 * rate, hops), 1, first)])
