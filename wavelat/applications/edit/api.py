"""The public function that edits."""

import os
from collections.abc import Sequence

from wavelat.applications.edit.editor import Editor, Place, decibels_of
from wavelat.applications.treatment.job import treated_signal
from wavelat.base.arrays import Array
from wavelat.base.atomic import PathLike
from wavelat.base.progress import Progress, no_progress
from wavelat.base.region import EXAMPLES, region_or_file
from wavelat.errors import ParameterError, brief
from wavelat.io.labels.regions import Recording
from wavelat.sources.arguments import SourceLike


def edit(
    source: SourceLike,
    sr: float | None = None,
    erase: PathLike | Sequence[PathLike] | None = None,
    keep: PathLike | Sequence[PathLike] | None = None,
    gain: Sequence[tuple[float, PathLike]] | None = None,
    *,
    heal: PathLike | Sequence[PathLike] | None = None,
    progress: Progress = no_progress,
) -> Array:
    """Erase, heal, keep or change the level of regions of time and frequency.

    A region is a span of time, a band, or both: "2.1-2.6,950-1050Hz", "1:02-1:04", "-80Hz" or "C2-B3". It may also be
    the path of Audacity's labels or of a Raven selection table.

    Args:
        source: A signal, (samples,) or (channels, samples), or the path of a recording.
        sr: The sample rate of a signal.
        erase: A region or a list of them, to silence.
        keep: A region or a list of them. Everything outside all of them is silenced.
        gain: A list of pairs of decibels and a region. Where regions overlap, their gains multiply.
        heal: A region or a list of them, in which whatever stands above its surroundings is lowered to them.
        progress: Called with the name of a stage and its finished share, from 0 to 1.

    Returns:
        The edited signal, in the shape and the precision of the input. Far from every region, it is the very input.

    Example:
        >>> import numpy as np
        >>> beep = np.sin(2 * np.pi * 1000 * np.arange(24000) / 8000)
        >>> bool(np.abs(edit(beep, 8000, erase="1-2,950-1050Hz")[10000:14000]).max() < 0.001)
        True
    """
    pairs = [] if gain is None else gain
    if not isinstance(pairs, list | tuple) or not all(isinstance(p, list | tuple) and len(p) == 2 for p in pairs):
        raise ParameterError("gain must be a list of pairs of decibels and a region, such as [(-12, 'C2-B3')]")
    if erase is None and keep is None and gain is None and heal is None:
        raise ParameterError("there is nothing to do: give erase, heal, keep or gain")
    if isinstance(keep, list | tuple) and not keep:
        raise ParameterError("there is no region to keep, so only silence would be left")
    gains = tuple((decibels_of("a gain", decibels), _place(region)) for decibels, region in pairs)
    recording = Recording(os.fspath(source) if isinstance(source, str | os.PathLike) else None)
    editor = Editor(_places(erase), _places(keep), gains, heal=_places(heal), recording=recording)
    return treated_signal(editor, source, sr, progress)


def _places(given: PathLike | Sequence[PathLike] | None) -> tuple[Place, ...]:
    return () if given is None else tuple(map(_place, given if isinstance(given, list | tuple) else [given]))


def _place(given: object) -> Place:
    if isinstance(given, os.PathLike):
        return str(os.fspath(given))
    if not isinstance(given, str):
        raise ParameterError(f"a region is text or a path, not {brief(given)}: {EXAMPLES}")
    return region_or_file(given)
