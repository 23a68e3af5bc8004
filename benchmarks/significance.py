"""False alarms of the tests against red noise, coherence beside pycwt, and the memory of a cwt with a hop.

python benchmarks/significance.py [--peer] [--memory]
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from common import WAVELAT, measure, print_machine, print_table
from scipy.signal import lfilter

import wavelat

SAMPLES, PAIRS = 400_000, 40  # of noise in all for the power, and the pairs of signals for the coherence
YEARS = 147  # as in the example of Grinsted, Moore and Jevrejeva (2004)
# Our default rows. pycwt would otherwise go on to periods of twice the signal's length, and keep its result in a cache.
PYCWT = """import sys, numpy as np, pycwt
x, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)[:, 1:].T
pycwt.wct(x, y, 1, J=54, cache=False, progress=False, mc_count=300)"""


def red_noise(count: int, length: int, lag1: float) -> np.ndarray:
    return 50 + lfilter([1], [1, -lag1], np.random.default_rng(length).standard_normal((count, length + 200)))[:, 200:]


def false_alarms(wavelet: str, lag1: float, length: int) -> list[object]:
    """The noise's variance and correlation are estimated from each signal, as they are by default."""
    w = wavelat.cwt(red_noise(SAMPLES // length, length, lag1), wavelet=wavelet, voices=4)
    tested, outside = w.significance(), w.frequencies[:, None] > w.coi
    shares = [(w.power > tested.pointwise[..., None])[:, outside].mean(), (w.spectrum > tested.spectrum).mean()]
    pairs = red_noise(2 * PAIRS, length, lag1).reshape(PAIRS, 2, length)
    results = (wavelat.coherence(x, y, wavelet=wavelet, seed=seed) for seed, (x, y) in enumerate(pairs))
    shares.append(np.mean([(c.values > c.threshold[:, None])[c.frequencies[:, None] > c.coi].mean() for c in results]))
    return [wavelet, lag1, length, *(f"{share:.1%}" for share in shares)]


def beside_pycwt(folder: Path) -> None:
    table = np.c_[1851 + np.arange(YEARS), red_noise(2, YEARS, 0.1).T]
    np.savetxt(pair := folder / "pair.csv", table, delimiter=",", header="year,x,y")
    ours = min(measure(WAVELAT, "coherence", pair, "-o", folder / "c.npz", "-q")[0] for _ in range(3))
    theirs = measure(sys.executable, "-c", PYCWT, pair)[0]
    print_table(["coherence, seconds", "pycwt.wct", "Ratio"], [[ours, theirs, f"{ours / theirs:.3f}"]])


def memory(folder: Path) -> None:
    np.save(signal := folder / "eeg.npy", np.random.default_rng(0).standard_normal((16, 3600 * 256)))
    rows = ["--rate", 256, "--fmin", 0.5, "--fmax", 56, "--voices", 4]
    print_table(
        ["cwt --hop 64, seconds", "MB"],
        [[*measure(WAVELAT, "cwt", signal, *rows, "--hop", 64, "-o", folder / "w.npz", "-q")]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer", action="store_true")
    parser.add_argument("--memory", action="store_true")
    given = parser.parse_args()
    print_machine()
    if given.peer or given.memory:
        with tempfile.TemporaryDirectory() as folder:
            (beside_pycwt if given.peer else memory)(Path(folder))
        return
    cases = product(("morlet:6", "cauchy:20"), (0, 0.7), (YEARS, 2000))
    header = ["Wavelet", "Lag 1", "Samples", "Power", "Global spectrum", "Coherence"]
    print_table(header, (false_alarms(*case) for case in cases))


if __name__ == "__main__":
    main()
