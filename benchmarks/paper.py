"""Recompute the paper's Table I and its figures of banks.

python benchmarks/paper.py OUT_DIR [--ltfat DIR]
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from common import RATE, WAVELAT, print_table, relative_error, run
from matplotlib.figure import Figure

from wavelat import FilterBank
from wavelat.config.keys import BankSettings
from wavelat.frames.search import optimize
from wavelat.transform.design import resolve

WAVELETS = ("morse:100", "morse:300", "morse:900", "morse:2700", "bspline:3", "bspline:6", "bspline:10")
# B/A as printed in Holighaus et al. (2023). A bank that is given no sizes takes the table's M and M_C.
PRINTED = {
    ("kronecker", 1.2): (15.06, 14.17, 13.61, 13.74, 15.04, 14.08, 14.08),
    ("kronecker", 2): (3.22, 2.98, 2.92, 2.94, 3.01, 2.93, 2.97),
    ("kronecker", 4): (1.72, 1.62, 1.60, 1.59, 1.60, 1.59, 1.59),
    ("kronecker", 8): (1.31, 1.25, 1.23, 1.24, 1.25, 1.24, 1.25),
    ("digital", 1.2): (20.38, 19.27, 17.48, 16.02, 20.67, 17.26, 16.98),
    ("digital", 2): (3.80, 3.73, 3.66, 3.57, 3.72, 3.62, 3.62),
    ("digital", 4): (1.74, 1.67, 1.63, 1.62, 1.78, 1.62, 1.60),
    ("digital", 8): (1.27, 1.20, 1.20, 1.21, 1.21, 1.27, 1.22),
}


def ratio(wavelet: str, delays: str, red: float) -> float:
    return FilterBank(wavelet, red=red, delays=delays).bounds().ratio


def search_rows(out: Path) -> Iterator[list[Any]]:
    """The search at oversampling 2, and the figure of B/A against M."""
    figure = Figure((8, 5), 110, layout="constrained")
    axes = figure.add_subplot(xlabel="M", ylabel="B/A", title="Kronecker delays, oversampling 2")
    for wavelet, printed in zip(WAVELETS, PRINTED["kronecker", 2], strict=True):
        start = time.perf_counter()
        best = optimize(resolve(BankSettings(wavelet, red=2)), 2)
        yield [
            wavelet,
            best.design.rows.compensation,
            len(best.design.rows) - 1,
            f"{best.bounds.ratio:.3f}",
            printed,
            round(time.perf_counter() - start),
        ]
        axes.plot(list(best.ratios), list(best.ratios.values()), marker=".", lw=0.8, label=wavelet)
    axes.legend(ncols=2)
    figure.savefig(out / "search.png")


def ltfat_rows(folder: Path) -> Iterator[list[Any]]:
    """Each file holds a `signal`, and LTFAT's `coefs` and `ratio` for M = 100, M_C = 5, oversampling 2."""
    for name, wavelet in (("ltfat_morse.npz", "morse:300"), ("ltfat_bspline.npz", "bspline:3")):
        bank = FilterBank(wavelet, M=100, M_C=5, red=2, delays="kronecker:0.6180339887498949", boundary="periodic")
        with np.load(folder / name) as file:
            ours, theirs = bank.analyze(file["signal"]), file["coefs"]
            error = relative_error(ours / np.linalg.norm(ours), theirs / np.linalg.norm(theirs))
            yield [wavelet, f"{error:.1e}", f"{bank.bounds().ratio:.4f}", f"{file['ratio']:.4f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--ltfat", type=Path, help="a folder of coefficients computed by LTFAT")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    rows = (
        [*key, *(f"{ratio(name, *key):.3f} ({value:.2f})" for name, value in zip(WAVELETS, printed, strict=True))]
        for key, printed in PRINTED.items()
    )
    print_table(["Delays", "red", *WAVELETS], rows)
    cauchy = [name.replace("morse", "cauchy") for name in WAVELETS[:4]]
    print_table(
        ["Delays", "red", *cauchy], ([*key, *(f"{ratio(name, *key):.3f}" for name in cauchy)] for key in PRINTED)
    )
    print_table(["Search", "M_C", "M", "B/A", "Paper", "Seconds"], search_rows(args.out))
    if args.ltfat:
        print_table(["Against LTFAT", "Coefficient error", "B/A", "LTFAT's B/A"], ltfat_rows(args.ltfat))
    pictures = ("--plot", args.out / "bank.png", "--plot-coverage", args.out / "coverage.png")
    run(WAVELAT, "bounds", "--wavelet", "morse:300", "--red", 2, "--sr", RATE, *pictures)


if __name__ == "__main__":
    main()
