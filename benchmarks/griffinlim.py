"""Phase retrieval beside librosa's, in mono.

clips  The first 5 s of each recording, at oversampling 3 and with 250 iterations. The paper's own comparison is
       the preset experiment-phase.
views  The same clips at 22.05 kHz, from 96 constant-Q bins alone, with 100 iterations.
song   The command on three minutes, against excerpts of them.

python benchmarks/griffinlim.py AUDIO_DIR [--parts clips views song]
"""

import argparse
import tempfile
import time
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import librosa
import numpy as np
import soundfile
from common import RATE, WAVELAT, audio_files, measure, music, print_table, read_mono

import wavelat
from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.applications.phase.spectral_error import err_ms, err_stft
from wavelat.applications.phase.stretches import plan_spans
from wavelat.base.arrays import Array
from wavelat.sources.source import from_signal
from wavelat.sources.transform_request import TransformRequest

MEASURES = {"err_MS": err_ms, "err_STFT": err_stft}
VIEW_RATE, VIEW_BINS, VIEW_HOP, VIEW_ITERATIONS = 22050, 96, 256, 100  # librosa fails nearer to Nyquist
Series = dict[str, list[float]]


def first_seconds(folder: Path, sr: int | None = None) -> dict[str, tuple[Array, int]]:
    recordings = {path.stem: read_mono(path, sr) for path in audio_files(folder)}
    return {name: (x[: 5 * rate], rate) for name, (x, rate) in recordings.items()}


def print_series(title: str, names: Sequence[str], series: Mapping[str, Sequence[float]]) -> None:
    rows = ([name, *(f"{value:.1f}" for value in (np.median(values), *values))] for name, values in series.items())
    print_table([title, "median", *names], rows)


def clips(folder: Path) -> None:
    recordings, series = first_seconds(folder), Series()
    for x, sr in recordings.values():
        magnitude = np.abs(librosa.stft(x, n_fft=1536, hop_length=512))
        rebuilt = {
            "wavelat": wavelat.griffinlim(x, sr).signal,
            "wavelat --transform stft": wavelat.griffinlim(x, sr, transform="stft").signal,
            "librosa": librosa.griffinlim(magnitude, n_iter=250, hop_length=512, length=len(x), random_state=0),
        }
        for (name, y), (label, error) in product(rebuilt.items(), MEASURES.items()):
            series.setdefault(f"{label} (dB), {name}", []).append(error(x, y, sr))
    print_series("From a clip's coefficients", list(recordings), dict(sorted(series.items())))


def from_our_view(x: Array) -> tuple[Array, float]:
    """The signal, and the error in dB of its view."""
    view = wavelat.cqt(x, VIEW_RATE, bins=VIEW_BINS, hop=VIEW_HOP)
    result = wavelat.griffinlim(view, iterations=VIEW_ITERATIONS)
    return result.signal, result.spectral_convergence_db or 0


def from_librosas_view(x: Array) -> tuple[Array, float]:
    grid = {"sr": VIEW_RATE, "hop_length": VIEW_HOP}
    wanted = np.abs(librosa.cqt(x, n_bins=VIEW_BINS, **grid))
    y = librosa.griffinlim_cqt(wanted, n_iter=VIEW_ITERATIONS, length=len(x), random_state=0, **grid)
    found = np.abs(librosa.cqt(y, n_bins=VIEW_BINS, **grid))
    return y, float(20 * np.log10(np.linalg.norm(found - wanted) / np.linalg.norm(wanted)))


def views(folder: Path) -> None:
    recordings = first_seconds(folder, VIEW_RATE)
    series: Series = {}
    for x, sr in recordings.values():
        for name, rebuild in {"wavelat": from_our_view, "librosa": from_librosas_view}.items():
            start = time.process_time()
            y, own_error = rebuild(x)
            figures = {"CPU seconds": time.process_time() - start, "error of its own view (dB)": own_error}
            figures |= {f"{label} (dB)": error(x, y, sr) or 0 for label, error in MEASURES.items()}
            for label, value in figures.items():
                series.setdefault(f"{label}, {name}", []).append(value)
    print_series("From a view", list(recordings), dict(sorted(series.items())))


def song(folder: Path) -> None:
    x = music(folder, 180)
    with tempfile.TemporaryDirectory() as scratch:
        given, written, peaks = Path(scratch, "in.wav"), Path(scratch, "out.wav"), {}
        for seconds, flags in ((1, ["--iterations", 1]), (36, ["--iterations", 5]), (180, [])):  # the first sets up
            soundfile.write(given, x[: seconds * RATE], RATE, "FLOAT")
            peaks[seconds] = measure(WAVELAT, "griffinlim", "-q", given, "-o", written, *flags)[1]
        y = read_mono(written)[0]

    def pooled(pairs: Sequence[tuple[Array, Array]]) -> list[str]:
        """Fading keeps the cuts out of the measure."""
        fade = np.minimum(1, 4 * np.hanning(len(pairs[0][0])))
        originals, estimates = (np.stack(side) * fade for side in zip(*pairs, strict=True))
        return [f"{error(originals, estimates, RATE):.1f}" for error in MEASURES.values()]

    places = [slice(start * RATE, (start + 5) * RATE) for start in range(5, 180, 20)]
    spans = plan_spans(from_signal(x, RATE, TransformRequest(PhaseDefaults())))[1:]
    seams = [slice(span.start, span.start + 3 * span.reach) for span in spans]
    rows = [
        ["Three minutes", *(f"{error(x, y, RATE):.1f}" for error in MEASURES.values())],
        [f"Its {len(seams)} overlaps", *pooled([(x[at], y[at]) for at in seams])],
        [f"{len(places)} parts of 5 s of it", *pooled([(x[at], y[at]) for at in places])],
        ["Those, each rebuilt alone", *pooled([(x[at], wavelat.griffinlim(x[at], RATE).signal) for at in places])],
    ]
    print_table(["dB", *MEASURES], rows)
    print(f"Peak memory: {peaks[36]:.0f} MB for 36 s, {peaks[180]:.0f} MB for 180 s\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--parts", nargs="+", choices=["clips", "views", "song"], default=["clips", "views", "song"])
    args = parser.parse_args()
    if "clips" in args.parts:
        clips(args.audio)
    if "views" in args.parts:
        views(args.audio)
    if "song" in args.parts:
        song(args.audio)


if __name__ == "__main__":
    main()
