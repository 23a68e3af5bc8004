"""Draws the manual's pictures again, most of them by running its examples on the demo piece.

python docs/pictures.py [--speech NOISY_FILE] [--record CRACKLING_FILE] [--onsets LABELLED_DIR] [--audio AUDIO_DIR]

The options name the recordings for four more pictures. docs/benchmarks.md credits those recordings, and
benchmarks/paper.py draws coverage.png.
"""

import argparse
import contextlib
import re
import subprocess
import tempfile
from pathlib import Path

import edfio
import numpy as np
import pycwt
import pywt.data
import soundfile
import soxr
from matplotlib.figure import Figure
from PIL import Image

import wavelat
from wavelat.base.arrays import Array
from wavelat.cli.demo_piece import SAMPLE_RATE, demo_piece

DOCS = Path(__file__).resolve().parent
RATE, HOP = 22050, 512
WIDTH, COLOURS = 1200, 128  # enough for a page, and a fifth of the bytes
PAGES = ("bounds", "edit", "features", "nmf", "onsets", "phase-retrieval", "signals")
FROM_EXAMPLES = ("bank", "both", "chroma", "components", "convergence", "edited", "found", "nino3")


def run_examples(page: str) -> None:
    text = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    for language, program in (("sh", "bash"), ("python", "python")):
        script = "".join(re.findall(rf"(?ms)^```{language}\n(.*?)^```", text))
        subprocess.run([program, "-c", script], check=True, stdout=subprocess.DEVNULL)


def write_climate_series() -> None:
    """Write the inputs of the page on signals: the series of the two papers as pycwt ships them, and a made-up EEG."""
    samples = Path(pycwt.__file__).parent / "sample"
    nino = np.loadtxt(samples / "sst_nino3.dat")
    tables = {
        "nino3": (np.c_[1871 + np.arange(len(nino)) / 4, nino], "Niño 3 (°C)"),
        "arctic": (np.loadtxt(samples / "jao.dat"), "Arctic Oscillation"),
        "baltic": (np.loadtxt(samples / "jbaltic.dat"), "Baltic sea ice"),
    }
    for name, (rows, title) in tables.items():
        np.savetxt(f"{name}.csv", rows, delimiter=",", header=f"year,{title}", encoding="utf-8")
    edfio.Edf([edfio.EdfSignal(nino[at : at + 500], 100, label=name) for at, name in enumerate(["Fz", "Cz"])]).write(
        "eeg.edf"
    )


def matrices(x: Array) -> dict[str, tuple[Array, Array]]:
    """Each one's magnitudes and the times of its frames."""
    banks = {
        "Even bank": wavelat.FilterBank(),
        "Musical bank": wavelat.FilterBank(bins_per_octave=12, sr=RATE),
        "Geometric bank": wavelat.FilterBank(bins_per_octave=12, spacing="geometric", sr=RATE),
    }
    views = {
        "Pooled view": wavelat.cqt(x, RATE, hop=HOP),
        "Sampled view": wavelat.cqt(x, RATE, hop=HOP, like="librosa"),
        "Reassigned view": wavelat.cqt(x, RATE, hop=HOP, reassign=True),
    }
    found = {name: (np.abs(bank.analyze(x)), bank.times(len(x), RATE)) for name, bank in banks.items()}
    return found | {name: (view.magnitude, view.times) for name, view in views.items()}


def draw_terms(x: Array) -> None:
    figure = Figure((12, 7.5), layout="constrained")
    for (name, (values, times)), axes in zip(matrices(x).items(), figure.subplots(2, 3).flat, strict=True):
        level, extent = 20 * np.log10(values / values.max() + 1e-9), (times[0], times[-1], 0, len(values))
        axes.imshow(level, origin="lower", aspect="auto", cmap="magma", vmin=-70, vmax=0, extent=extent)
        hop = round((times[1] - times[0]) * RATE)
        axes.set(title=f"{name}: {len(values)} rows, hop {hop}", xlim=(0, 2.6), xlabel="Time (s)")
        axes.set_ylabel("Bin" if "view" in name else "Row")
    figure.savefig("terms.png")


def draw_from_the_demo() -> list[str]:
    """Draw into the current folder, and return the names of the pictures."""
    Path("corpus").mkdir()
    for name in ("song.wav", "corpus/a.flac"):
        soundfile.write(name, demo_piece().T, SAMPLE_RATE)
    np.savetxt("corpus/a.onsets", wavelat.onsets("song.wav").times)
    np.savetxt("ecg.csv", pywt.data.ecg(), "%d")
    write_climate_series()
    for page in PAGES:
        run_examples(page)
    Path("parts/components.png").rename("components.png")
    draw_terms(soxr.resample(demo_piece().mean(axis=0), SAMPLE_RATE, RATE))
    figure = Figure((12, 3.2), layout="constrained")
    wavelat.plot(wavelat.cqt("song.wav", bins_per_octave=24), ax=figure.add_subplot(), freq_max="C9", db_range=70)
    figure.savefig("scalogram.png")
    return [*FROM_EXAMPLES, "terms", "scalogram"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for option in ("--speech", "--record", "--onsets", "--audio"):
        parser.add_argument(option, type=lambda name: str(Path(name).resolve()))
    given = parser.parse_args()
    sweeps = ["--sweep", "transform=wavelet,stft", "--sweep", "red=2,4"]
    commands = {
        "denoised": ["denoise", given.speech, "-c", "speech", "-o", "clean.wav"],
        "record": ["denoise", given.record, "-c", "record", "-o", "clean.wav"],
        "scores": ["onsets", given.onsets, "--reference", given.onsets, *sweeps, "--jobs", "2"],
        "griffinlim": ["griffinlim", given.audio, "-c", "experiment-phase", "--table", "phase.csv", "--jobs", "2"],
    }
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = draw_from_the_demo()
        for name, command in commands.items():
            if None not in command:
                subprocess.run(["wavelat", *command, "--plot", f"{name}.png"], check=True)
                names.append(name)
        for name in names:
            picture = Image.open(f"{name}.png").convert("RGB")
            picture.thumbnail((WIDTH, WIDTH))
            picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(DOCS / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
