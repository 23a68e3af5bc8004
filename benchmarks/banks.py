"""Musical and geometric banks at the settings that people use: stability, exactness and the first round trip.

python benchmarks/banks.py AUDIO_DIR
"""

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import first_trip, music, print_machine, print_table, race, relative_error, trip

import wavelat
from wavelat.base.arrays import Array

RATE = 22050
KEYS = ("bins_per_octave", "fmin", "hop", "gamma", "sr")
BANKS = {
    None: [
        (12, 32.7, 512, 0, RATE),
        (12, 32.7, 256, 0, RATE),
        (12, 32.7, 128, 13.2, RATE),
        (36, 27.5, 256, 0, RATE),
        (60, 21.5, 256, 0, RATE),
        (24, 32.7, 512, 0, 88200),
        (48, 32.7, 256, 0, 88200),
    ],
    "geometric": [
        (12, 32.7, 16, 0, RATE),
        (12, 32.7, 256, 0, RATE),
        (12, 32.7, 128, 13.2, RATE),
        (36, 27.5, 256, 7, RATE),
        (60, 21.5, 64, 0, RATE),
        (64, 86.1, 512, 0, RATE),
        (64, 86.1, 2048, 0, RATE),
    ],
}


def rows(spacing: str | None, x: Array) -> Iterator[list[Any]]:
    for values in BANKS[spacing]:
        keys: dict[str, Any] = dict(zip(KEYS, values, strict=True), spacing=spacing)
        bank = wavelat.FilterBank(**keys)
        seconds = race({"first": partial(first_trip, x, **keys), "later": partial(trip, bank, x)}, 1)
        errors = (f"{relative_error(trip(bank, signal), signal):.1e}" for signal in (x, x.astype(np.float64)))
        yield [*values, bank.M + 1, bank.red, bank.bounds().ratio, *errors, *(f"{s:.2f}" for s in seconds.values())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    x = music(parser.parse_args().audio, 30, RATE)
    print_machine()
    settings = ["Bins an octave", "fmin (Hz)", "Hop", "γ (Hz)", "Rate (Hz)"]
    figures = ["Rows", "True oversampling", "B/A", "Error, single", "double", "First round trip (s)", "Later (s)"]
    for spacing in BANKS:
        print(f"{spacing or 'musical'} banks\n".capitalize())
        print_table([*settings, *figures], rows(spacing, x))


if __name__ == "__main__":
    main()
