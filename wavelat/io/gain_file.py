"""A user's gain on the bins of a view: an .npy file, or the key `gain` of an .npz file, which may carry its grid."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from wavelat.base import checks
from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.config.compare import Settings
from wavelat.config.keys import BANK_KEYS, override
from wavelat.errors import ParameterError, WavelatError, warn
from wavelat.filterbank import FilterBank
from wavelat.io.kinds import NPY_MAGIC
from wavelat.io.matrices import StoredMatrix, seekable_matrix
from wavelat.io.npz import Archive, damage_reported, read_npy_header
from wavelat.transform.spacing import MAX_BINS_PER_OCTAVE, MAX_HOP, usual_hop
from wavelat.views.gain import REAL_GAIN, Gain, as_gain, check_gain_shape, require_finite_gain
from wavelat.views.measure import Measure
from wavelat.views.pooled import pooled
from wavelat.views.settings import ViewSettings

_AXIS_BYTES = 2**30
_EVEN = 0.01  # of a hop: how far stored times may be from even steps


@dataclass(frozen=True)
class StoredGain:
    matrix: StoredMatrix
    hertz: Array | None = None  # of its bins, if the file says
    step: float | None = None  # the seconds from frame to frame, likewise
    config: dict[str, Any] = field(default_factory=dict)  # of the view that it was made on, likewise

    def reassigning(self, rate: float) -> Measure | None:
        """If it was made on a reassigned view, that view for sound at this `rate`. Only it knows where a gain acts."""
        if not self.config.get("reassign"):
            return None
        keys = {key: value for key, value in self.config.items() if key in (*BANK_KEYS, "reassign")}
        hop = max(round(_positive(self.config, "hop") * rate / _positive(self.config, "sr")), 1)
        try:
            return ViewSettings(keys | {"hop": hop}).resolve(rate)
        except ParameterError as error:  # the input is at fault, not the call
            raise WavelatError(f"the gain's config does not suit these coefficients: {error}") from None

    def check_values(self) -> None:
        if len(self.matrix.shape) > 1:
            for block in self.matrix.blocks():
                require_finite_gain(block)

    def view(self, rate: float, given: Settings) -> Measure:
        """Return a view whose bank can carry this gain out on sound at this `rate`. Keys that are `given` win."""
        own: Settings = {}
        if self.hertz is not None and len(self.hertz) > 1:
            per_octave = round((len(self.hertz) - 1) / np.log2(self.hertz[-1] / self.hertz[0]))
            own |= {"bins_per_octave": min(max(per_octave, 1), MAX_BINS_PER_OCTAVE), "fmin": float(self.hertz[0])}
        if self.step is not None:
            own["hop"] = min(max(round(self.step * rate), 1), 4 * usual_hop(rate), MAX_HOP)
        own |= {"gamma": self.config["gamma"]} if self.config.get("gamma") else {}
        return self.reassigning(rate) or ViewSettings(override(own, given)).resolve(rate)

    def for_sound(self, bank: FilterBank, rate: float, channels: int, length: int, outside: float | None) -> Gain:
        """Mapped by its own frequencies and times. Where it has none, they are those of the `bank`'s view."""
        shape = self.matrix.shape or (1,)
        hop = bank.hop if self.step is None else self.step * rate
        frames = 1 + length // bank.hop if self.step is None else shape[-1]
        if abs(frames - 0.5 - length / hop) > 1:
            raise WavelatError(
                f"the gain lasts {(frames - 1) * hop / rate:.3f} s, but the sound {length / rate:.3f} s: "
                "make both from the same excerpt"
            )
        hertz = self._assumed_bins(bank, rate, shape, frames) if self.hertz is None else self.hertz
        check_gain_shape(shape, whole := (channels, len(hertz), frames))
        self.check_values()
        read = as_gain(self.matrix.frames(0, 1), whole) if shape[-1] == 1 else self.matrix.frames
        width = float(np.log2(hertz[-1] / hertz[0])) / (len(hertz) - 1) if len(hertz) > 1 else 1 / 12
        return Gain(hertz / rate, width, hop, frames, lambda *span: _all_bins(read(*span), len(hertz)), outside)

    @staticmethod
    def _assumed_bins(bank: FilterBank, rate: float, shape: tuple[int, ...], frames: int) -> Array:
        """With fewer bins than there are, it is taken to hold the lowest."""
        hertz = pooled(bank, rate, None).bins.frequencies
        if len(shape) > 1 and 1 < shape[-2] < len(hertz) and shape[-1] in (1, frames):
            warn(  # right for a view with --bins, but wrong for one of a coarser bank
                f"the gain has {shape[-2]} of this bank's {len(hertz)} bins, so it is taken for the lowest: if it is "
                "from a view with other bins, save that view's frequencies and times beside it in an .npz file"
            )
            return hertz[: shape[-2]]
        return hertz


def _all_bins(block: Array, count: int) -> Array:
    return np.broadcast_to(block, (len(block), count, block.shape[2]))


@contextmanager
def open_gain(path: PathLike) -> Iterator[StoredGain]:
    """It stays on disk, as it may be as long as the recording."""
    with ExitStack() as stack:
        file = stack.enter_context(Path(path).open("rb"))
        try:
            gain = read_gain(file, stack)
        except WavelatError as error:
            raise WavelatError(f"{os.fspath(path)}: {error}") from None
        yield gain


def read_gain(file: IO[bytes], stack: ExitStack) -> StoredGain:
    if not file.seekable():
        raise WavelatError("a gain cannot come from a pipe: save it to a file")
    file.seek(0)
    head = file.read(len(NPY_MAGIC))
    file.seek(0)
    if head.startswith(b"PK"):
        archive = Archive(file, "gain")
        if "gain" not in archive.keys:
            raise WavelatError("it lacks the key 'gain': save it with numpy.savez(file, gain=...)")
        matrix = stack.enter_context(seekable_matrix(archive, "gain"))
        config = archive.table("config") if "config" in archive.keys else {}
        gain = StoredGain(matrix, *_grid(archive, config, *(1, 1, *matrix.shape)[-2:]), config)
    elif head == NPY_MAGIC:
        with damage_reported("gain"):
            gain = StoredGain(StoredMatrix(file, *read_npy_header(file, "gain", os.fstat(file.fileno()).st_size)))
    else:
        raise WavelatError("a gain must be an .npy or .npz file: save it with numpy.save")
    if gain.matrix.dtype.kind not in "fiub":
        raise WavelatError(f"{REAL_GAIN}, not {gain.matrix.dtype}")
    return gain


def _grid(archive: Archive, config: dict[str, Any], count: int, frames: int) -> tuple[Array | None, float | None]:
    """The frequencies of the bins and the step between the frames, from the keys that a view's file has."""
    hertz = step = None
    if "frequencies" in archive.keys:
        hertz = _axis(archive, "frequencies", count, "bins")
        if not hertz[0] > 0:
            raise WavelatError("its frequencies must be above 0 Hz: a gain lies on the bins of a view")
    elif config.keys() >= {"fmin", "bins_per_octave"}:
        fmin, per_octave = (_positive(config, key) for key in ("fmin", "bins_per_octave"))
        hertz = fmin * 2 ** (np.arange(count) / per_octave)
    if frames > 1 and "times" in archive.keys:
        times = _axis(archive, "times", frames, "frames")
        step = float(times[-1] / (frames - 1))
        if not np.abs(times - step * np.arange(frames)).max() <= _EVEN * step + 1e-6 * times[-1]:
            raise WavelatError("its times must rise from 0 in even steps, as those of a view do")
    elif frames > 1 and config.keys() >= {"hop", "sr"}:
        step = _positive(config, "hop") / _positive(config, "sr")
    return hertz, step


def _positive(config: dict[str, object], key: str) -> float:
    return checks.number(f"{key} in its config", config.get(key), 1e-9)


def _axis(archive: Archive, key: str, size: int, unit: str) -> Array:
    values = archive.array(key, _AXIS_BYTES).ravel()
    if values.dtype.kind not in "fiu" or not len(values) or size not in (1, len(values)):
        raise WavelatError(f"the gain has {size} {unit}, but its {key} are {len(values)} numbers: make them agree")
    values = values.astype(np.float64)
    if not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
        raise WavelatError(f"its {key} must rise")
    return values
