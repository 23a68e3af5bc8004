"""Speed against the STFTs of PyTorch and librosa, as ratios within one run.

python benchmarks/speed.py AUDIO_DIR
"""

import argparse
import contextlib
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import librosa
import numpy as np
import soundfile
import torch
from common import (
    RATE,
    WAVELAT,
    empty_cache,
    first_trip,
    music,
    print_machine,
    print_table,
    race,
    relative_error,
    run,
    trip,
    versus,
)
from threadpoolctl import threadpool_limits

import wavelat
from wavelat.base.arrays import Array

PEER_SCRIPT = """
import sys, numpy as np, soundfile
x = np.pad(soundfile.read(sys.argv[1], dtype="float32")[0], 768)
frames = np.lib.stride_tricks.sliding_window_view(x, 1536)[::384] * np.hanning(1536).astype("float32")
np.savez(sys.argv[2], coefs=np.fft.rfft(frames, norm="ortho"))
"""
Rows = Iterator[list[Any]]


def stft(x: Array, hop: int = 384) -> Array:
    return librosa.stft(x, n_fft=1536, hop_length=hop)


def stft_trip(x: Array, hop: int = 384) -> Array:
    return librosa.istft(stft(x, hop), hop_length=hop, length=len(x))


def griffinlim_iteration(x: Array) -> list[Any]:
    """The difference between a long and a short run, so that set-up counts on neither side."""
    magnitude = np.abs(stft(x, 512))
    jobs = {f"ours {n}": partial(wavelat.griffinlim, x, RATE, iterations=n) for n in (10, 110)}
    jobs |= {f"theirs {n}": partial(librosa.griffinlim, magnitude, n_iter=n, hop_length=512) for n in (10, 110)}
    seconds = race(jobs, 5)
    ours, theirs = ((seconds[f"{side} 110"] - seconds[f"{side} 10"]) / 100 for side in ("ours", "theirs"))
    return ["One `griffinlim` iteration, 5 s, oversampling 3", ours, theirs, f"{ours / theirs:.2f}"]


def against_stfts(x: Array) -> Rows:
    bank, tensor, window = wavelat.FilterBank(), torch.from_numpy(x), torch.hann_window(1536)
    forward = partial(torch.stft, tensor, 1536, 384, window=window, return_complex=True)

    def both() -> None:
        torch.istft(forward(), 1536, 384, window=window, length=len(x))

    double, most = x.astype(np.float64), torch.get_num_threads()
    for threads in (1, most):
        torch.set_num_threads(threads)
        with threadpool_limits(threads, "blas"):
            for row in (
                versus("Analysis against `torch.stft`", partial(bank.analyze, x), forward, 15),
                versus("Round trip against `torch.stft` + `istft`", partial(trip, bank, x), both, 15),
            ):
                yield [*row, f"{threads} and {threads}"]
            for row in (
                versus("Analysis against `librosa.stft`", partial(bank.analyze, x), partial(stft, x), 9),
                versus("Round trip against its `stft` + `istft`", partial(trip, bank, x), partial(stft_trip, x), 9),
                versus("The same in double precision", partial(trip, bank, double), partial(stft_trip, double), 5),
            ):
                yield [*row, f"{threads} and 1"]


def against_librosa(x: Array) -> Rows:
    yield versus(
        "First round trip of a new bank, against librosa's round trip", partial(first_trip, x), partial(stft_trip, x)
    )
    yield griffinlim_iteration(x[: 5 * RATE])
    soundfile.write("song.wav", x, RATE)

    def analyze(*arguments: str) -> None:
        with tempfile.TemporaryDirectory(dir=".") as out:
            run(WAVELAT, "analyze", "-q", *arguments, "-o", out)

    def peer() -> None:
        with tempfile.TemporaryDirectory(dir=".") as out:
            run(sys.executable, "-c", PEER_SCRIPT, "song.wav", Path(out, "song.npz"))

    yield versus("`wavelat analyze` against a script round NumPy's FFT", partial(analyze, "song.wav"), peer)
    soundfile.write("second.wav", x[:RATE], RATE)

    def cold(*arguments: str) -> None:
        with empty_cache():
            analyze("second.wav", *arguments)

    yield versus(
        "`analyze --fmin 32.7` on 1 s, uncached, against the default bank", partial(cold, "--fmin", "32.7"), cold
    )
    numpy_import = partial(run, sys.executable, "-c", "import numpy")
    yield versus("`wavelat --help` against `import numpy`", partial(run, WAVELAT, "--help"), numpy_import, 15)
    clips = np.resize(x, (200, 10 * RATE))
    Path("clips").mkdir()
    for index, clip in enumerate(clips):
        soundfile.write(f"clips/{index}.wav", clip, RATE)
    soundfile.write("joined.wav", clips.ravel(), RATE)
    batch, joined = partial(analyze, "clips", "--jobs", "2"), partial(analyze, "joined.wav")
    yield versus("`--jobs 2` on 200 clips against one file", batch, joined, 3)


def variants(x: Array) -> Rows:
    """The STFT has the same oversampling and precision in each row. It runs on one thread in any case."""
    for red, precision in [*((red, "single") for red in (1.2, 2, 4, 8)), (4, "double")]:
        bank, hop = wavelat.FilterBank(red=red), round(1536 / red)
        signal = x.astype(np.float32 if precision == "single" else np.float64)
        ours = {"analysis": partial(bank.analyze, signal), "trip": partial(trip, bank, signal)}
        seconds = race(ours | {"stft": partial(stft, signal, hop), "both": partial(stft_trip, signal, hop)}, 5)
        ratios = f"{seconds['analysis'] / seconds['stft']:.2f}", f"{seconds['trip'] / seconds['both']:.2f}"
        yield [red, precision, *ratios, f"{relative_error(trip(bank, signal), signal):.1e}"]


def share_of_peak(x: Array) -> Rows:
    bank, square = wavelat.FilterBank(), np.ones((3000, 3000), np.float32)
    c = bank.analyze(x)
    jobs = {"analysis": partial(bank.analyze, x), "synthesis": partial(bank.synthesize, c)}
    seconds = race(jobs | {"peak": partial(np.matmul, square, square)})
    peak = 2 * len(square) ** 3 / seconds["peak"] / 1e9
    for name in jobs:
        products = getattr(bank._kernels, name)("single", None).tiling.products
        rate = 2 * products * c.shape[1] / seconds[name] / 1e9
        yield [name, round(products / bank.hop), rate, peak, f"{rate / peak:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    x = music(parser.parse_args().audio, 180)
    print_machine()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print_table(["", "wavelat (s)", "Peer (s)", "Ratio", "Threads"], against_stfts(x))
        print_table(["", "wavelat (s)", "Peer (s)", "Ratio"], against_librosa(x))
        print_table(["Oversampling", "Precision", "Analysis", "Round trip", "Error"], variants(x))
        print_table(["", "Products per sample", "GFLOP/s", "Peak GFLOP/s", "Share"], share_of_peak(x))


if __name__ == "__main__":
    main()
