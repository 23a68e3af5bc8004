"""Musical banks: the settings that people use, and the view against librosa's, with both on one thread.

python benchmarks/musical.py AUDIO_DIR
"""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import librosa
import numpy as np
from common import audio_files, first_trip, music, print_machine, print_table, read_mono, relative_error, trip, versus
from threadpoolctl import threadpool_limits

import wavelat
from wavelat.base.arrays import Array

RATE, HOP = 22050, 256
SETTINGS = [  # bins an octave, lowest bin, hop, sample rate
    (12, 32.7, 512, 22050),
    (12, 32.7, 256, 22050),
    (36, 27.5, 256, 22050),
    (60, 21.5, 256, 22050),
    (64, 86, 256, 22050),
    *((B, 32.7, hop, 88200) for B, hop in ((24, 512), (36, 256), (48, 256))),
]
Rows = Iterator[list[Any]]


def bank_rows(x: Array) -> Rows:
    for B, fmin, hop, sr in SETTINGS:
        bank = wavelat.FilterBank(bins_per_octave=B, fmin=fmin, hop=hop, sr=sr)
        errors = (f"{relative_error(trip(bank, signal), signal):.1e}" for signal in (x, x.astype(np.float64)))
        yield [B, fmin, hop, sr, bank.M + 1, bank.red, bank.bounds().ratio, *errors]


def theirs(x: Array, B: int, bins: int) -> Array:
    return librosa.cqt(x, sr=RATE, hop_length=HOP, bins_per_octave=B, n_bins=bins)


def their_trip(x: Array, B: int) -> Array:
    """On whole octaves: with a part of one more, `icqt` returns noise."""
    return librosa.icqt(theirs(x, B, 8 * B), sr=RATE, hop_length=HOP, bins_per_octave=B, length=len(x))


def speed_rows(x: Array) -> Rows:
    for B in (12, 36):
        most = 100 * B // 12  # librosa's filters must end below half the sample rate
        for bins in (7 * B, most):
            yield [
                B,
                *versus(
                    f"`cqt`, {bins} bins", partial(wavelat.cqt, x, RATE, B, bins=bins), partial(theirs, x, B, bins)
                ),
            ]
        bank = wavelat.FilterBank(bins_per_octave=B, sr=RATE)
        yield [B, *versus("Round trip against `cqt` + `icqt`", partial(trip, bank, x), partial(their_trip, x, B))]
        first = partial(first_trip, x, bins_per_octave=B, sr=RATE)
        yield [B, *versus("First round trip against the default bank's", first, partial(first_trip, x), 3)]


def likeness_rows(clips: list[Array]) -> Rows:
    for B in (12, 36):
        pairs = ((wavelat.cqt(x, RATE, B, bins=8 * B).magnitude, np.abs(theirs(x, B, 8 * B))) for x in clips)
        yield [f"Difference at {B} bins an octave", *(f"{relative_error(*pair):.0%}" for pair in pairs)]
    yield ["Error of `icqt(cqt(x))` at 12", *(f"{relative_error(their_trip(x, 12), x):.0%}" for x in clips)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    folder = parser.parse_args().audio
    warnings.filterwarnings("ignore", "n_fft=")
    x = music(folder, 60, RATE)
    print_machine()
    header = ["Bins an octave", "fmin", "Hop", "Rate", "Rows", "True oversampling", "B/A", "Error, single", "double"]
    print_table(header, bank_rows(x))
    with threadpool_limits(1):
        print_table(["Bins an octave", "", "wavelat (s)", "Peer (s)", "Ratio"], speed_rows(x))
    clips = {path.stem: read_mono(path, RATE)[0] for path in audio_files(folder)}
    print_table(["", *clips], likeness_rows([*clips.values()]))


if __name__ == "__main__":
    main()
