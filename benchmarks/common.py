"""Timing, audio and tables for the benchmarks."""

import os
import platform
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil
import soundfile
import soxr
from matplotlib.figure import Figure
from threadpoolctl import threadpool_info

import wavelat
from wavelat.base.arrays import Array

RATE = 44100
WAVELAT = str(Path(sysconfig.get_path("scripts"), "wavelat"))
# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
seconds = time.perf_counter() - start
import resource
print(seconds, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_RUSAGE_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes


def print_machine() -> None:
    blas = ", ".join({item["architecture"] for item in threadpool_info() if "architecture" in item})
    versions = f"Python {platform.python_version()}, NumPy {np.__version__}"
    print(f"{platform.machine()}, {os.cpu_count()} cores, {versions}, BLAS kernels {blas}\n")


def audio_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in (".wav", ".flac", ".ogg", ".mp3"))


def read_mono(path: Path, sr: int | None = None) -> tuple[Array, int]:
    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    mono = samples.mean(axis=1)
    return (soxr.resample(mono, rate, sr), sr) if sr and sr != rate else (mono, rate)


def music(folder: Path, seconds: float, sr: int = RATE) -> Array:
    """The recordings of `folder`, joined and repeated to the length wanted."""
    return np.resize(np.concatenate([read_mono(path, sr)[0] for path in audio_files(folder)]), int(seconds * sr))


def race(jobs: Mapping[str, Callable[[], object]], rounds: int = 7) -> dict[str, float]:
    """Median seconds. The jobs take turns, after one unmeasured round, so a busy spell hits all alike."""
    seconds: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(values[1:])) for name, values in seconds.items()}


def versus(name: str, ours: Callable[[], object], theirs: Callable[[], object], rounds: int = 7) -> list[Any]:
    seconds = race({"ours": ours, "theirs": theirs}, rounds)
    return [name, seconds["ours"], seconds["theirs"], f"{seconds['ours'] / seconds['theirs']:.2f}"]


def trip(bank: "wavelat.FilterBank", x: Array) -> Array:
    return bank.synthesize(bank.analyze(x), len(x))


@contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, WAVELAT_CACHE_DIR=folder):
        yield


def first_trip(x: Array, **settings: Any) -> None:
    """The round trip of a bank of which nothing is kept, in memory or on disk."""
    from wavelat.frames import kernels

    kernels._analysis_plans.cache_clear()
    with empty_cache():
        trip(wavelat.FilterBank(**settings), x)


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, stdout=subprocess.DEVNULL)


def measure(*command: object) -> tuple[float, float]:
    """Seconds and peak resident megabytes of a process."""
    if sys.platform == "win32":
        return _measure_by_polling([*map(str, command)])
    seconds, peak = subprocess.check_output([sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]).split()
    return float(seconds), int(peak) * _RUSAGE_UNIT / 1e6


def _measure_by_polling(command: list[str]) -> tuple[float, float]:
    """Windows forgets the peak of a process that has ended, and there a command is the child of its launcher."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while (status := process.poll()) is None:
            with suppress(psutil.Error):
                peak = max(peak, *(each.memory_info().rss for each in (process, *process.children(recursive=True))))
            time.sleep(0.01)
    if status:
        raise subprocess.CalledProcessError(status, command)
    return time.perf_counter() - start, peak / 1e6


def relative_error(found: Array, wanted: Array) -> float:
    return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, row by row as the rows are computed."""
    print("| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )
    print()


def whisker_plot(path: Path, panels: Mapping[str, Mapping[str, Sequence[float]]], label: str) -> None:
    """The minimum, median and maximum of each series, as in the paper's figures."""
    figure = Figure((8, 0.5 + sum(0.5 + 0.25 * len(series) for series in panels.values())), 110, layout="constrained")
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (title, series) in zip(grid, panels.items(), strict=True):
        for row, values in enumerate(series.values()):
            low, median, high = np.percentile(values, [0, 50, 100])
            axes.errorbar(median, row, xerr=[[median - low], [high - median]], fmt="o", capsize=4)
        axes.set_yticks(range(len(series)), list(series))
        axes.set_ylim(len(series) - 0.5, -0.5)
        axes.set_title(title, parse_math=False)
        axes.grid(axis="x", alpha=0.3)
    grid[-1].set_xlabel(label)
    figure.savefig(path)
