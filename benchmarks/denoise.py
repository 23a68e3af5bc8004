"""`denoise` and `edit` beside their peers: what they gain, what they harm, and how long they take.

python benchmarks/denoise.py [--speech DIR] [--pieces FILE...] [--clips DIR] [--voices FILE...] [--song FILE]

--speech has the folders clean/ and noisy/ with files of the same names, as VoiceBank-DEMAND does. The first 20 s of
the --pieces, and 8 s of each of the --clips, get hiss. The pieces and the --voices get hum.
--song is repeated to three minutes for the times, and to an hour for the memory.
It needs sox, ffmpeg and the extra `bench`.
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import noisereduce
import numpy as np
import pywt.data
import soundfile
from common import WAVELAT, audio_files, measure, print_machine, print_table, run
from pesq import pesq
from pystoi import stoi

import wavelat
from wavelat.base.arrays import Array

SECONDS, CLIP_SECONDS, HISS_DB, HUM_DB = 20, 8, 15, 10
FAINTER = (15, 30, 40)  # decibels of hiss below the clips
UNHEARD = 36  # decibels below a clean clip, at which a change counts as none
# A careful user's process does not load PyTorch, which noisereduce does if it is installed.
NOISEREDUCE = """
import sys
import scipy.signal, soundfile
sys.modules["torch"] = None
import noisereduce
del sys.modules["torch"]
x, sr = soundfile.read(sys.argv[1], dtype="float32")
soundfile.write(sys.argv[2], noisereduce.reduce_noise(x.T, sr).T, sr, "PCM_16")
"""

Method = Callable[[Array, int, Array | None], Array]
"""From a signal, its rate, and perhaps a second of its noise alone, to the denoised signal."""


def quietest(x: Array, sr: int) -> Array:
    """The quietest quarter of a second, which a user would pick where a peer needs a sample of the noise."""
    sums = np.cumsum(np.square(x, dtype=float))
    start = int(np.argmin(sums[sr // 4 :] - sums[: -(sr // 4)]))
    return x[start : start + sr // 4]


def tuned_noisereduce(x: Array, sr: int, noise: Array | None) -> Array:
    """With the best of a few settings for speech at 16 kHz, and for music."""
    size, hertz, deviations = (512, 250, 1) if sr <= 22050 else (2048, 2 * sr / 2048, 0.5)
    sample = quietest(x, sr) if noise is None else noise
    smoothing = {"freq_mask_smooth_hz": hertz, "time_mask_smooth_ms": 32, "n_fft": size}
    keys = {"stationary": True, "y_noise": sample, "prop_decrease": 0.8, "n_std_thresh_stationary": deviations}
    return np.asarray(noisereduce.reduce_noise(x, sr, **keys, **smoothing))


def through_files(program: Callable[[Path], None], x: Array, sr: int, noise: Array | None) -> Array:
    """Run a program that makes out.wav of in.wav and noise.wav, and take its delay out."""
    with tempfile.TemporaryDirectory() as name:
        folder, scale = Path(name), 0.5 / np.abs(x).max()
        soundfile.write(folder / "in.wav", np.pad(x, (0, sr // 4)) * scale, sr, "FLOAT")
        soundfile.write(folder / "noise.wav", (quietest(x, sr) if noise is None else noise) * scale, sr, "FLOAT")
        program(folder)
        y = soundfile.read(folder / "out.wav", dtype="float32")[0] / scale
    size = 2 ** (2 * len(y)).bit_length()
    delay = int(np.argmax(np.fft.irfft(np.fft.rfft(y, size) * np.fft.rfft(x, size).conj())[: sr // 8]))
    return np.asarray(y[delay : delay + len(x)])


def sox(folder: Path) -> None:
    run("sox", "-V0", folder / "noise.wav", "-n", "noiseprof", folder / "profile")
    run("sox", "-V0", folder / "in.wav", folder / "out.wav", "noisered", folder / "profile", 0.01)


def afftdn(folder: Path) -> None:
    floor = np.clip(20 * np.log10(soundfile.read(folder / "noise.wav")[0].std() + 1e-9), -80, -20)
    arguments = ("-af", f"afftdn=nr=20:nf={floor:.1f}", "-c:a", "pcm_f32le", folder / "out.wav")
    run("ffmpeg", "-v", "error", "-nostdin", "-i", folder / "in.wav", *arguments)


METHODS: dict[str, Method] = {
    "untouched": lambda x, sr, noise: x,
    "wavelat": lambda x, sr, noise: wavelat.denoise(x, sr, noise),
    "wavelat -c speech": lambda x, sr, noise: wavelat.denoise(x, sr, noise, speech=True),
    "noisereduce": lambda x, sr, noise: noisereduce.reduce_noise(x, sr, stationary=noise is not None, y_noise=noise),
    "noisereduce, tuned": tuned_noisereduce,
    "sox noisered": partial(through_files, sox),
    "ffmpeg afftdn": partial(through_files, afftdn),
}


def read(path: Path, seconds: int = SECONDS) -> tuple[Array, int]:
    x, sr = soundfile.read(path, dtype="float32", always_2d=True)
    return x[: seconds * sr].mean(axis=1), sr


def sdr(reference: Array, estimate: Array) -> float:
    return float(
        10 * np.log10(np.square(reference, dtype=float).sum() / (np.square(reference - estimate).sum() + 1e-12))
    )


def hiss(length: int, sr: int, seed: int) -> Array:
    """Noise of power 1 that is flat to 500 Hz, and pink above."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(length))
    noise = np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(length, 1 / sr), 500)), length)
    return np.asarray(noise / noise.std(), np.float32)


def hum(length: int, sr: int, seed: int) -> Array:
    """Twenty falling harmonics of power 1 in all, near 50 or 60 Hz, which drift by 0.03 Hz."""
    random, seconds = np.random.default_rng(seed), np.arange(length) / sr
    hertz = (50, 60)[seed % 2] + random.uniform(-0.1, 0.1) + 0.03 * np.sin(seconds * random.uniform(0.4, 1.2))
    phase = 2 * np.pi * np.cumsum(hertz) / sr
    total = np.sum([np.cos(number * phase + random.uniform(0, 7)) / number for number in range(1, 21)], axis=0)
    return np.asarray(total / total.std(), np.float32)


def gains(method: Method, recordings: Iterable[tuple[Array, int]], below: float, with_sample: bool = False) -> Array:
    """The SDR that the `method` gains on each recording, with hiss so many dB `below` it."""
    found = []
    for seed, (x, sr) in enumerate(recordings):
        noise = hiss(len(x) + sr, sr, seed) * x.std() * np.float32(10 ** (-below / 20))
        found.append(sdr(x, method(noisy := x + noise[sr:], sr, noise[:sr] if with_sample else None)) - sdr(x, noisy))
    return np.array(found)


def speech_scores(method: Method, folder: Path) -> list[str]:
    scores = []
    for path in sorted((folder / "clean").iterdir()):
        (x, sr), noisy = read(path), read(folder / "noisy" / path.name)[0]
        y = method(noisy, sr, None)
        scores.append((pesq(sr, x, y, "wb"), stoi(x, y, sr), sdr(x * (x @ y) / (x @ x), y)))
    return [f"{value:.{digits}f}" for value, digits in zip(np.mean(scores, axis=0), (2, 3, 1), strict=True)]


def clip_scores(method: Method, folder: Path) -> Iterator[list[str]]:
    """Yield a row each for the even clips, on which our constants were chosen, for the odd ones, and for all."""
    clips = [read(path, CLIP_SECONDS) for path in audio_files(folder)]
    with_hiss = np.array([gains(method, clips, below) for below in FAINTER])
    is_harmed = np.array([sdr(x, method(x, sr, None)) < UNHEARD for x, sr in clips])
    for name, part in (("even", slice(0, None, 2)), ("odd", slice(1, None, 2)), ("all", slice(None))):
        scores = [f"{found.mean():.2f}; {np.sum(found < -1)}" for found in with_hiss[:, part]]
        yield [name, *scores, str(is_harmed[part].sum())]


def ecg_gains() -> list[str]:
    """The ECG of PyWavelets, repeated, with white noise 10 and 20 dB down."""
    x = np.tile(pywt.data.ecg() - pywt.data.ecg().mean(), 20)
    noise = np.random.default_rng(0).standard_normal(len(x)) * x.std()
    return [f"{sdr(x, wavelat.denoise(y, 360)) - sdr(x, y):.1f}" for y in (x + noise / 10**0.5, x + noise / 10)]


def hum_gains(paths: Iterable[Path]) -> None:
    found = []
    for seed, (x, sr) in enumerate(map(read, paths)):
        noisy = x + hum(len(x), sr, seed) * x.std() * np.float32(10 ** (-HUM_DB / 20))
        found.append([sdr(x, wavelat.denoise(noisy, sr, reduce=db, hum="auto")) - sdr(x, noisy) for db in (20, 0)])
    rows = [
        (name, f"{column.mean():.1f}", f"{column.min():.1f}")
        for name, column in zip(("", " --reduce 0"), np.transpose(found), strict=True)
    ]
    print_table(["Hum: SDR gained", "Mean", "Worst"], [(f"--hum auto{name}", *rest) for name, *rest in rows])


def costs(song: Path) -> None:
    """Whole processes on one thread, the least of three runs each."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    x, sr = soundfile.read(song, dtype="float32", always_2d=True)
    minute = np.resize(x, (60 * sr, x.shape[1])) / 2 + hiss(60 * sr, sr, 0)[:, None] / 300
    with tempfile.TemporaryDirectory() as folder:
        short, long, output = (Path(folder, f"{name}.wav") for name in ("short", "long", "output"))
        for path, minutes in ((short, 3), (long, 60)):
            with soundfile.SoundFile(path, "w", sr, x.shape[1], "PCM_16") as file:
                for _ in range(minutes):
                    file.write(minute)
        commands: dict[str, tuple[int, Sequence[object]]] = {
            "3 min: a script round noisereduce": (3, [sys.executable, "-c", NOISEREDUCE, short, output]),
            "3 min: denoise": (3, [WAVELAT, "denoise", short, "-o", output, "-q"]),
            "3 min: denoise --hum 50": (3, [WAVELAT, "denoise", short, "-o", output, "-q", "--hum", 50]),
            "1 h: cp and sync": (3, ["sh", "-c", 'cp "$0" "$1" && sync "$1"', long, output]),
            "1 h: a copy by sox": (3, ["sox", long, output]),
            "1 h: edit of one beep": (3, [WAVELAT, "edit", long, "-o", output, "-q", "--erase", "90-91,950-1050Hz"]),
            "1 h: denoise --hum 50": (1, [WAVELAT, "denoise", long, "-o", output, "-q", "--hum", 50]),
        }
        best = {name: min(measure(*command) for _ in range(runs)) for name, (runs, command) in commands.items()}
    print_table(["Process", "Seconds", "MB"], [(name, f"{s:.2f}", f"{mb:.0f}") for name, (s, mb) in best.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("--speech", "--song", "--clips"):
        parser.add_argument(name, type=Path)
    for name in ("--pieces", "--voices"):
        parser.add_argument(name, type=Path, nargs="+", default=[])
    parser.add_argument("--no-peers", action="store_true")
    given = parser.parse_args()
    methods = {name: method for name, method in METHODS.items() if "wavelat" in name or not given.no_peers}
    on_music = {name: method for name, method in methods.items() if name not in ("untouched", "wavelat -c speech")}
    print_machine()
    if given.speech:
        rows = [[name, *speech_scores(method, given.speech)] for name, method in methods.items()]
        print_table(["Speech", "PESQ", "STOI", "SI-SDR"], rows)
    if given.pieces:
        rows = [
            [
                name,
                *(f"{gains(method, map(read, given.pieces), HISS_DB, sample).mean():.2f}" for sample in (False, True)),
            ]
            for name, method in on_music.items()
        ]
        print_table(["Pieces with hiss: SDR gained", "Alone", "Given 1 s of the noise"], rows)
    if given.clips:
        header = [f"Hiss {below} dB down: mean gain; clips that lose 1 dB" for below in FAINTER]
        rows = [[name, *row] for name, method in on_music.items() for row in clip_scores(method, given.clips)]
        print_table(["Clips", "Part", *header, f"No hiss: changed by more than -{UNHEARD} dB"], rows)
        print_table(["ECG", "Noise 10 dB down", "20 dB down"], [["wavelat", *ecg_gains()]])
    if given.voices:
        hum_gains([*given.pieces, *given.voices])
    if given.song:
        costs(given.song)


if __name__ == "__main__":
    main()
