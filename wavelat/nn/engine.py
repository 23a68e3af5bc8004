"""The engine's plans, run on tensors.

Signals are (signals, samples). Coefficients are (channels, 2, signals, frames), with the real and the imaginary
part apart: every step then moves whole rows. Nothing here is differentiable by itself; see `linear`.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from wavelat.base.arrays import Array
from wavelat.engine.blocks import circle_for, frames_in_reach, laps, samples_in_reach
from wavelat.engine.framing import overlaps
from wavelat.engine.narrow import Circle, Narrow, own_mirrors
from wavelat.engine.plan import Plan

_KEPT_SIZES = 12


@dataclass(frozen=True)
class Placement:
    """Where the frames lie on the signal."""

    time: int  # the sample of the first frame
    frames: int
    length: int
    periodic: bool

    def period(self, hop: int) -> int | None:
        return self.frames * hop if self.periodic else None


@dataclass(frozen=True)
class _Piece:
    """The part of a tile that lies within one row of its band's stream. Such a part needs no copy of the signal."""

    lag: int
    samples: slice
    columns: slice
    taps: Tensor  # (columns, samples)


@dataclass(frozen=True)
class _Spectral:
    """The FFT path's constants for blocks of one size."""

    bins: Tensor  # where the folds lie in the signal's spectrum
    direct: int  # how many of those come as they are, before the mirror images
    windows: list[tuple[slice, int, slice, Tensor]]


class TensorPlan:
    """A plan whose constants lie on one device."""

    def __init__(self, plan: Plan, device: torch.device) -> None:
        self._plan, self._device = plan, device
        self._order = self._tensor(plan.tiling.order + plan.narrow_count)
        self._bands = []
        for band in plan.tiling.bands:
            width = band.width(plan.hop)
            pieces = [
                _Piece(
                    band.first + (tile.offset + ours.start) // width,
                    theirs,
                    tile.columns,
                    self._tensor(tile.taps[ours].T),
                )
                for tile in band.tiles
                for ours, theirs in laps(tile.offset, len(tile.taps), width)
            ]
            self._bands.append((None if band.basis is None else self._tensor(band.basis), width, pieces))
        self._spectral: dict[tuple[int, int], _Spectral] = {}

    def analyze(self, x: Tensor, place: Placement) -> Tensor:
        plan, period = self._plan, place.period(self._plan.hop)
        c = x.new_empty(plan.channels, 2, len(x), place.frames)
        heard = self._heard(place)
        c[..., : heard.start] = c[..., heard.stop :] = 0
        # The signals lie end to end, so one product serves all. The frames that straddle two are left unused.
        rows = _segment(x, *samples_in_reach(plan, place.time, heard), period).reshape(-1, plan.hop)
        count = len(rows) - plan.tiling.rows + 1
        tiled = x.new_zeros(2 * len(self._order), len(rows))
        for basis, width, pieces in self._bands:
            stream = rows if basis is None else (rows.reshape(-1, len(basis)) @ basis).view(-1, width)
            for piece in pieces:
                tiled[piece.columns, :count].addmm_(piece.taps, stream[piece.lag : piece.lag + count, piece.samples].T)
        c[..., heard].index_copy_(
            0, self._order, tiled.view(-1, 2, len(x), len(rows) // len(x))[..., : heard.stop - heard.start]
        )

        for narrow, span, circle, constants in self._circles(place):
            first = place.time + circle.origin * plan.hop
            half = torch.fft.rfft(_segment(x, first, first + circle.hops * plan.hop, period), circle.size * plan.hop)
            by_fold = half[:, constants.bins]
            by_fold.imag[:, constants.direct :].neg_()
            by_fold = by_fold.view(len(x), -1, circle.size)
            spectra = half.new_zeros(narrow.count, len(x), circle.size)
            for channels, fold, bins, window in constants.windows:
                spectra[channels, :, bins].addcmul_(window, by_fold[:, fold, bins])
            values = torch.view_as_real(torch.fft.ifft(spectra)).movedim(3, 1)
            for ours, theirs in laps(span.start - circle.origin, span.stop - span.start, circle.size):
                c[narrow.rows, ..., span][..., ours] = values[..., theirs]
        return c

    def synthesize(self, c: Tensor, place: Placement) -> Tensor:
        """The transpose of `analyze`."""
        plan, period, signals = self._plan, place.period(self._plan.hop), c.shape[2]
        y = c.new_zeros(signals, place.length)
        heard = self._heard(place)
        tiled = torch.nn.functional.pad(c[..., heard].index_select(0, self._order), (0, plan.tiling.rows - 1))
        tiled = tiled.reshape(2 * len(self._order), -1)
        rows = c.new_zeros(tiled.shape[1], plan.hop)
        count = len(rows) - plan.tiling.rows + 1
        for basis, width, pieces in self._bands:
            stream = rows if basis is None else c.new_zeros(len(rows), width)
            for piece in pieces:
                stream[piece.lag : piece.lag + count, piece.samples].addmm_(tiled[piece.columns, :count].T, piece.taps)
            if basis is not None:
                rows.view(-1, len(basis)).addmm_(stream.view(-1, basis.shape[1]), basis.T)
        _add(y, rows.view(signals, -1), samples_in_reach(plan, place.time, heard)[0], period)

        for narrow, span, circle, constants in self._circles(place):
            values = c.new_zeros(narrow.count, signals, circle.size, 2)
            for ours, theirs in laps(span.start - circle.origin, span.stop - span.start, circle.size):
                values[:, :, theirs] += c[narrow.rows, ..., span][..., ours].movedim(1, 3)
            # Conjugate spectra, as in `Narrow`. Never by the lazy `conj`, which compiled code can lose in an operator.
            values[..., 1].neg_()
            spectra = torch.fft.ifft(torch.view_as_complex(values))
            by_fold = spectra.new_zeros(signals, len(narrow.folds), circle.size)
            for channels, fold, bins, window in constants.windows:
                by_fold[:, fold, bins] += (window * spectra[channels, :, bins]).sum(dim=0)
            spectrum, split = by_fold.view(signals, -1) * (circle.size * plan.hop / 2), constants.direct
            half = spectra.new_zeros(signals, circle.size * plan.hop // 2 + 1)
            half[:, constants.bins[:split]] = spectrum[:, :split].conj_physical()
            half[:, constants.bins[split:]] += spectrum[:, split:]
            for index in own_mirrors(circle.size * plan.hop):
                half[:, index] = 2 * half[:, index].real  # not every device's inverse FFT ignores the imaginary part
            samples = torch.fft.irfft(half, circle.size * plan.hop)[:, : circle.hops * plan.hop]
            _add(y, samples, place.time + circle.origin * plan.hop, period)
        return y

    def _heard(self, place: Placement) -> slice:
        if place.periodic:
            return slice(0, place.frames)
        frames = frames_in_reach(self._plan, place.time, place.frames, place.length)
        return slice(frames.start, frames.stop)

    def _circles(self, place: Placement) -> Iterator[tuple[Narrow, slice, Circle, _Spectral]]:
        for narrow in self._plan.narrow:
            for span in narrow.spans(place.frames):
                circle = circle_for(narrow, span, place.time, place.length, place.period(narrow.hop))
                yield narrow, span, circle, self._spectral_for(narrow, circle.size)

    def _spectral_for(self, narrow: Narrow, size: int) -> _Spectral:
        if (constants := self._spectral.get((narrow.row, size))) is None:
            windows = [
                (item.rows, item.fold, item.bins, self._tensor(item.values[:, None])) for item in narrow.windows(size)
            ]
            direct, mirrored = narrow.bins(size, narrow.hop)
            constants = _Spectral(self._tensor(np.concatenate([direct, mirrored])), len(direct), windows)
            self._spectral = dict([*self._spectral.items()][1 - _KEPT_SIZES :]) | {(narrow.row, size): constants}
        return constants

    def _tensor(self, array: Array) -> Tensor:
        return torch.from_numpy(array.copy()).to(self._device)


def _segment(x: Tensor, start: int, stop: int, period: int | None) -> Tensor:
    segment = x.new_zeros(len(x), stop - start)
    for ours, theirs in overlaps(start, stop - start, x.shape[1], period):
        segment[:, ours] = x[:, theirs]
    return segment


def _add(y: Tensor, samples: Tensor, start: int, period: int | None) -> None:
    for ours, theirs in overlaps(start, samples.shape[1], y.shape[1], period):
        y[:, theirs] += samples[:, ours]
