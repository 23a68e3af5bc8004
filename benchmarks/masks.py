"""Ideal (Wiener) masks on known stems: how well each transform lets a perfect model separate them.

STEMS_DIR holds one folder of stems per song. A stem's mask is its share of the stems' summed power, on the grid that
a model would see. The masks add up to 1, so the parts should add up to the mixture. The first table is of masks that
know no stems, and split the drums from the rest.

python benchmarks/masks.py STEMS_DIR
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import librosa
import numpy as np
from common import audio_files, print_machine, print_table, race, read_mono
from scipy.ndimage import median_filter

import wavelat
from wavelat.base.arrays import Array

RATE, HOP, FMIN = 22050, 256, 32.703
OCTAVES = 8  # up to 8.4 kHz: the most whole octaves that librosa accepts at this rate


def wiener(magnitudes: Array) -> Array:
    power = magnitudes.astype(np.float64) ** 2 + 1e-30  # where all are silent, they share equally
    return power / power.sum(axis=0)


def by_wavelat(stems: Array, per_octave: int) -> Array:
    view = partial(wavelat.cqt, sr=RATE, bins_per_octave=per_octave, fmin=FMIN, bins=OCTAVES * per_octave, hop=HOP)
    mixture = view(stems.sum(axis=0))
    return np.array([mixture.apply(mask) for mask in wiener(view(stems).magnitude)])


def by_librosa(stems: Array, per_octave: int) -> Array:
    grid = {"sr": RATE, "hop_length": HOP, "fmin": FMIN, "bins_per_octave": per_octave}
    c = librosa.cqt(stems, n_bins=OCTAVES * per_octave, **grid)
    return librosa.icqt(wiener(np.abs(c)) * c.sum(axis=0), length=stems.shape[1], **grid)


def by_stft(stems: Array, size: int) -> Array:
    c = librosa.stft(stems, n_fft=size, hop_length=HOP)
    return librosa.istft(wiener(np.abs(c)) * c.sum(axis=0), hop_length=HOP, length=stems.shape[1])


METHODS: dict[str, Callable[[Array], Array]] = {
    f"{name}, {per_octave} bins an octave": partial(method, per_octave=per_octave)
    for per_octave in (12, 36)
    for name, method in (("wavelat", by_wavelat), ("librosa", by_librosa))
} | {f"STFT {size}": partial(by_stft, size=size) for size in (1024, 2048, 4096)}


def ratio(found: Array, wanted: Array) -> Array:
    """The signal-to-error ratio in dB, along the last axis."""
    return 10 * np.log10(np.sum(wanted**2, axis=-1) / np.sum((found - wanted) ** 2, axis=-1))


def row(name: str, stems: Array) -> list[str]:
    parts = METHODS[name](stems)
    each = ratio(parts, stems)
    return [name, *(f"{value:.1f}" for value in (*each, each.mean(), ratio(parts.sum(axis=0), stems.sum(axis=0))))]


def drums_by_wavelat(x: Array, sr: int) -> Array:
    """The recipe of the manual."""
    view = wavelat.cqt(x, sr, bins_per_octave=96, gamma=6, hop=1024)
    held, struck = (
        np.apply_along_axis(median_filter, axis, view.magnitude, size) ** 2 for size, axis in ((17, -1), (61, -2))
    )
    return view.apply(struck / (held + struck + 1e-20))


def drum_row(song: Path) -> list[Any]:
    """Split the mixture without knowing the stems, of which the first is the drums."""
    stems, rates = zip(*map(read_mono, audio_files(song)), strict=True)
    x, wanted = np.sum(stems, axis=0), np.array([stems[0], np.sum(stems[1:], axis=0)])
    jobs = {"ours": lambda: drums_by_wavelat(x, rates[0]), "theirs": lambda: librosa.effects.hpss(x)[1]}
    scores = [ratio(np.array([drums := job(), x - drums]), wanted).mean() for job in jobs.values()]
    seconds = race(jobs, 3)
    return [song.name, *(f"{score:.1f}" for score in scores), f"{seconds['ours'] / seconds['theirs']:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stems", type=Path)
    args = parser.parse_args()
    print_machine()
    songs = sorted(path for path in args.stems.iterdir() if path.is_dir())
    print_table(
        ["Drums and the rest (dB)", "wavelat", "librosa.effects.hpss", "Time, ours over theirs"], map(drum_row, songs)
    )
    for song in songs:
        paths = audio_files(song)
        stems = np.array([read_mono(path, RATE)[0] for path in paths])
        header = [f"{song.name}: signal-to-error ratio (dB)", *(path.stem for path in paths), "mean", "sum of parts"]
        print_table(header, (row(name, stems) for name in METHODS))


if __name__ == "__main__":
    main()
