"""nnAudio's cascades, which measure each octave at half the rate of the one above: `CQT2010v2` and `VQT`."""

import math
from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from wavelat.base import checks, notes
from wavelat.base.arrays import Array
from wavelat.compat.nnaudio.common import Buffers, DropIn, checked_norm, kernels, one_of, width_for, windows
from wavelat.engine.cascade.stages import Stage
from wavelat.errors import ParameterError, WavelatError
from wavelat.nn.base import can_check_sizes
from wavelat.nn.cascade.octaves import TensorCascade, TensorOctave
from wavelat.nn.cascade.stage import StageMap
from wavelat.nn.maps import Maps
from wavelat.views.settings import MAX_BINS_PER_OCTAVE
from wavelat.views.windowed import MAX_LENGTH
from wavelat.views.windows import Window

_TAPS = 256  # of each low-pass
_HALVING_FLANK, _FIRST_FLANK = 0.001, 0.03  # their transitions, as shares of the cut-off
_HEADROOM = 0.85  # the share of half the rate that the first lowering may fill
_HANN_BANDWIDTH = 1.5


@lru_cache(maxsize=8)
def _low_pass(factor: int, flank: float) -> Array:
    from scipy.signal import firwin2

    return firwin2(_TAPS, [0, 1 / factor / (1 + flank), (1 + flank) / factor, 1], [1, 1, 0, 0]).astype(np.float32)


class _Lowering(Maps):
    def __init__(self, taps: Array, factor: int) -> None:
        self._factor, self._map = factor, StageMap.of(Stage(factor, 0, taps.astype(float)[:, None]))

    def __call__(self, x: Tensor) -> Tensor:
        length = x.size(-1)
        if can_check_sizes() and length < 2:
            raise WavelatError("the signal is too short to halve its rate for each octave: pad it")
        return self._map(x, 1 - _TAPS // 2, (length - 2) // self._factor + 1, length)[..., 0]


class _ByOctaves(DropIn):
    def _set_up(self, given: dict[str, Any], gamma: float) -> None:
        """`given` has the constructor's arguments. nnAudio ignores fmax, norm and window, and so do we."""
        self._begin(given["output_format"], given["trainable"])
        self._sr, fmin = checks.sample_rate(given["sr"]), notes.frequency("fmin", given["fmin"], 1e-9)
        self.n_bins, hop = (
            checks.integer("n_bins", given["n_bins"], 1),
            checks.integer("hop_length", given["hop_length"], 1, 2**20),
        )
        self._per_octave = per_octave = checks.number(
            "bins_per_octave", given["bins_per_octave"], 1, MAX_BINS_PER_OCTAVE
        )
        self._norm, self._gamma = checked_norm("basis_norm", given["basis_norm"]), checks.hertz("gamma", gamma, 0)
        self._pad_mode, self.norm = one_of("pad_mode", given["pad_mode"], ("reflect", "constant")), given["norm"]
        self._alpha = 2 ** (1 / per_octave) - 1
        self._q = checks.number("filter_scale", given["filter_scale"], 1e-3, 1e3) / self._alpha
        self.n_octaves, self._rows = math.ceil(self.n_bins / per_octave), int(min(per_octave, self.n_bins))
        self.frequencies = fmin * 2 ** (np.arange(self.n_bins) / per_octave)
        top = fmin * 2 ** (self.n_octaves - 1) * 2 ** (((self.n_bins % per_octave or per_octave) - 1) / per_octave)
        if top > self._sr / 2:
            raise ParameterError(f"the top bin, at {top:g} Hz, lies above half the sample rate: lower n_bins")
        if self.n_octaves * self._rows < self.n_bins:
            raise ParameterError(f"octaves of {self._rows} whole bins do not make {self.n_bins}: take CQT1992v2")
        self.fmin_t = top / 2 ** (1 - 1 / per_octave)
        room = math.ceil(math.log2(_HEADROOM * (self._sr // 2) / (top * (1 + _HANN_BANDWIDTH / 2 / self._q)))) - 2
        spare_twos = math.ceil(math.log2(hop)) - self.n_octaves + 1
        self.downsample_factor = 2 ** max(min(room, spare_twos), 0) if given["earlydownsample"] else 1
        self._hop, self.earlydownsample = hop // self.downsample_factor, self.downsample_factor > 1
        if not self._hop >> (self.n_octaves - 1):
            raise ParameterError(f"{self.n_octaves} octaves need a hop_length of {2 ** (self.n_octaves - 1)} or more")
        if self._lengths(self._sr, self.frequencies[:1])[0] > MAX_LENGTH:
            raise ParameterError("the filters are too long: raise fmin, or lower bins_per_octave or filter_scale")
        self._make_maps()

    @property
    def hop_length(self) -> int:
        """As in nnAudio, it is counted after the first lowering."""
        return int(self._hop)

    @property
    def pad_mode(self) -> str:
        return self._pad_mode

    def extra_repr(self) -> str:
        return f"sr={self._sr:g}, fmin={self.frequencies[0]:g}, n_bins={self.n_bins}, octaves={self.n_octaves}"

    def _lengths(self, rate: float, hertz: Array) -> Array:
        return np.ceil(self._q * rate / (hertz + self._gamma / self._alpha))

    def _kernels_at(self, rate: float, lowest: float) -> Array:
        hertz = lowest * 2 ** (np.arange(self._rows) / self._per_octave)
        lengths = self._lengths(rate, hertz)
        return np.array([*kernels(windows(Window("hann"), lengths, self._norm), hertz / rate, width_for(lengths))])

    def _kernels(self, octave: int) -> Array:
        """(rows, width), for the octave with this number from the top."""
        raise NotImplementedError

    def _kernel_buffers(self, octave: int, suffix: str) -> Buffers:
        rows = self._kernels(octave)
        shape = (len(rows), 1, rows.shape[1])
        return {f"cqt_kernels_{part}{suffix}": (shape, partial(getattr, rows, part)) for part in ("real", "imag")}

    def _buffers_of_nnaudio(self) -> Buffers:
        factor = self.downsample_factor
        buffers: Buffers = {
            "lenghts": ((self.n_bins,), lambda: self._lengths(self._sr / factor, self.frequencies)),
            "lowpass_filter": ((1, 1, _TAPS), lambda: [_low_pass(2, _HALVING_FLANK)]),
        }
        if factor > 1:
            buffers["early_downsample_filter"] = ((1, 1, _TAPS), lambda: [_low_pass(factor, _FIRST_FLANK)])
        return buffers

    def _make_maps(self) -> None:
        factor = self.downsample_factor
        roots = np.sqrt(self._lengths(self._sr / factor, self.frequencies))
        first = _Lowering(_low_pass(factor, _FIRST_FLANK), factor) if factor > 1 else None
        self._plain, self._scaled = TensorCascade(), TensorCascade()
        for octave, stop in enumerate(range(self.n_bins, 0, -self._rows)):
            lowering = _Lowering(_low_pass(2, _HALVING_FLANK), 2) if octave else first
            rows = factor * self._kernels(octave)[-stop:].conj()
            self.n_fft = rows.shape[1]
            for cascade, gains in ((self._plain, 1), (self._scaled, roots[stop - len(rows) : stop])):
                stage = Stage(self._hop >> octave, -(self.n_fft // 2), np.ascontiguousarray(rows.T * gains).view(float))
                cascade.steps.append((lowering, TensorOctave(stage, self._pad_mode, mirrors_once=True)))

    def _octaves(self, x: Tensor, in_librosas_scale: bool) -> list[Tensor]:
        """A hop that cannot be halved for each octave gives them different counts of frames."""
        return (self._scaled if in_librosas_scale else self._plain).octaves(x)

    @property
    def _halves_evenly(self) -> bool:
        return not self._hop % 2 ** (self.n_octaves - 1)


class CQT2010v2(_ByOctaves):
    """nnAudio's `CQT2010v2`: one octave of kernels, applied to the signal at one halved rate after another.

    Args:
        sr: The sample rate.
        hop_length: Samples from frame to frame: a multiple of 2^(octaves − 1).
        fmin: The lowest bin, in hertz.
        n_bins: How many bins there are.
        filter_scale: Multiplies the length of every filter.
        bins_per_octave: 12 for semitones.
        basis_norm: The p of the p-norm that each kernel is divided by.
        pad_mode: "reflect" or "constant".
        earlydownsample: Whether the rate is first lowered as far as the top bin and the hop allow.
        trainable: It must be False.
        output_format: "Magnitude", "Complex" or "Phase".
        fmax, norm, window, verbose: They have no effect. nnAudio ignores the first three too.

    Example:
        >>> CQT2010v2(output_format="Complex")(torch.randn(8, 22050)).shape
        torch.Size([8, 84, 44, 2])
    """

    def __init__(
        self,
        sr: float = 22050,
        hop_length: int = 512,
        fmin: float = 32.70,
        fmax: float | None = None,
        n_bins: int = 84,
        filter_scale: float = 1,
        bins_per_octave: float = 12,
        norm: bool = True,
        basis_norm: float | None = 1,
        window: str = "hann",
        pad_mode: str = "reflect",
        earlydownsample: bool = True,
        trainable: bool = False,
        output_format: str = "Magnitude",
        verbose: bool = True,
    ) -> None:
        super().__init__()
        self._set_up(locals(), 0)

    def _kernels(self, octave: int) -> Array:
        return self._kernels_at(self._sr / self.downsample_factor, self.fmin_t)

    def _buffers_of_nnaudio(self) -> Buffers:
        return super()._buffers_of_nnaudio() | self._kernel_buffers(0, "")

    def _pairs(self, signals: Tensor, in_librosas_scale: bool) -> Tensor:
        parts = self._octaves(signals, in_librosas_scale)
        if not self._halves_evenly and can_check_sizes() and parts[0].shape[2] != parts[-1].shape[2]:
            raise WavelatError(
                f"the octaves have from {parts[-1].shape[2]} to {parts[0].shape[2]} frames: make hop_length a multiple "
                f"of {self.downsample_factor * 2 ** (self.n_octaves - 1)}, or take CQT1992v2"
            )
        return torch.cat(parts, dim=1).contiguous()


class VQT(_ByOctaves):
    """nnAudio's `VQT`. It is `CQT2010v2` with kernels of its own for each octave.

    Where it lowers the rate first, nnAudio still makes the kernels for the full rate, so the bins lie one or more
    octaves below `frequencies`. Models were trained on that, so it is the same here. `earlydownsample=False` avoids it.

    Args:
        gamma: Hertz by which every filter is widened, which shortens the low ones.
        sr, hop_length, fmin, fmax, n_bins, filter_scale, bins_per_octave, norm, basis_norm, window, pad_mode,
            earlydownsample, trainable, output_format, verbose: As for `CQT2010v2`.

    Example:
        >>> VQT(gamma=5)(torch.randn(8, 22050)).shape
        torch.Size([8, 84, 44])
    """

    def __init__(
        self,
        sr: float = 22050,
        hop_length: int = 512,
        fmin: float = 32.70,
        fmax: float | None = None,
        n_bins: int = 84,
        filter_scale: float = 1,
        bins_per_octave: float = 12,
        norm: bool = True,
        basis_norm: float | None = 1,
        gamma: float = 0,
        window: str = "hann",
        pad_mode: str = "reflect",
        earlydownsample: bool = True,
        trainable: bool = False,
        output_format: str = "Magnitude",
        verbose: bool = True,
    ) -> None:
        super().__init__()
        self._set_up(locals(), gamma)

    def _kernels(self, octave: int) -> Array:
        return self._kernels_at(self._sr / 2**octave, self.fmin_t / 2**octave)

    def _buffers_of_nnaudio(self) -> Buffers:
        buffers = super()._buffers_of_nnaudio()
        for octave in range(self.n_octaves):
            buffers |= self._kernel_buffers(octave, f"_{octave}")
        return buffers

    def _pairs(self, signals: Tensor, in_librosas_scale: bool) -> Tensor:
        parts = self._octaves(signals, in_librosas_scale)
        if not self._halves_evenly:  # nnAudio stretches each octave to the fewest frames, which the top one has
            parts = [torch.nn.functional.interpolate(part, parts[-1].shape[2:], mode="bilinear") for part in parts]
        return torch.cat(parts, dim=1).contiguous()
