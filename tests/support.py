"""What several test files share."""

import json
import shutil
import sys
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import soxr

from wavelat.base.progress import no_progress
from wavelat.cli.demo_piece import demo_piece
from wavelat.views.settings import ViewSettings

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
WAVELAT = [sys.executable, "-m", "wavelat"]
# For a child with a limit on the size of files. Python would leave cut-off bytecode, which breaks every later import.
NO_BYTECODE = {"PYTHONDONTWRITEBYTECODE": "1"}
SMALL = {"wavelet": "cauchy:100", "M": 48, "M_C": 4, "red": 3}
SMALL_FLAGS = ["--wavelet", "cauchy:100", "-M", "48", "--mc", "4", "--red", "3"]
MUSICAL = {"bins_per_octave": 12, "fmin": 55, "hop": 32, "sr": 8000}  # small, but with rows on the FFT path
MUSICAL_FLAGS = ["--bins-per-octave", "12", "--fmin", "A1", "--hop", "32"]
KILL = 9  # the signal, which has no name on Windows
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")
needs_linux = pytest.mark.skipif(
    sys.platform != "linux", reason="uses Linux's signals, terminals, links, limits, forks, bash or /proc"
)


@dataclass
class Result:
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]


def noise(shape, seed=0, dtype=np.float64):
    return np.random.default_rng(seed).standard_normal(shape).astype(dtype)


def error(found, wanted):
    assert found.shape == wanted.shape
    return np.linalg.norm((found - wanted).ravel()) / np.linalg.norm(wanted.ravel())


def ideal_measure(sr, bins_per_octave, fmin, bins, hop, **keys):
    """The ideal filters that a library comes near to. Chroma sums them, and older layers were trained on them."""
    keys |= {"bins_per_octave": bins_per_octave, "fmin": fmin, "bins": bins, "hop": hop}
    return ViewSettings(keys, ideal=True).resolve(sr)


def ideal_values(x, *setting, **keys):
    (values,) = ideal_measure(*setting, **keys).of_signal(np.atleast_2d(x), no_progress)
    return values.reshape(*x.shape[:-1], *values.shape[1:])


def clicks(times, sr, seconds):
    x = np.zeros(int(seconds * sr), np.float32)
    x[np.rint(np.array(times) * sr).astype(int)] = 0.9
    return x


def names(folder="."):
    """Everything in the folder, but for the record of a batch."""
    return sorted(path.name for path in Path(folder).iterdir() if path.name != ".wavelat.jsonl")


def edit_npz(source, target, save=np.savez, **changes):
    with np.load(source) as old:
        save(target, **{key: value for key, value in {**old, **changes}.items() if value is not None})


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def gaussian(u):
    return np.exp(-50 * np.log(u) ** 2)


def tones(hertz, sr, seconds, partials=1):
    """Their sum, each with so many partials of falling strength."""
    t = np.arange(int(seconds * sr)) / sr
    return sum(np.sin(2 * np.pi * f * k * t) / k for f in np.atleast_1d(hertz) for k in range(1, partials + 1))


@cache
def music(sr, seconds=None):
    """The demo piece in mono, over a faint hiss as in a recording."""
    x = soxr.resample(demo_piece().mean(axis=0), 44100, sr)[: seconds and int(seconds * sr)]
    return (x + 1e-4 * noise(len(x))).astype(np.float32)
