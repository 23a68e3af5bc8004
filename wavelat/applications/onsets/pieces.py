"""A recording cut at its onsets."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from wavelat.base.arrays import Array
from wavelat.base.progress import Progress
from wavelat.base.streams import Tape
from wavelat.io.audio import writer
from wavelat.io.audio.reader import Audio, Selection
from wavelat.sources.source import as_audio, counted_audio, open_source

_DIGITS = 4
_BLOCK = 2**18  # samples
# An onset's time lies within its attack. So the cut moves back, to the quietest moment shortly before that time.
_SEARCH_SECONDS, _QUIET_SECONDS = 0.025, 0.003


class Pieces:
    """The files that `audio`, whose length must be exact, gives when it is cut at the samples `cuts`.

    Each has the number of its onset between the `prefix` and the `suffix`. Number 0 is what precedes the first onset.
    """

    def __init__(self, audio: Audio, cuts: list[int], prefix: str, suffix: str) -> None:
        self._audio = audio
        length, digits = audio.expected or 0, max(_DIGITS, len(str(len(cuts))))
        self._sizes = {
            f"{prefix}{number:0{digits}d}{suffix}": stop - start
            for number, (start, stop) in enumerate(pairwise([0, *cuts, length]))
            if stop > start
        }
        self.names = [*self._sizes]

    def write(self, folder: Path) -> None:
        audio, tape = self._audio, Tape(self._audio.blocks)
        subtype = writer.nearest_subtype(self.names[0], audio.subtype)
        for name, size in self._sizes.items():
            writer.write_audio(
                folder / name,
                (tape.take(min(size - done, _BLOCK)) for done in range(0, size, _BLOCK)),
                sample_rate=audio.sample_rate,
                channels=audio.channels,
                length=size,
                subtype=subtype,
                speakers=audio.speakers,
            )


@contextmanager
def open_pieces(
    path: str, selection: Selection, times: Array, prefix: str, name: str, scratch: str, progress: Progress
) -> Iterator[Pieces]:
    """The pieces of the recording at `path` between the onsets `times`, which count from the beginning of the file.

    They have the recording's rate and channels, and the extension of its `name` if that container loses nothing.
    A long recording waits in the folder `scratch`.
    """
    progress("cutting", 0)
    with open_source(path, None, replace(selection, mono=False, sr=None)) as source:
        audio, cuts = replace(as_audio(source, progress), speakers=source.speakers), list[int]()
        onsets = np.maximum(np.rint((times - (selection.start or 0)) * audio.sample_rate), 0).astype(int).tolist()
        watched = _noting_cuts(audio.blocks, onsets, audio.sample_rate, cuts)
        with counted_audio(replace(audio, blocks=watched), scratch) as audio:
            yield Pieces(audio, cuts, prefix, ".wav" if audio.form else writer.lossless_suffix(name, audio.subtype))


def _noting_cuts(blocks: Iterator[Array], onsets: list[int], sr: float, cuts: list[int]) -> Iterator[Array]:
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
