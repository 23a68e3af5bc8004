"""A recording cut at its onsets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.io.audio import writer
from wavelat.io.audio.reader import Audio, Selection
from wavelat.io.audio.subtypes import FLOATS, PCM_BITS
from wavelat.sources.source import as_audio, counted_audio, open_source

_DIGITS = 4
_EXACT = (*PCM_BITS, *FLOATS, "ULAW", "ALAW")  # sample formats that come back bit for bit, wherever they are cut
# An onset's time lies within its attack. So the cut moves back, to the quietest moment shortly before that time.
_SEARCH_SECONDS, _QUIET_SECONDS = 0.025, 0.003


class Pieces:
    """The files that `audio`, whose length must be exact, gives when it is cut at the samples `cuts`.

    Each has the number of its onset between the `prefix` and the `suffix`. Number 0 is what precedes the first onset.
    """

    def __init__(self, audio: Audio, cuts: list[int], prefix: str, suffix: str) -> None:
        self._audio, self._held = audio, np.zeros((audio.channels, 0))
        length, digits = audio.expected or 0, max(_DIGITS, len(str(len(cuts))))
        self._sizes = {
            f"{prefix}{number:0{digits}d}{suffix}": stop - start
            for number, (start, stop) in enumerate(pairwise([0, *cuts, length]))
            if stop > start
        }
        self.names = [*self._sizes]

    def write(self, folder: Path) -> None:
        audio = self._audio
        subtype = writer.nearest_subtype(self.names[0], audio.subtype)
        for name, size in self._sizes.items():
            writer.write_audio(
                folder / name,
                self._taken(size),
                sample_rate=audio.sample_rate,
                channels=audio.channels,
                length=size,
                subtype=subtype,
                speakers=audio.speakers,
            )

    def _taken(self, size: int) -> Iterator[Array]:
        """Yield the next `size` samples."""
        while size:
            held = self._held if self._held.size else next(self._audio.blocks)
            block, self._held = held[:, :size], held[:, size:]
            size -= block.shape[1]
            yield block


@contextmanager
def open_pieces(
    path: str, selection: Selection, times: Array, prefix: str, suffix: str, scratch: str, progress: Progress
) -> Iterator[Pieces]:
    """The pieces of the recording at `path` between the onsets `times`, which count from the beginning of the file.

    They have the recording's own rate and channels, and its `suffix` if that container keeps the samples as they are.
    A long recording waits in the folder `scratch`.
    """
    progress("cutting", 0)
    with open_source(path, None, replace(selection, mono=False, sr=None)) as source:
        audio, cuts = replace(as_audio(source, progress), speakers=source.speakers), list[int]()
        onsets = np.maximum(np.rint((times - selection.start) * audio.sample_rate), 0).astype(int).tolist()
        watched = _noting_cuts(audio.blocks, onsets, audio.sample_rate, cuts)
        with counted_audio(replace(audio, blocks=watched), scratch) as audio:
            yield Pieces(audio, cuts, prefix, _exact_suffix(suffix, audio))


def _noting_cuts(blocks: Iterator[Array], onsets: list[int], sr: int, cuts: list[int]) -> Iterator[Array]:
    """Pass the `blocks` on, and add the quiet point before each of the samples `onsets` to `cuts`."""
    search, width = max(1, round(_SEARCH_SECONDS * sr)), max(1, round(_QUIET_SECONDS * sr))
    power, end = np.zeros(search), 0  # the power of the samples before `end`. Silence precedes the recording

    def cut_before(onset: int) -> int:
        previous = onsets[len(cuts) - 1] if cuts else -search
        start, offset = max(onset - search, previous), len(power) - end
        if onset - start < width:
            return onset
        sums = np.convolve(power[start + offset : onset + offset], np.ones(width), "valid")
        return max(0, onset - int(np.argmin(sums[::-1])) - width // 2)  # of equal moments, the latest

    for block in blocks:
        power, end = np.r_[power[-search:], np.square(block, dtype=float).sum(axis=0)], end + block.shape[1]
        while len(cuts) < len(onsets) and onsets[len(cuts)] <= end:
            cuts.append(cut_before(onsets[len(cuts)]))
        yield block


def _exact_suffix(suffix: str, audio: Audio) -> str:
    """Return the recording's own `suffix` if that container keeps its samples as they are, or else that of WAV."""
    name = f"piece{suffix}"
    is_kept = audio.subtype in _EXACT and writer.format_by_name(name) in ("FLAC", "AIFF", "CAF", "W64", "AU")
    return suffix if is_kept and audio.subtype in soundfile.available_subtypes(writer.container_of(name)) else ".wav"
