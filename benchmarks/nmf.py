"""NMF: separation of known stems, denoising, and the time per iteration of the paper's job.

A STEMS_DIR holds one folder of stems per song. Each component goes to the stem it correlates with most.

python benchmarks/nmf.py STEMS_DIR... [--denoise AUDIO_DIR] [--plot nmf.png]
"""

import argparse
import warnings
from collections.abc import Callable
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
OTHER_RATES = (22050, 44100, 48000)
SEEDS = range(5)
K = 20
DENOISING_K, DENOISING_SECONDS, NOISE_DB = 10, 10, -10
BANK = wavelat.FilterBank.from_config("paper-nmf")
STFTS = [(size, size // overlap) for size in (256, 512, 1024, 2048) for overlap in (2, 4, 8)] + [(2048, 128)]

Method = Callable[..., Any]  # called like wavelat.nmf


def by_sklearn(V: Array, k: int, iterations: int, seed: int = 0, loss: str = "itakura-saito") -> tuple[Array, Array]:
    options = {"beta_loss": loss, "solver": "mu", "init": "random", "tol": 0, "random_state": seed}
    return non_negative_factorization(V / V.mean() + 1e-8, n_components=k, max_iter=iterations, **options)[:2]


def with_sklearn(x: Array, sr: int, k: int, seed: int) -> Any:
    return wavelat.nmf(x, sr, factors=by_sklearn(np.abs(BANK.analyze(x.astype(float))) ** 2, k, 200, seed))


def preset(x: Array, sr: int, divergence: str = "kl", **options: Any) -> Any:
    bank = wavelat.FilterBank.from_config("separate", sr=sr)
    return wavelat.nmf(x, sr, transform=bank, divergence=divergence, **options)


OURS: dict[str, Method] = {
    "default": wavelat.nmf,
    "default bank, kl": partial(wavelat.nmf, divergence="kl"),
    "separate, is": partial(preset, divergence="is"),
    "separate": preset,
}
VARIANTS: dict[str, Method] = {
    "separate, λ = 0": partial(preset, smoothness=0),
    "default, stft": partial(wavelat.nmf, transform="stft"),
    "default bank, scikit-learn": with_sklearn,
}
OPPONENTS: dict[str, Method] = {
    f"STFT {size}/{hop}, kl": partial(wavelat.nmf, transform=wavelat.STFT(size, red=size / hop), divergence="kl")
    for size, hop in STFTS
}


def components(method: Method, x: Array, sr: int, k: int, seed: int) -> Array:
    parts = method(x, sr, k=k, seed=seed)
    return np.array([parts.signal(index) for index in range(k)])


def mean_ratio(stems: Array, components: Array) -> float:
    """The signal-to-error ratio in dB, averaged over the stems."""
    owner = np.argmax(components @ stems.T / np.linalg.norm(stems, axis=1), axis=1)
    errors = stems - (owner == np.arange(len(stems))[:, None]) @ components
    return float(np.mean(10 * np.log10(np.sum(stems**2, axis=1) / np.sum(errors**2, axis=1))))


def separation(songs: list[Path], methods: dict[str, Method], sr: int) -> dict[str, dict[str, list[float]]]:
    """Prints the medians, and returns the scores of all seeds by song and method."""
    stems = {song.name: np.array([read_mono(path, sr)[0] for path in audio_files(song)]) for song in songs}
    scores: dict[str, dict[str, list[float]]] = {song: {} for song in stems}

    def row(name: str) -> list[str]:
        for song, known in stems.items():
            found = (components(methods[name], known.sum(axis=0), sr, K, seed) for seed in SEEDS)
            scores[song][name] = [mean_ratio(known, parts) for parts in found]
        return [name, *(f"{np.median(series[name]):.2f}" for series in scores.values())]

    print_table([f"Signal-to-error ratio (dB) at {sr} Hz", *stems], map(row, methods))
    return scores


def denoised_ratio(method: Method, clean: Array, seed: int) -> float:
    """In dB, after white noise is added and the components that hold more noise than signal are dropped."""
    noise = np.random.default_rng(seed).standard_normal(len(clean), np.float32) * clean.std() * 10 ** (NOISE_DB / 20)
    parts = components(method, clean + noise, RATE, DENOISING_K, seed)
    error = parts[parts @ clean > parts @ noise].sum(axis=0) - clean
    return float(10 * np.log10(np.sum(clean**2) / np.sum(error**2)))


def denoising(folder: Path) -> None:
    clips = {path.stem: read_mono(path, RATE)[0][: DENOISING_SECONDS * RATE] for path in audio_files(folder)}

    def row(name: str) -> list[str]:
        medians = [np.median([denoised_ratio(OURS[name], clip, seed) for seed in SEEDS]) for clip in clips.values()]
        return [name, *(f"{value:.1f}" for value in (*medians, np.mean(medians)))]

    print_table([f"Denoised from {-NOISE_DB} dB", *clips, "mean"], map(row, OURS))


def speed(song: Path) -> None:
    magnitude = np.abs(BANK.analyze(music(song, 108, RATE)))
    jobs: dict[str, Any] = {}
    for name, loss, V in (("is", "itakura-saito", magnitude**2), ("kl", "kullback-leibler", magnitude)):
        jobs[f"wavelat, {name}"] = partial(factorize, magnitude.T**2, NmfOptions(iterations=50, divergence=name))
        jobs[f"scikit-learn in float32, {name}"] = partial(by_sklearn, V, 10, 50, loss=loss)
    header = [f"{magnitude.shape}, K = 10", "ms per iteration"]
    print_table(header, ([name, 20 * seconds] for name, seconds in race(jobs, 5).items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stems", type=Path, nargs="+")
    parser.add_argument("--denoise", type=Path, metavar="AUDIO_DIR")
    parser.add_argument("--plot", type=Path, default="nmf.png")
    args = parser.parse_args()
    warnings.filterwarnings("ignore", "Maximum number of iterations")
    print_machine()
    if args.denoise:
        denoising(args.denoise)
    songs = [song for folder in args.stems for song in sorted(folder.iterdir()) if song.is_dir()]
    panels = {}
    for song, series in separation(songs, OURS | OPPONENTS | VARIANTS, RATE).items():
        _, best = max((np.median(series[name]), name) for name in OPPONENTS)
        panels[song] = {name: series[name] for name in (*OURS, best)}
    whisker_plot(args.plot, panels, "Signal-to-error ratio (dB): minimum, median and maximum over the seeds")
    for sr in OTHER_RATES:
        separation(songs, {"separate": preset}, sr)
    speed(songs[0])


if __name__ == "__main__":
    main()
