"""Onsets beside librosa's and madmom's. Each folder holds recordings and their label files.

python benchmarks/onsets.py DIR... [--superflux PATH]

Our own methods and banks are compared by `wavelat onsets --sweep`, as in the preset experiment-onsets.
"""

import argparse
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import librosa
import numpy as np
from common import audio_files, print_table, read_mono

import wavelat
from wavelat.applications.onsets.scores import Score, score_onsets
from wavelat.base.arrays import Array
from wavelat.io.labels import find_labels, read_labels

Detector = Callable[[Path], Array]


def by_librosa(path: Path) -> Array:
    x, sr = read_mono(path, 22050)  # the rate that its defaults are tuned for
    return librosa.onset.onset_detect(y=x, sr=sr, units="time")


def by_madmom(program: str, path: Path) -> Array:
    return np.array(subprocess.check_output([program, "single", path]).split(), float)


def pooled(detect: Detector, folder: Path) -> str:
    labels = {path: read_labels(find_labels(folder, Path(path.stem))) for path in audio_files(folder)}
    total = sum((score_onsets(times, detect(path), merge=0.03) for path, times in labels.items()), Score())
    return f"{total.f_measure:.3f} ({total.precision:.2f}, {total.recall:.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--superflux", help="madmom's SuperFlux program, which needs an environment of its own")
    args = parser.parse_args()
    detectors: dict[str, Detector] = {"wavelat": lambda path: wavelat.onsets(path).times, "librosa": by_librosa}
    if args.superflux:
        detectors["madmom SuperFlux"] = partial(by_madmom, args.superflux)
    rows = ([name, *(pooled(detect, folder) for folder in args.folders)] for name, detect in detectors.items())
    print_table(["F (precision, recall)", *(folder.name for folder in args.folders)], rows)


if __name__ == "__main__":
    main()
