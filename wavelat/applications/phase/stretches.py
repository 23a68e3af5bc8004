"""Cutting an input into overlapping stretches, so that memory does not depend on its length.

With m for how far the longest filter reaches, two stretches share 3m:

    earlier   ··· its own output  | handed over | free |
    later                  | held |    fades    | its own output ···

Frames within m of a cut see samples that are missing, so their magnitudes are left free. The later stretch is held
to the earlier one's samples and then released gradually, so it takes up their phases.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from wavelat.applications.phase.targets import ALL, SampledMagnitudes
from wavelat.base.arrays import Array, require_linear
from wavelat.base.memory import require_memory
from wavelat.base.progress import Progress
from wavelat.base.streams import Tape
from wavelat.config.keys import override
from wavelat.filterbank import FilterBank, shared_bank
from wavelat.sources.source import Source
from wavelat.transform.interface import MatrixTransform, Transform
from wavelat.transform.stft import STFT
from wavelat.transform.wavelet_spec import parse_wavelet
from wavelat.views.bins import retimed
from wavelat.views.pooled import Pooled, pooled
from wavelat.views.windowed import Windowed

STRETCH = 2**19  # samples: 12 s at 44.1 kHz
WHOLE = 2**21  # samples up to which the paper's transforms take the signal in one piece, as the paper does
_LEAST_REACHES = 15  # in a stretch, so that long filters do not make most of it overlap
_REACH_LEVEL = 3e-3  # of a filter's peak. What lies beyond is far below the error that phase retrieval leaves
_USUAL_REACH = 0.25  # seconds, for a transform that cannot be asked: that of the classical one at 50 Hz
_BYTES_PER_COEFFICIENT = 80


@dataclass(frozen=True)
class Span:
    """The samples [start, stop) of a signal of `total`."""

    start: int
    stop: int
    total: int
    reach: int

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def first(self) -> bool:
        return self.start == 0

    @property
    def last(self) -> bool:
        return self.stop == self.total

    @property
    def own(self) -> slice:
        """The samples that this span adds to the output, counted from `start`."""
        return slice(0 if self.first else self.reach, self.length - (0 if self.last else 2 * self.reach))

    @property
    def handed_over(self) -> slice:
        """The samples that the next stretch begins with."""
        return slice(self.length - 3 * self.reach, self.length - self.reach)

    def rise(self) -> Array:
        """Return a fade from 0 to 1 over `reach` samples."""
        return (np.sin(np.pi / 2 * (np.arange(self.reach) + 0.5) / self.reach) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Stretch:
    span: Span
    transform: Transform
    magnitude: Array  # with the audio channels on the first axis
    original: Array | None  # the span's samples, if the input is audio
    known: slice = field(default_factory=lambda: ALL)  # the transform's frames that `magnitude` is for
    own: slice = field(default_factory=lambda: ALL)  # those of `magnitude` that no other stretch accounts for
    tapered: bool = False  # whether `magnitude` is of an excerpt that fades in over its first reach
    pooled: Pooled | None = None  # if `magnitude` is a view
    sampled: SampledMagnitudes | None = None  # if that view only stands in for these, on the bank's frames

    @property
    def bank(self) -> FilterBank | None:
        inner = self.transform.bank if isinstance(self.transform, Trimmed) else self.transform
        return inner if isinstance(inner, FilterBank) else None


class Trimmed:
    """A bank with only `kept` of its boundary frames on each side. It has as many as exact results need.

    With `reflect`, those frames see the signal's mirror image.
    """

    def __init__(self, bank: FilterBank, kept: int, *, reflect: bool = False) -> None:
        self.bank, self._dropped, self._mirrored = bank, bank.grid.pad - kept, kept if reflect else 0

    def analyze(self, x: ArrayLike, *, tolerance: float | None = None) -> Array:
        if self._mirrored:
            x = np.pad(x, [(0, 0), (self._mirrored * self.bank.hop,) * 2], "reflect")
        c, dropped = self.bank.analyze(x, tolerance=tolerance), self._dropped + self._mirrored
        return c[..., dropped : c.shape[-1] - dropped]

    def synthesize(self, c: ArrayLike, length: int, *, tolerance: float | None = None) -> Array:
        by_frame = np.pad(np.swapaxes(c, 1, 2), [(0, 0), (self._dropped,) * 2, (0, 0)])
        return self.bank.synthesize(by_frame.swapaxes(1, 2), length, tolerance=tolerance)


def stretches(source: Source, spans: list[Span], progress: Progress) -> Iterator[Stretch]:
    """The magnitudes of each of the `spans` that `plan_spans` gave."""
    transform = source.transform
    red = transform.grid.red if isinstance(transform, MatrixTransform) else 3
    coefficients = source.channels * max(span.length for span in spans) * red / 2
    require_memory(_BYTES_PER_COEFFICIENT * coefficients, "phase retrieval", "use --mono or a lower --red")
    if len(spans) == 1 and not _is_musical(transform):
        whole = source.whole()
        yield Stretch(
            spans[0], transform, require_linear(whole.coefs) if source.magnitude else np.abs(whole.coefs), whole.signal
        )
        return
    stored = (block for block, _ in source.tracked("reading", linear=True))
    tape = Tape(source.audio.blocks if source.audio else stored)
    for span in spans:
        yield _frames(source, tape, span) if isinstance(transform, FilterBank) else _excerpt(transform, tape, span)
    tape.finish()


def plan_spans(source: Source) -> list[Span]:
    """Divide the `source`, whose length must be known, into spans of like length that begin on a frame."""
    transform, total = source.transform, source.length or 0
    hop = transform.hop if isinstance(transform, MatrixTransform) else 1
    sampled_reach = source.measure.reach if source.measure and source.measure.like else 0
    reach = hop * math.ceil(max(_reach(transform, source.sample_rate), sampled_reach) / hop)
    in_one_piece = total <= WHOLE and not _is_musical(transform)
    count = 1 if in_one_piece else math.ceil(total / max(STRETCH, _LEAST_REACHES * reach))
    starts = [(total - 3 * reach) * index // count // hop * hop for index in range(count)]
    spans = [Span(start, following + 3 * reach, total, reach) for start, following in pairwise(starts)]
    return [*spans, Span(starts[-1], total, total, reach)]


def _is_musical(transform: Transform) -> bool:
    return isinstance(transform, FilterBank) and transform.bins_per_octave is not None


def _reach(transform: Transform, sr: float) -> float:
    """Return how many samples the longest filter of the `transform` reaches to either side."""
    if isinstance(transform, FilterBank):
        cycles = parse_wavelet(transform.settings()["wavelet"]).extent(_REACH_LEVEL)
        return float(cycles / transform.grid.rows.widths[0] + np.abs(transform.delays).max())
    window = 2 * transform.grid.pad * transform.hop if isinstance(transform, STFT) else 0
    return max(_USUAL_REACH * sr, window)


def _frames(source: Source, tape: Tape, span: Span) -> Stretch:
    """The span's part of the magnitudes of the whole input. Frames count from the span's start."""
    bank, measure = source.bank, source.measure
    if bank.grid.periodic and (measure or not (span.first and span.last)):  # a part of a period does not repeat
        bank = shared_bank(FilterBank(**override(bank.settings(), {"boundary": "zero"})))
    hop, pad = bank.hop, bank.grid.pad
    margin, offset, inside = span.reach // hop, span.start // hop, -(-span.length // hop)
    kept = min(margin, pad)
    stored_pad = pad if source.audio else source.grid.pad
    boundary = min(kept, stored_pad)
    end = 1 + span.length // hop if measure else inside + boundary
    first, stop = -boundary if span.first else margin, end if span.last else inside - margin

    original = sampled = pooling = None
    if measure:
        pooling = replace(pooled(bank, measure.bins.sr, measure.bins.count), on_time=measure.on_time)
    if source.audio:
        original = tape.read(span.start, span.stop)  # the frames that see beyond a cut are not used
        values = bank.analyze(original)[..., pad + first : pad + stop]
    elif isinstance(measure, Windowed):
        values, sampled = _sampled_frames(measure, tape, span, range(offset + first, offset + stop))
    else:
        values = tape.read(stored_pad + offset + first, stored_pad + offset + stop)
    return Stretch(
        span,
        Trimmed(bank, kept, reflect=bool(measure and measure.pad_mode == "reflect")),
        values if source.magnitude else np.abs(values),
        original,
        slice(kept + first, kept + stop),
        ALL if span.last else slice(stop - first - margin),
        pooled=pooling,
        sampled=sampled,
    )


def _sampled_frames(measure: Windowed, tape: Tape, span: Span, wanted: range) -> tuple[Array, SampledMagnitudes | None]:
    """The view interpolated at the `wanted` frames of its bank, and as it is, if the span holds any of its frames."""
    hop, frames = measure.bins.hop, measure.bins.frames(span.total)
    low, high = span.start // hop, min(span.stop // hop + 2, frames)
    part = tape.read(low, high)
    read = retimed(lambda start, stop: part[..., start - low : stop - low], frames, measure.bank.hop / hop)

    def first_from(sample: int) -> int:
        return -(-sample // hop)

    first = first_from(span.start + span.own.start)
    stop = frames if span.last else first_from(span.stop - span.reach)
    own = ALL if span.last else slice(first_from(span.start + span.own.stop) - first)
    inside = SampledMagnitudes(measure, part[..., first - low : stop - low], first * hop - span.start, own)
    return read(wanted.start, wanted.stop), inside if stop > first else None


def _excerpt(transform: Transform, tape: Tape, span: Span) -> Stretch:
    """Analyze a span's own samples, if the coefficients cannot be cut. Fading avoids the clicks of the cuts."""
    original = tape.read(span.start, span.stop)
    faded = original.copy()
    if not span.first:
        faded[:, : span.reach] *= span.rise()
    if not span.last:
        faded[:, -span.reach :] *= span.rise()[::-1]
    return Stretch(span, transform, np.abs(transform.analyze(faded)), original, tapered=True)
