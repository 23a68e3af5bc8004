"""The paper's onset experiment. Each folder holds recordings and their label files.

python benchmarks/onsets.py DIR... [--superflux PATH] [--plot onsets.png] [--banks]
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

BANKS: dict[str, dict[str, Any]] = {
    "musical": {},
    "`live`": {"gamma": "erb", "hop": 128},
    "geometric, hop 16": {"spacing": "geometric"},
    "geometric, hop 256": {"spacing": "geometric", "hop": 256},
    "geometric, hop 2048": {"spacing": "geometric", "hop": 2048},
    "geometric, hop 256, `--gamma erb`": {"spacing": "geometric", "hop": 256, "gamma": "erb"},
}
METHODS: dict[str, dict[str, Any]] = {
    "logflux": {},
    "logflux, online": {"online": True},
    "flux": {"method": "flux"},
    "envelope": {"method": "envelope"},
}


def ours(path: Path, **options: Any) -> Array:
    return wavelat.onsets(path, **options).times


def on_musical_bank(bins_per_octave: int, path: Path) -> Array:
    x, sr = read_mono(path)
    return wavelat.onsets(x, sr, transform=wavelat.FilterBank(bins_per_octave=bins_per_octave, sr=sr)).times


def on_bank(settings: dict[str, Any], options: dict[str, Any], path: Path) -> Array:
    x, sr = read_mono(path, 22050)
    return wavelat.onsets(x, sr, transform=wavelat.FilterBank(bins_per_octave=12, sr=sr, **settings), **options).times


def print_banks(folder: Path) -> None:
    """Each method on banks with 12 bins an octave."""
    labels = {path: read_labels(find_labels(folder, Path(path.stem))) for path in audio_files(folder)}

    def f_measure(settings: dict[str, Any], options: dict[str, Any]) -> str:
        found = (score_onsets(times, on_bank(settings, options, path), merge=0.03) for path, times in labels.items())
        return f"{sum(found, Score()).f_measure:.3f}"

    rows = ([name, *(f_measure(bank, options) for options in METHODS.values())] for name, bank in BANKS.items())
    print_table([f"F on {folder.name}", *METHODS], rows)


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
    parser.add_argument("--banks", action="store_true", help="compare musical and geometric banks instead")
    args = parser.parse_args()
    if args.banks:
        for folder in args.folders:
            print_banks(folder)
        return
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
