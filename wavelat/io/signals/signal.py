"""An open signal, which delivers its blocks as the decoders of audio do, and the bridging of its gaps."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavelat.base.arrays import Array
from wavelat.errors import WavelatError
from wavelat.io.audio.speakers import Speakers
from wavelat.io.signals.form import Gap, SignalForm

GAPS = ("linear",)
BRIDGE = "give --gaps linear to bridge it"
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class Request:
    """What the user has said about a signal."""

    rate: float | None = None
    channel: tuple[str, ...] = ()  # as `chosen_channels` takes them
    time: str | None = None  # the name or the number of the column of times, or "none"
    gaps: str | None = None  # one of `GAPS`
    decimal: str | None = None  # "point" or "comma"


@dataclass
class Signal:
    """A `Decoder` of the channels that were chosen. Its `sample_rate` is 0 if the file does not tell."""

    read: Callable[[int, int], Array]  # from the first sample and the stop to (samples, channels). A gap is NaN
    length: int
    channels: int
    form: SignalForm
    sample_rate: float = 0
    subtype: str = "DOUBLE"
    speakers: Speakers = None

    def blocks(self, size: int, dtype: type, live: bool) -> Iterator[Array]:
        start = 0
        for block in bridged(self._as_read(size)) if self.form.gaps else self._as_read(size):
            if not (finite := np.isfinite(block).all(axis=1)).all():
                raise WavelatError(f"sample {start + int(finite.argmin()) + 1} is NaN, infinite or masked: {BRIDGE}")
            start += len(block)
            yield block.astype(dtype)

    def with_gaps_noted(self, rate: float) -> "Signal":
        """Return this signal with its gaps in its form. Its blocks then bridge them."""
        size, gaps = max(_BLOCK_VALUES // self.channels, 1), list[Gap]()
        for start, block in zip(range(0, self.length, size), self._as_read(size), strict=True):
            channels, edges = np.nonzero(np.diff(~np.isfinite(block.T), prepend=False, append=False))
            firsts, lasts = (self.form.start + (start + edges[side::2] - side) / rate for side in (0, 1))
            gaps += zip(channels[::2].tolist(), firsts.tolist(), lasts.tolist(), strict=True)
        return replace(self, form=replace(self.form, gaps=tuple(gaps)))

    def _as_read(self, size: int) -> Iterator[Array]:
        return (self.read(start, min(start + size, self.length)) for start in range(0, self.length, size))


def bridged(blocks: Iterable[Array]) -> Iterator[Array]:
    """Draw straight lines across the gaps in blocks of (samples, channels). At the ends, the nearest value holds."""
    held: Array | None = None
    for block in blocks:
        held = block if held is None else np.concatenate([held, block])
        if len(whole := np.flatnonzero(np.isfinite(held).all(axis=1))) and whole[-1]:
            yield _filled(held[: whole[-1] + 1])[:-1]
            held = held[whole[-1] :]
    if held is not None:
        yield _filled(held)


def _filled(block: Array) -> Array:
    block = block.astype(np.result_type(block, np.float32))
    for channel in block.T:
        if not (known := np.isfinite(channel)).any():
            raise WavelatError("a channel has no values at all, so there is nothing to bridge: leave it out")
        channel[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), channel[known])
    return block
