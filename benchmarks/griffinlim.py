"""Phase retrieval beside librosa's, in mono.

clips  The paper's experiment, on the first 5 s of each recording. Every method gets 250 iterations in all: fgla
       spends 120 of them on its six starts.
views  The same clips at 22.05 kHz, from 96 constant-Q bins alone, with 100 iterations.
song   The command on three minutes, against excerpts of them.

python benchmarks/griffinlim.py AUDIO_DIR [--parts clips views song] [--red 3 5 10] [--plot griffinlim.png]
"""

import argparse
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from unittest import mock

import librosa
import numpy as np
import soundfile
from common import RATE, WAVELAT, audio_files, measure, music, print_table, read_mono, whisker_plot

import wavelat
from wavelat.applications.phase.defaults import PaperDefaults, PhaseDefaults
from wavelat.applications.phase.spectral_error import err_ms, err_stft
from wavelat.applications.phase.stretches import plan_spans
from wavelat.base.arrays import Array
from wavelat.sources.source import from_signal
from wavelat.sources.transform_request import TransformRequest

CASES = {
    "raar, musical bank": ("raar", PhaseDefaults(), "wavelet"),
    "raar, paper's bank": ("raar", PaperDefaults(), "wavelet"),
    "fgla, paper's bank": ("fgla", PaperDefaults(), "wavelet"),
    "fgla, classical": ("fgla", PaperDefaults(), "classical"),
    "fgla, stft": ("fgla", PaperDefaults(), "stft"),
    "raar, stft": ("raar", PaperDefaults(), "stft"),
}
MEASURES = {"err_MS": err_ms, "err_STFT": err_stft}
VIEW_RATE, VIEW_BINS, VIEW_HOP, VIEW_ITERATIONS = 22050, 96, 256, 100  # librosa fails nearer to Nyquist
Series = dict[str, list[float]]


def first_seconds(folder: Path, sr: int | None = None) -> dict[str, tuple[Array, int]]:
    recordings = {path.stem: read_mono(path, sr) for path in audio_files(folder)}
    return {name: (x[: 5 * rate], rate) for name, (x, rate) in recordings.items()}


def print_series(title: str, names: Sequence[str], series: Mapping[str, Sequence[float]]) -> None:
    rows = ([name, *(f"{value:.1f}" for value in (np.median(values), *values))] for name, values in series.items())
    print_table([title, "median", *names], rows)


def rebuilt_clips(x: Array, sr: int, red: float) -> Iterator[tuple[str, Array]]:
    for name, (method, defaults, kind) in CASES.items():
        transform = TransformRequest(defaults, kind, {"red": red}).build(sr)
        yield name, wavelat.griffinlim(x, sr, transform=transform, method=method).signal
    with mock.patch("wavelat.applications.phase.retrieval.integrate_phase", return_value=np.empty((0, 1))):
        bank = TransformRequest(PhaseDefaults(), settings={"red": red}).build(sr)
        yield "raar, musical bank, random start", wavelat.griffinlim(x, sr, transform=bank).signal
    hop = round(1536 / red)
    magnitude = np.abs(librosa.stft(x, n_fft=1536, hop_length=hop))
    yield "librosa", librosa.griffinlim(magnitude, n_iter=250, hop_length=hop, length=len(x), random_state=0)


def clips(folder: Path, reds: Sequence[float], plot: Path) -> None:
    recordings, panels = first_seconds(folder), {}
    for red in reds:
        results = [(x, sr, dict(rebuilt_clips(x, sr, red))) for x, sr in recordings.values()]
        for label, error in MEASURES.items():
            title = f"{label} (dB), oversampling {red:g}"
            panels[title] = {name: [error(x, ys[name], sr) for x, sr, ys in results] for name in results[0][2]}
            print_series(title, list(recordings), panels[title])
    whisker_plot(plot, panels, "Minimum, median and maximum over the recordings")


def from_our_view(x: Array) -> tuple[Array, float]:
    """The signal, and the error in dB of its view."""
    view = wavelat.cqt(x, VIEW_RATE, bins=VIEW_BINS, hop=VIEW_HOP)
    result = wavelat.griffinlim(view, iterations=VIEW_ITERATIONS)
    return result.signal, result.spectral_convergence_db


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
            figures |= {f"{label} (dB)": error(x, y, sr) for label, error in MEASURES.items()}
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
    parser.add_argument("--red", type=float, nargs="+", default=[3])
    parser.add_argument("--plot", type=Path, default="griffinlim.png")
    args = parser.parse_args()
    if "clips" in args.parts:
        clips(args.audio, args.red, args.plot)
    if "views" in args.parts:
        views(args.audio)
    if "song" in args.parts:
        song(args.audio)


if __name__ == "__main__":
    main()
