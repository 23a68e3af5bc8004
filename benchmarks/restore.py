"""`denoise --clicks`, `-c record` and `edit --heal` beside ffmpeg and `--erase`: what they gain, harm and cost.

python benchmarks/restore.py CLIPS GROOVE [--first N] [--step N] [--no-peers] [--costs]

The first 5 s of every eighth recording in the folder CLIPS are damaged. GROOVE is a recording of a record's empty
groove. The figures are the signal-to-distortion ratio gained, in dB. It needs ffmpeg and the extra `bench`.
"""

import argparse
import os
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from common import WAVELAT, audio_files, measure, print_machine, print_table, read_mono, run
from denoise import hiss, hum, sdr, through_files
from scipy import ndimage, signal

import wavelat
from wavelat.base.arrays import Array

RATE, SECONDS = 44100, 5
Method = Callable[[Array], Array]


def below(music: Array, damage: Array, decibels: float) -> Array:
    return np.asarray(damage * (music.std() / damage.std() * 10 ** (-decibels / 20)), np.float32)


def made_up_clicks(length: int, seed: int) -> Array:
    """Twenty a second, each a ring at 1 to 8 kHz that lasts 0.1 to 2 ms, with sizes that span 30 dB."""
    random, clicks = np.random.default_rng(seed), np.zeros(length + RATE // 100)
    for start in random.integers(0, length, 20 * length // RATE):
        t = np.arange(round(RATE * 1e-4 * 20 ** random.random()))
        size, hertz = 10 ** (-1.5 * random.random()), 1000 * 8 ** random.random()
        clicks[start + t] += (
            size * np.exp(-4 * t / len(t)) * np.cos(2 * np.pi * hertz * t / RATE + random.uniform(0, 7))
        )
    return clicks[:length]


def crackle_of(groove: Array) -> Array:
    """The groove within about 1 ms of where its first difference tops ten times its median."""
    steps, window = np.abs(np.diff(groove, prepend=0)), np.hanning(23)
    near = ndimage.maximum_filter1d((steps > 10 * np.median(steps)).astype(float), 67)
    return np.asarray(groove * np.convolve(near, window / window.sum(), "same"))


def by_ffmpeg(filters: str, x: Array) -> Array:
    def program(folder: Path) -> None:
        floor = np.clip(20 * np.log10(soundfile.read(folder / "noise.wav")[0].std() + 1e-9), -80, -20)
        arguments = ("-af", filters.format(floor=floor), "-c:a", "pcm_f32le", folder / "out.wav")
        run("ffmpeg", "-v", "error", "-nostdin", "-i", folder / "in.wav", *arguments)

    return through_files(program, x, RATE, None)


def click_scores(declick: Method, restore: Method, clips: list[Array], groove: Array) -> list[str]:
    found = []
    for seed, x in enumerate(clips):
        clicks, own = made_up_clicks(len(x), seed), np.resize(np.roll(groove, -24000 * seed), len(x))
        record = (
            below(x, clicks, 18) + below(x, own, 24) + sum(below(x, f(len(x), RATE, seed), 22) for f in (hiss, hum))
        )
        cases = [(declick, below(x, clicks, 18)), (declick, below(x, crackle_of(own), 22)), (restore, record)]
        found.append(
            [*(sdr(x, method(x + damage)) - sdr(x, x + damage) for method, damage in cases), sdr(x, declick(x))]
        )
    *gains, harm = np.transpose(found)
    changes = ("none" if value > 110 else f"{value:.0f}" for value in (np.median(harm), harm.min()))
    return [*(f"{values.mean():.1f}, {values.min():.1f}" for values in gains), ", ".join(changes)]


def healing_scores(option: str, clips: list[Array]) -> list[str]:
    """A rising glide of 0.25 s, 3 dB above the music, in a box with 30 ms and 10% to spare."""
    found = []
    for seed, x in enumerate(clips):
        random, t = np.random.default_rng(seed), np.arange(RATE // 4) / RATE
        start, low = random.uniform(0.5, len(x) / RATE - 0.8), 500 * 6 ** random.random()
        glide = signal.chirp(t, low, t[-1], 1.4 * low) * signal.windows.tukey(len(t), 0.3)
        span, damaged = slice(first := round(start * RATE), first + len(t)), x.copy()
        damaged[span] += below(x, glide, -3)
        box = f"{start - 0.03:.3f}-{start + 0.28:.3f},{0.9 * low:.0f}-{1.54 * low:.0f}Hz"
        y = wavelat.edit(damaged, RATE, **{option: box})  # type: ignore[arg-type]
        band = signal.butter(6, [low, 1.4 * low], "bandpass", fs=RATE, output="sos")
        level = 20 * np.log10(signal.sosfiltfilt(band, y)[span].std() / signal.sosfiltfilt(band, x)[span].std())
        found.append((sdr(x, y) - sdr(x, damaged), level))
    gains, levels = np.transpose(found)
    return [f"{np.median(gains):.1f}, {gains.mean():.1f}, {gains.min():.1f}", f"{np.median(levels):.1f}"]


def costs(clips: list[Array], groove: Array) -> None:
    """Whole processes on one thread, the least of three runs each."""
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    music = np.resize(np.concatenate(clips), (2, 60 * RATE))
    minute = (music + below(music, np.resize(crackle_of(groove), music.shape), 22)).T / 2
    with tempfile.TemporaryDirectory() as folder:
        short, long, output = (Path(folder, f"{name}.wav") for name in ("short", "long", "output"))
        for path, minutes in ((short, 3), (long, 60)):
            with soundfile.SoundFile(path, "w", RATE, 2, "PCM_16") as file:
                for _ in range(minutes):
                    file.write(minute)
        adeclick = ["ffmpeg", "-v", "error", "-y", "-filter_threads", 1, "-i", short, "-af", "adeclick", output]
        ours = [WAVELAT, "denoise", "-q", "-o", output]
        runs = [(measure(*adeclick), measure(*ours, short, "--clicks", "--reduce", 0)) for _ in range(3)]
        best = dict(zip(("3 min: adeclick", "3 min: --clicks"), map(min, zip(*runs, strict=True)), strict=True))
        best["1 h: -c record"] = measure(*ours, long, "-c", "record")
    print_table(["Process", "Seconds", "MB"], [(name, f"{s:.2f}", f"{mb:.0f}") for name, (s, mb) in best.items()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("clips", "groove"):
        parser.add_argument(name, type=Path)
    for name, default in (("--first", 0), ("--step", 8)):
        parser.add_argument(name, type=int, default=default)
    for name in ("--no-peers", "--costs"):
        parser.add_argument(name, action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", wavelat.WavelatWarning)
    clips = [read_mono(path, RATE)[0][: SECONDS * RATE] for path in audio_files(given.clips)[given.first :: given.step]]
    groove = signal.sosfiltfilt(signal.butter(4, 500, "high", fs=RATE, output="sos"), read_mono(given.groove, RATE)[0])
    ours = partial(wavelat.denoise, sr=RATE, clicks=True)
    methods: dict[str, tuple[Method, Method]] = {
        "wavelat": (partial(ours, reduce=0), partial(ours, hum="auto", rumble=30))
    }
    if not given.no_peers:
        methods["ffmpeg"] = partial(by_ffmpeg, "adeclick"), partial(by_ffmpeg, "adeclick,afftdn=nr=20:nf={floor:.1f}")
    print_machine()
    header = [
        "Mean, worst",
        "Made-up clicks",
        "Crackle",
        "A whole record",
        "No clicks, dB to the change: median, worst",
    ]
    print_table(header, [[name, *click_scores(*pair, clips, groove)] for name, pair in methods.items()])
    rows = [[f"--{option}", *healing_scores(option, clips)] for option in ("heal", "erase")]
    print_table(["A squeak", "Gained: median, mean, worst", "Level in the box, median"], rows)
    if given.costs:
        costs(clips, groove)


if __name__ == "__main__":
    main()
