"""A few of the main comparisons, measured on this machine in about a minute. It needs no recordings.

python benchmarks/headline.py
"""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import corpus
import numpy as np
import soundfile
import soxr
from common import print_machine, print_table, race, relative_error, trip
from threadpoolctl import threadpool_limits

import wavelat
from wavelat.base.arrays import Array
from wavelat.cli.demo_piece import SAMPLE_RATE, demo_piece
from wavelat.compat import librosa as compat

RATE, SECONDS = 22050, 60


def ratio(ours: Callable[[], object], theirs: Callable[[], object]) -> str:
    seconds = race({"ours": ours, "theirs": theirs}, 11)
    return f"{seconds['ours'] / seconds['theirs']:.2f} of the time"


def over_a_corpus(x: Array) -> list[str]:
    import fastchroma  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, "piece.wav"), demo_piece().T, SAMPLE_RATE)
        commands = {"ours": corpus.features(), "theirs": corpus.script(corpus.FASTCHROMA)}
        corpora = corpus.Corpora(Path(folder), Path(folder, "work"))
        seconds = corpus.Race(corpora, 3, time.perf_counter).seconds("wav", commands)
    ours = "`wavelat cqt corpus/ --like librosa --format npy`, 40 WAVs of 30 s"
    return [ours, "A script round fastchroma", f"{seconds['ours'] / seconds['theirs']:.2f} of the time"]


def against_librosa(x: Array) -> list[str]:
    import librosa

    ours, theirs = partial(compat.cqt, x), partial(librosa.cqt, x)
    distance = relative_error(ours(), theirs())
    return ["`compat.librosa.cqt(x)`", "`librosa.cqt(x)`", f"{ratio(ours, theirs)}, and values within {distance:.0e}"]


def against_fastchroma(x: Array) -> list[str]:
    import fastchroma

    theirs = partial(fastchroma.CQT(), x, output="complex")
    return ["`compat.librosa.cqt(x)`", "`fastchroma.CQT()(x)`, complex", ratio(partial(compat.cqt, x), theirs)]


def against_nnaudio(x: Array) -> list[str]:
    import torch
    from nnAudio.features import CQT1992v2

    from wavelat.compat import nnaudio

    def training_step(layer: Any) -> None:
        layer(batch.clone().requires_grad_()).square().sum().backward()

    torch.set_num_threads(1)
    batch = torch.from_numpy(x[: 8 * RATE].reshape(8, RATE))
    ours, theirs = (partial(training_step, layer(verbose=False)) for layer in (nnaudio.CQT1992v2, CQT1992v2))
    return ["`compat.nnaudio.CQT1992v2()`, forward and backward", "nnAudio's `CQT1992v2()`", ratio(ours, theirs)]


def against_an_stft(x: Array) -> list[str]:
    import librosa

    def stft_trip() -> None:
        librosa.istft(librosa.stft(x, n_fft=1536, hop_length=384), hop_length=384, length=len(x))

    ours, theirs = "`FilterBank().analyze(x)` and `synthesize`", "`librosa.stft` and `istft`, as oversampled"
    return [ours, theirs, ratio(partial(trip, wavelat.FilterBank(), x), stft_trip)]


def exactness(x: Array) -> list[str]:
    import librosa

    ours = relative_error(trip(wavelat.FilterBank(bins_per_octave=12, sr=RATE), x), x)
    theirs = relative_error(librosa.icqt(librosa.cqt(x), length=len(x)), x)
    calls = ["The same round trip with `bins_per_octave=12`", "`librosa.icqt(librosa.cqt(x))`"]
    return [*calls, f"An error of {ours:.0e}, against {theirs:.1f}"]


def row(measure: Callable[[Array], list[str]], x: Array) -> list[str]:
    try:
        return measure(x)
    except ModuleNotFoundError as missing:
        return ["", f"Not measured without {missing.name}", 'pip install ".[bench]"']


def main() -> None:
    warnings.simplefilter("ignore")
    corpus.limit_children_to_one_thread()
    x = np.resize(soxr.resample(demo_piece().mean(axis=0), SAMPLE_RATE, RATE), SECONDS * RATE)
    print_machine()
    with threadpool_limits(1):
        measures = (over_a_corpus, against_librosa, against_fastchroma, against_nnaudio, against_an_stft, exactness)
        print_table(["wavelat", "Peer", "Result"], (row(measure, x) for measure in measures))


if __name__ == "__main__":
    main()
