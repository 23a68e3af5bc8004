"""Time and peak memory of the commands as the recording grows. Three hours need 20 GB of disk.

python benchmarks/scaling.py AUDIO_DIR [--minutes 3 30 180]
"""

import argparse
import filecmp
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from common import RATE, WAVELAT, measure, music, print_machine, print_table


def row(minute: Any, minutes: int, subtype: str) -> list[Any]:
    with soundfile.SoundFile("in.wav", "w", RATE, 2, subtype) as file:
        for _ in range(minutes):
            file.write(minute)
    commands = (("analyze", "in.wav", "c.npz"), ("synthesize", "c.npz", "out.wav"), ("onsets", "in.wav", "onsets.txt"))
    cells = [
        "{:.1f} s, {:.0f} MB".format(*measure(WAVELAT, name, source, "-q", "-o", out)) for name, source, out in commands
    ]
    cells += [f"{Path('c.npz').stat().st_size / 1e9:.2f} GB", str(filecmp.cmp("in.wav", "out.wav", shallow=False))]
    for _, _, out in commands:
        Path(out).unlink()
    return [minutes, subtype, *cells]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--minutes", type=int, nargs="+", default=[3, 30])
    args = parser.parse_args()
    minute = np.clip(music(args.audio, 120).reshape(2, -1).T, -1, 1)
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for subtype in ("PCM_16", "PCM_24"):
            row(minute[:RATE], 1, subtype)  # fills the cache of duals
        cases = [(minutes, "PCM_16") for minutes in args.minutes] + [
            (minutes, "PCM_24") for minutes in args.minutes[:2]
        ]
        header = ["Minutes of stereo", "Source", "analyze", "synthesize", "onsets", "Coefficients", "Bit for bit"]
        print_table(header, (row(minute, *case) for case in cases))


if __name__ == "__main__":
    main()
