"""`cwt` beside PyWavelets, ssqueezepy and fCWT, with equal rows, on one thread, and the memory of long recordings.

python benchmarks/cwt.py [--memory]

All work in double precision but fCWT, which has only single, and is compared with ours in single.
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1") | {
    "SSQ_PARALLEL": "0"
}

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pywt
import ssqueezepy
from common import WAVELAT, measure, print_machine, print_table, race

import wavelat

LENGTHS = (1000, 1009, 10_007, 108_000, 100_003, 500_000)  # three of them are primes
CENTRE = 6 / (2 * np.pi)  # of the Morlet wavelet, in cycles for a scale of 1


def row(length: int, octaves: int | None) -> list[object]:
    """The rows are the default ones, or only those of the highest `octaves`, which are the dearest for us."""
    x = np.random.default_rng(0).standard_normal(length) + np.linspace(100, 200, length)
    fmin, single = octaves and 2.0 ** (-1 - octaves), x.astype(np.float32)
    w = wavelat.cwt(x, fmin=fmin)
    scales, morlet = CENTRE / w.frequencies[::-1], ssqueezepy.Wavelet(("morlet", {"mu": 6, "dtype": "float64"}))
    jobs: dict[str, Callable[[], object]] = {
        "ours": lambda: wavelat.cwt(x, fmin=fmin),
        "pywt": lambda: pywt.cwt(x, scales, f"cmor2-{CENTRE}", method="fft"),
        "ssqueezepy": lambda: ssqueezepy.cwt(x, morlet, scales),
        "inverse": w.invert,
        "ours, single": lambda: wavelat.cwt(single, fmin=fmin),
    }
    try:
        import fcwt

        jobs["fcwt"] = lambda: fcwt.cwt(single, 1000, *1000 * w.frequencies[[0, -1]], len(scales), 1, "log")
    except ImportError:
        pass
    seconds = race(jobs, 9 if length < 50_000 else 2)
    ratios = [seconds["ours"] / seconds[peer] for peer in ("pywt", "ssqueezepy")]
    ratios += [seconds["ours, single"] / seconds.get("fcwt", np.nan), seconds["inverse"] / seconds["ours"]]
    error = np.abs(w.invert() - x).max() / np.abs(x).max()
    return [length, len(scales), *(f"{ratio:.2f}" for ratio in ratios), f"{error:.0e}"]


def memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        np.save(signal := Path(folder, "eeg.npy"), np.random.default_rng(0).standard_normal((64, 3600 * 256)))
        outputs = {"analyze": Path(folder, "coefs.npz"), "denoise": Path(folder, "clean.npy")}
        costs = {name: measure(WAVELAT, name, signal, "--rate", 256, "-o", out, "-q") for name, out in outputs.items()}
    print_table(["An hour of 64 channels at 256 Hz", "Seconds", "MB"], ([name, *cost] for name, cost in costs.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true")
    print_machine()
    if parser.parse_args().memory:
        memory()
        return
    header = ["Samples", "Rows", "Over pywt", "Over ssqueezepy", "Over fCWT", "Inverse over forward", "Round trip"]
    print_table(
        header, (row(length, octaves) for length in LENGTHS for octaves in (None, 5) if octaves or length < 500_000)
    )


if __name__ == "__main__":
    main()
