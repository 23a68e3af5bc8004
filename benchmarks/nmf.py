"""NMF: separation of known stems, and the time per iteration of the paper's job.

STEMS_DIR holds one folder of stems per song. Each component goes to the stem it correlates with most.

python benchmarks/nmf.py STEMS_DIR [--plot nmf.png]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import audio_files, music, print_machine, print_table, race, read_mono, whisker_plot
from sklearn.decomposition import non_negative_factorization

import wavelat
from wavelat.applications.nmf.factorization import NmfOptions, factorize
from wavelat.base.arrays import Array

RATE = 11025
SEEDS = range(5)
BANK = wavelat.FilterBank.from_config("paper-nmf")
CASES = ("wavelet, λ = 0", "stft, λ = 0", "wavelet, λ = 25", "stft, λ = 25", "scikit-learn on wavelets")


def by_sklearn(power: Array, k: int, iterations: int, seed: int = 0) -> tuple[Array, Array]:
    options = {"beta_loss": "itakura-saito", "solver": "mu", "init": "random", "tol": 0}
    V = power / power.mean() + 1e-8
    return non_negative_factorization(V, n_components=k, max_iter=iterations, random_state=seed, **options)[:2]


def separate(mixture: Array, case: str, seed: int) -> Array:
    if case.startswith("scikit"):
        factors = by_sklearn(np.abs(BANK.analyze(mixture.astype(float))) ** 2, 20, 200, seed)
        parts = wavelat.nmf(mixture, RATE, factors=factors)
    else:
        kind, smoothness = case.split(", λ = ")
        parts = wavelat.nmf(mixture, RATE, transform=kind, k=20, smoothness=float(smoothness), seed=seed)
    return np.array([parts.signal(index) for index in range(20)])


def mean_ratio(stems: Array, components: Array) -> float:
    """The signal-to-error ratio in dB, averaged over the stems."""
    owner = np.argmax(components @ stems.T / np.linalg.norm(stems, axis=1), axis=1)
    errors = stems - (owner == np.arange(len(stems))[:, None]) @ components
    return float(np.mean(10 * np.log10(np.sum(stems**2, axis=1) / np.sum(errors**2, axis=1))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stems", type=Path)
    parser.add_argument("--plot", type=Path, default="nmf.png")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Maximum number of iterations")
    print_machine()
    songs = sorted(path for path in args.stems.iterdir() if path.is_dir())
    panels = {}
    for song in songs:
        stems = np.array([read_mono(path, RATE)[0] for path in audio_files(song)])
        panels[song.name] = {
            case: [mean_ratio(stems, separate(stems.sum(axis=0), case, seed)) for seed in SEEDS] for case in CASES
        }
    rows = ([case, *(f"{np.median(series[case]):.1f}" for series in panels.values())] for case in CASES)
    print_table(["Signal-to-error ratio (dB)", *panels], rows)
    whisker_plot(args.plot, panels, "Signal-to-error ratio (dB): minimum, median and maximum over the seeds")

    power = np.abs(BANK.analyze(music(songs[0], 108, RATE))) ** 2
    jobs: dict[str, Any] = {"wavelat": partial(factorize, power.T, NmfOptions(iterations=50))}
    jobs |= {
        f"scikit-learn, {t.__name__}": partial(by_sklearn, power.astype(t), 10, 50) for t in (np.float32, np.float64)
    }
    print_table([f"{power.shape}, K = 10", "ms per iteration"], ([name, 20 * s] for name, s in race(jobs, 5).items()))


if __name__ == "__main__":
    main()
