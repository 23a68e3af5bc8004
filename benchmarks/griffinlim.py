"""The paper's phase retrieval experiment, on the first 5 s of each recording, in mono.

Every method gets 250 iterations in all: fgla spends 120 of them on its six starts.

python benchmarks/griffinlim.py AUDIO_DIR [--red 3 5 10] [--plot griffinlim.png]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import librosa
import numpy as np
from common import audio_files, print_table, read_mono, whisker_plot

import wavelat
from wavelat.applications.phase.defaults import PhaseDefaults
from wavelat.applications.phase.spectral_error import err_ms
from wavelat.base.arrays import Array
from wavelat.sources.transform_request import TransformRequest

CASES = (("raar", "wavelet"), ("fgla", "wavelet"), ("fgla", "classical"), ("fgla", "stft"), ("raar", "stft"))


def errors(x: Array, sr: int, red: float) -> Iterator[tuple[str, float]]:
    for method, kind in CASES:
        transform = TransformRequest(PhaseDefaults(), kind, {"red": red}).build(sr)
        yield f"{method}, {kind}", wavelat.griffinlim(x, sr, transform=transform, method=method).err_ms_db or 0.0
    hop = round(1536 / red)
    magnitude = np.abs(librosa.stft(x, n_fft=1536, hop_length=hop))
    yield (
        "librosa",
        err_ms(x, librosa.griffinlim(magnitude, n_iter=250, hop_length=hop, length=len(x), random_state=0), sr),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--red", type=float, nargs="+", default=[3])
    parser.add_argument("--plot", type=Path, default="griffinlim.png")
    args = parser.parse_args()
    clips = {path.stem: read_mono(path) for path in audio_files(args.audio)}
    panels = {}
    for red in args.red:
        results = [dict(errors(x[: 5 * sr], sr, red)) for x, sr in clips.values()]
        series = panels[f"Oversampling {red:g}"] = {name: [result[name] for result in results] for name in results[0]}
        rows = ([name, *(f"{value:.1f}" for value in (np.median(values), *values))] for name, values in series.items())
        print_table([f"err_MS (dB), oversampling {red:g}", "median", *clips], rows)
    whisker_plot(args.plot, panels, "err_MS (dB): minimum, median and maximum")


if __name__ == "__main__":
    main()
