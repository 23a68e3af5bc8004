"""The classical wavelet transform, for comparisons: geometric channels and a hop per channel.

It works on the spectrum of the whole signal. Sampling a channel N times folds its band modulo N, which
is a sparse matrix. The filters are not cut to fit their hops, so a little aliasing remains, and
conjugate gradients remove it.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavelat.base import checks
from wavelat.base.arrays import (
    COMPLEX,
    REAL,
    Array,
    as_coefs,
    as_signal,
    precision_of,
    require_finite,
    require_room_for,
)
from wavelat.base.memory import require_memory
from wavelat.errors import NotInvertibleError
from wavelat.transform.wavelet_spec import WaveletSpec, parse_wavelet
from wavelat.transform.wavelets import Wavelet

_PAPER_CHANNELS = {3: 90, 5: 125, 10: 180}
_LEVEL = 1e-7  # responses are cut below this
_MAX_STEPS = 500


def band(wavelet: Wavelet, centre: float, bins: int) -> tuple[Array, Array]:
    """The bins at which the wavelet centred on bin `centre` matters, and its response there."""
    u = np.linspace(0, 8, 2**12 + 1)
    peak = np.abs(wavelet.response(np.ones(1)))
    inside = u[np.abs(wavelet.response(u)) > _LEVEL * peak]
    index = np.arange(max(0, int((inside[0] - u[1]) * centre)), min(bins, int((inside[-1] + u[1]) * centre) + 2))
    return index, np.abs(wavelet.response(index / centre)) / peak


@dataclass(frozen=True)
class _Layout:
    size: int  # of the FFT
    counts: list[int]  # coefficients in each channel
    fold: Any  # sparse, (coefficients, bins)
    diagonal: Array  # of foldᵀ·fold


class ClassicalWavelets:
    """Geometrically spaced wavelets and a low-pass channel, sampled in proportion to their bandwidth.

    The coefficients are ragged, so they come as one vector: channel after channel, from the lowest.

    Args:
        wavelet: As for `FilterBank`.
        red: The oversampling: real numbers stored per sample.
        channels: The number of wavelets. By default it grows with Q and with the root of `red`.
        lowest: The centre of the lowest wavelet, in cycles per sample.

    Example:
        >>> transform = ClassicalWavelets(red=3)
        >>> x = np.random.default_rng(0).standard_normal(20000)
        >>> bool(np.abs(transform.synthesize(transform.analyze(x), 20000) - x).max() < 1e-12)
        True
    """

    def __init__(
        self,
        wavelet: WaveletSpec = "cauchy:1000",
        *,
        red: float = 3,
        channels: int | None = None,
        lowest: float = 50 / 44100,
    ) -> None:
        self._wavelet = parse_wavelet(wavelet)
        self._red = checks.number("the oversampling (red)", red, 1.1, 100)
        lowest = checks.number("lowest", lowest, 1e-5, 0.25)
        if channels is None:  # the paper's counts, which are for Q = 9.5 and 8.8 octaves
            usual = _PAPER_CHANNELS.get(self._red, 55 * math.sqrt(self._red))  # type: ignore[call-overload]
            channels = max(2, round(usual * self._wavelet.q_factor / 9.507 * math.log(0.5 / lowest, 441)))
        self._centres = np.geomspace(lowest, 0.5, checks.integer("channels", channels, 2, 10000))
        self._layouts: dict[tuple[int, str], _Layout] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_layouts": {}}

    def __repr__(self) -> str:
        return f"ClassicalWavelets({self._wavelet.spec()!r}, red={self._red:g}, channels={len(self._centres)})"

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        """The signal `x`, (..., samples), to (..., coefficients). It is exact at any `tolerance`."""
        from scipy import fft

        signal = as_signal(x)
        layout = self._layout(signal.shape[-1], precision_of(signal))
        require_room_for(signal, 3 * sum(layout.counts))  # with the spectra and their folds
        spectra = fft.rfft(signal.reshape(-1, signal.shape[-1]), layout.size, norm="ortho")
        c = _per_channel(fft.ifft, _apply(layout.fold, spectra), layout.counts)
        return c.reshape(*signal.shape[:-1], c.shape[-1])

    def synthesize(self, c: ArrayLike, length: int, *, tolerance: float | None = None) -> Array:
        """The coefficients `c` to the signal that fits them best, (..., `length`), within `tolerance`."""
        from scipy import fft

        precision = precision_of(as_coefs(c, (None,)))
        layout = self._layout(length, precision)
        coefs = require_finite(as_coefs(c, (sum(layout.counts),))).astype(COMPLEX[precision], copy=False)
        folded = _per_channel(fft.fft, coefs.reshape(-1, coefs.shape[-1]), layout.counts)
        tolerance = max(tolerance or 0, 2 * float(np.finfo(coefs.dtype).eps))
        spectra = [_solve(layout, target[None], tolerance)[0] for target in _apply(layout.fold.T, folded)]
        y = fft.irfft(np.array(spectra), layout.size, norm="ortho")
        return y[:, :length].reshape(*coefs.shape[:-1], length)

    def _layout(self, length: int, precision: str) -> _Layout:
        if (length, precision) not in self._layouts:
            self._layouts = {(length, precision): self._make_layout(checks.integer("length", length, 1), precision)}
        return self._layouts[length, precision]

    def _make_layout(self, length: int, precision: str) -> _Layout:
        from scipy import fft, sparse

        require_memory(120.0 * length * self._red, "the classical transform", "use a shorter excerpt")
        # Silence after the signal keeps its end from wrapping round to its start.
        size = 2 * fft.next_fast_len((length + int(self._wavelet.extent(1e-2) / self._centres[0])) // 2 + 1, True)
        bins, centres = size // 2 + 1, self._centres * size
        bands = [band(self._wavelet, centre, bins) for centre in centres]
        low = np.arange(int(centres[0]) + 1)
        edge = np.clip((1 - low / centres[0]) * self._wavelet.q_factor, 0, 1)
        bands.insert(0, (low, np.sin(np.pi / 2 * edge)))
        # The low-pass channel gets a coefficient per bin, and the wavelets share the rest.
        widths = np.array([np.sum(values**2) for _, values in bands[1:]])
        shares = widths / widths.sum() * (self._red * size / 2 - len(low))
        counts = [len(low), *(_fast_near(share) for share in shares)]
        offsets = np.cumsum([0, *counts])
        rows = np.concatenate([o + index % n for o, n, (index, _) in zip(offsets, counts, bands, strict=False)])
        columns, values = (np.concatenate(part) for part in zip(*bands, strict=True))
        diagonal = np.bincount(columns, values**2, bins)
        if diagonal.min() < 1e-6 * diagonal.max():
            raise NotInvertibleError("the classical transform has gaps between its channels: use more of them")
        scale = 2 / diagonal.mean()  # the coefficients keep about the signal's energy
        fold = sparse.csr_array(((values * scale**0.5).astype(REAL[precision]), (rows, columns)), (offsets[-1], bins))
        return _Layout(size, counts, fold, (diagonal * scale).astype(REAL[precision]))


def _fast_near(count: float) -> int:
    from scipy.fft import next_fast_len

    return int(next_fast_len(max(1, math.ceil(0.995 * count))))


def _per_channel(function: Any, values: Array, counts: list[int]) -> Array:
    parts = np.split(values, np.cumsum(counts)[:-1], axis=1)
    return np.concatenate([function(part, norm="ortho") for part in parts], axis=1)


def _apply(matrix: Any, vectors: Array) -> Array:
    """A real sparse matrix times complex row vectors, without making the matrix complex."""
    return np.asarray((matrix @ vectors.real.T + 1j * (matrix @ vectors.imag.T)).T)


def _solve(layout: _Layout, target: Array, tolerance: float) -> Array:
    """Preconditioned conjugate gradients for foldᵀ·fold·x = target, with x real at 0 Hz and Nyquist."""

    def real_ends(spectrum: Array) -> Array:
        spectrum[:, [0, -1]] = spectrum[:, [0, -1]].real
        return spectrum

    scale = np.abs(target).max() or 1
    solution, residual = np.zeros_like(target), real_ends(target / scale)
    direction = residual / layout.diagonal
    energy = first = np.vdot(residual, direction).real
    for _ in range(_MAX_STEPS):
        if energy <= tolerance**2 * first:
            return solution * scale
        image = real_ends(_apply(layout.fold.T, _apply(layout.fold, direction)))
        step = energy / np.vdot(direction, image).real
        solution += step * direction
        residual -= step * image
        scaled = residual / layout.diagonal
        previous, energy = energy, np.vdot(residual, scaled).real
        direction = scaled + energy / previous * direction
    raise NotInvertibleError("the classical transform is not invertible at this oversampling: raise red")


def classical_settings(transform: ClassicalWavelets) -> dict[str, Any]:
    return {"wavelet": transform._wavelet.spec(), "red": transform._red, "M": len(transform._centres)}
