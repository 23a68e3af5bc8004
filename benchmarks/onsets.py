"""The paper's onset experiment. Each folder holds recordings and their label files.

python benchmarks/onsets.py DIR... [--superflux PATH] [--plot onsets.png]
"""

import argparse
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import librosa
import numpy as np
from common import audio_files, print_table, read_mono, whisker_plot

import wavelat
from wavelat.applications.onsets.scores import Score, score_onsets
from wavelat.base.arrays import Array
from wavelat.io.labels import find_labels, read_labels


def ours(path: Path, **options: Any) -> Array:
    return wavelat.onsets(path, **options).times


def on_musical_bank(bins_per_octave: int, path: Path) -> Array:
    x, sr = read_mono(path)
    return wavelat.onsets(x, sr, transform=wavelat.FilterBank(bins_per_octave=bins_per_octave, sr=sr)).times


def by_librosa(path: Path) -> Array:
    x, sr = read_mono(path, 22050)  # the rate that its defaults are tuned for
    return librosa.onset.onset_detect(y=x, sr=sr, units="time")


def by_madmom(program: str, path: Path) -> Array:
    return np.array(subprocess.check_output([program, "single", path]).split(), float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--superflux", help="madmom's SuperFlux program, which needs an environment of its own")
    parser.add_argument("--plot", type=Path, default="onsets.png")
    args = parser.parse_args()
    detectors: dict[str, Callable[[Path], Array]] = {
        "logflux": ours,
        "logflux, online": partial(ours, online=True),
        "logflux, STFT": partial(ours, transform="stft"),
        "logflux, 12 bins an octave": partial(on_musical_bank, 12),
        "logflux, 36 bins an octave": partial(on_musical_bank, 36),
        "flux": partial(ours, method="flux"),
        "flux, STFT": partial(ours, method="flux", transform="stft"),
        "envelope": partial(ours, method="envelope"),
        "librosa": by_librosa,
    }
    if args.superflux:
        detectors["madmom SuperFlux"] = partial(by_madmom, args.superflux)
    scores: dict[str, list[Score]] = {name: [] for name in detectors}
    pooled: dict[str, list[str]] = {name: [] for name in detectors}
    for folder in args.folders:
        labels = {path: read_labels(find_labels(folder, Path(path.stem))) for path in audio_files(folder)}
        for name, detect in detectors.items():
            found = [score_onsets(times, detect(path), merge=0.03) for path, times in labels.items()]
            scores[name] += found
            total = sum(found, Score())
            pooled[name].append(f"{total.f_measure:.3f} ({total.precision:.2f}, {total.recall:.2f})")
    print_table(["F (precision, recall)", *(f.name for f in args.folders)], ([name, *pooled[name]] for name in pooled))
    measures = {"F-measure": "f_measure", "Recall": "recall", "Precision": "precision"}
    panels = {
        title: {name: [getattr(s, key) for s in scores[name]] for name in scores} for title, key in measures.items()
    }
    whisker_plot(args.plot, panels, "Minimum, median and maximum over the recordings")


if __name__ == "__main__":
    main()
