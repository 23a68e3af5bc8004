"""The command over a corpus, against the scripts that people would write: whole processes, one thread each, in turns.

python benchmarks/corpus.py AUDIO_DIR [wav] [flac] [mp3] [clips] [m4a] [onsets] [jobs] [default] [24] [memory]

The corpora are cut from the recordings in AUDIO_DIR. In the folder --work they are kept for the next run. The row
`many`, which takes minutes and runs only if it is named, times 100,000 clips. Making MP3 and M4A needs ffmpeg.
"""

import argparse
import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from common import RATE, WAVELAT, audio_files, measure, print_machine, print_table, run

from wavelat.base.arrays import Array

SONGS, SONG_SECONDS = 40, 30
CLIPS, CLIP_RATE, MANY_CLIPS = 1000, 16000, 100_000
FEATURES = ["--like", "librosa", "--sr", "22050", "--mono", "--bins", "84", "--hop", "512"]
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
ALL_CORES = ["env", *(word for name in THREAD_LIMITS for word in ("-u", name))]  # lifts those limits for a command

# Each peer is given the corpus and the folder for its outputs.
FASTCHROMA = """
import pathlib, sys, fastchroma, numpy as np, soundfile, soxr
cqt = fastchroma.CQT(sr=22050, hop_length=512, n_bins=84)
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    x, sr = soundfile.read(path, dtype="float32")
    x = soxr.resample((x[:, 0] + x[:, 1]) / 2 if x.ndim > 1 else x, sr, 22050)
    np.save(pathlib.Path(sys.argv[2], path.stem), cqt(x))
"""
LIBROSA_CQT = """
import pathlib, sys, warnings, librosa, numpy as np
warnings.simplefilter("ignore")
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    np.save(pathlib.Path(sys.argv[2], path.stem), np.abs(librosa.cqt(librosa.load(path)[0])))
"""
LIBROSA_ONSETS = """
import pathlib, sys, librosa, numpy as np, soundfile, soxr
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    x, sr = soundfile.read(path, dtype="float32")
    times = librosa.onset.onset_detect(y=soxr.resample((x[:, 0] + x[:, 1]) / 2, sr, 22050), units="time")
    np.savetxt(pathlib.Path(sys.argv[2], path.stem + ".txt"), times)
"""
AUBIO = """
import pathlib, subprocess, sys
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    with pathlib.Path(sys.argv[2], path.stem + ".txt").open("w") as times:
        subprocess.run(["aubioonset", "-i", path], stdout=times, check=True)
"""

Command = Callable[[Path, Path], Sequence[object]]
"""The command line for a corpus and the folder for its outputs."""


@dataclass
class Corpora:
    """Each corpus is a folder of `work`, and is made when it is first asked for."""

    recordings: Path
    work: Path

    def __getitem__(self, name: str) -> Path:
        folder, draft = self.work / name, self.work / f".{name}"
        if not folder.exists():
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            getattr(self, f"_make_{name}")(draft)
            draft.rename(folder)
        return folder

    @cached_property
    def _stereo(self) -> Array:
        parts = []
        for path in audio_files(self.recordings):
            samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
            parts.append(soxr.resample(samples[:, [0, -1]], rate, RATE))
        return np.concatenate(parts).clip(-1, 1)

    def _make_wav(self, folder: Path) -> None:
        for index, song in enumerate(_excerpts(self._stereo, SONGS, SONG_SECONDS * RATE)):
            soundfile.write(folder / f"{index:02d}.wav", song, RATE, "PCM_16")

    def _make_flac(self, folder: Path) -> None:
        for song in self["wav"].iterdir():
            soundfile.write(folder / f"{song.stem}.flac", *soundfile.read(song, dtype="int16"))

    def _make_mp3(self, folder: Path) -> None:
        self._encode(folder, ".mp3")

    def _make_m4a(self, folder: Path) -> None:
        self._encode(folder, ".m4a")

    def _encode(self, folder: Path, suffix: str) -> None:
        for song in self["wav"].iterdir():
            run("ffmpeg", "-v", "error", "-nostdin", "-i", song, "-b:a", "192k", folder / (song.stem + suffix))

    def _make_clips(self, folder: Path) -> None:
        mono = soxr.resample(self._stereo.mean(axis=1), RATE, CLIP_RATE).clip(-1, 1)
        for index, clip in enumerate(_excerpts(mono, CLIPS, CLIP_RATE)):
            soundfile.write(folder / f"{index:04d}.wav", clip, CLIP_RATE, "PCM_16")

    def _make_many(self, folder: Path) -> None:
        clips = sorted(self["clips"].iterdir())
        for index in range(MANY_CLIPS):
            (folder / f"{index:06d}.wav").hardlink_to(clips[index % CLIPS])

    def _make_song(self, folder: Path) -> None:
        for bits in (16, 24):
            soundfile.write(folder / f"{bits}.wav", next(_excerpts(self._stereo, 1, 180 * RATE)), RATE, f"PCM_{bits}")

    def _make_long(self, folder: Path) -> None:
        for minutes in (6, 60):
            with soundfile.SoundFile(folder / f"{minutes}.wav", "w", RATE, 2, "PCM_16") as file:
                for minute in _excerpts(self._stereo, minutes, 60 * RATE):
                    file.write(minute)


def _excerpts(sound: Array, count: int, length: int) -> Iterator[Array]:
    """They begin at even distances, and one that reaches the end of the sound goes on at its beginning."""
    for start in np.linspace(0, len(sound), count, endpoint=False).astype(int):
        yield sound.take(np.arange(start, start + length), axis=0, mode="wrap")


def script(code: str) -> Command:
    return lambda corpus, outputs: [sys.executable, "-c", code, corpus, outputs]


def command(name: str, *options: str) -> Command:
    return lambda corpus, outputs: [WAVELAT, name, corpus, "-o", f"{outputs}{os.sep}", "-q", *options]


def features(*options: str) -> Command:
    return command("cqt", *FEATURES, "--format", "npy", *options)


@dataclass(frozen=True)
class Race:
    """Commands take turns on a corpus, so that a busy spell hits all alike. Each writes into an empty folder."""

    corpora: Corpora
    rounds: int
    clock: Callable[[], float]

    def seconds(self, name: str, commands: Mapping[str, Command]) -> dict[str, float]:
        """The median of each. An unmeasured run on one file comes first, and fills the caches of compiled code."""
        corpus = self.corpora[name]
        with tempfile.TemporaryDirectory(dir=self.corpora.work) as sample:
            shutil.copy(min(corpus.iterdir()), sample)
            for each in commands.values():
                self._once(each, Path(sample))
        rounds = [{who: self._once(each, corpus) for who, each in commands.items()} for _ in range(self.rounds)]
        return {who: statistics.median(times[who] for times in rounds) for who in commands}

    def _once(self, each: Command, corpus: Path) -> float:
        with tempfile.TemporaryDirectory(dir=self.corpora.work) as outputs:
            start = self.clock()
            run(*each(corpus, Path(outputs)))
            seconds = self.clock() - start
            written = [name for name in Path(outputs).iterdir() if not name.name.startswith(".")]
            assert len(written) == len(list(corpus.iterdir())), "an output is missing"
        return seconds

    def round_trips(self) -> list[Any]:
        """`analyze` and `synthesize` of one song at 24 bits and at 16, on all cores."""
        seconds: dict[str, list[float]] = {"24": [], "16": []}
        for _, bits in product(range(self.rounds + 1), seconds):
            with tempfile.TemporaryDirectory(dir=self.corpora.work) as folder:
                song, start = self.corpora["song"] / f"{bits}.wav", self.clock()
                run(*ALL_CORES, WAVELAT, "analyze", song, "-o", coefs := Path(folder, "c.npz"), "-q")
                run(*ALL_CORES, WAVELAT, "synthesize", coefs, "-o", Path(folder, "back.wav"), "-q")
                seconds[bits].append(self.clock() - start)
        ours, usual = (statistics.median(times[1:]) for times in seconds.values())
        return ["A song of 24 bits, there and back", "16 bits", ours, usual, f"{ours / usual:.2f}"]

    def row(self, work: str, corpus: str, ours: Command, peers: Mapping[str, Command]) -> list[Any]:
        """Against the fastest of the peers."""
        seconds = self.seconds(corpus, {"ours": ours, **peers})
        peer = min(peers, key=seconds.__getitem__)
        return [work, peer, seconds["ours"], seconds[peer], f"{seconds['ours'] / seconds[peer]:.2f}"]


def speed_rows(race: Race, names: Sequence[str]) -> Iterator[list[Any]]:
    the_script = {"the script": script(FASTCHROMA)}
    songs, clips = f"{SONGS} stereo WAVs of {SONG_SECONDS} s", f"{CLIPS:,} clips of 1 s"
    if "wav" in names:
        yield race.row(songs, "wav", features(), the_script)
    if "flac" in names:
        yield race.row("The same as FLAC", "flac", features(), the_script)
    if "mp3" in names:
        yield race.row("The same as MP3", "mp3", features(), the_script)
    if "clips" in names:
        yield race.row(clips, "clips", features(), the_script)
    if "m4a" in names:
        yield race.row(f"The {SONGS} as M4A", "m4a", features(), {"librosa": script(LIBROSA_CQT)})
    if "onsets" in names:
        aubio = {"`aubioonset`": script(AUBIO)} if shutil.which("aubioonset") else {}
        peers = {"librosa": script(LIBROSA_ONSETS), **aubio}
        yield race.row(f"`onsets` on the {SONGS} WAVs", "wav", command("onsets"), peers)
    if "jobs" in names:
        for work, corpus in ((songs, "wav"), (clips, "clips")):
            yield race.row(f"{work}, `--jobs 2`", corpus, features("--jobs", "2"), {"one job": features()})
    if "default" in names:

        def on_all_cores(*options: str) -> Command:
            return lambda corpus, outputs: [*ALL_CORES, *features(*options)(corpus, outputs)]

        yield race.row("The FLACs on all cores", "flac", on_all_cores(), {"one job": on_all_cores("--jobs", "1")})
    if "24" in names:
        yield race.round_trips()
    if "many" in names:
        once = Race(race.corpora, 1, race.clock)
        yield once.row(f"{MANY_CLIPS:,} clips, `--jobs 2`", "many", features("--jobs", "2"), {"one job": features()})


def memory_rows(corpora: Corpora) -> Iterator[list[Any]]:
    with tempfile.TemporaryDirectory(dir=corpora.work) as outputs:
        for path in sorted(corpora["long"].iterdir(), key=lambda path: int(path.stem)):
            yield [path.stem, *measure(*features()(path, Path(outputs)))]


def children_cpu_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def limit_children_to_one_thread() -> None:
    os.environ.update(dict.fromkeys((*THREAD_LIMITS, "NUMBA_NUM_THREADS"), "1"))
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled, so a checkout must be too


def main() -> None:
    usual = ["wav", "flac", "mp3", "clips", "m4a", "onsets", "jobs", "default", "24", "memory"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("audio", type=Path)
    parser.add_argument("rows", nargs="*", default=usual)
    parser.add_argument("--work", type=Path, help="where the corpora are made and kept")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a busy machine (not on Windows)")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - {*usual, "many"}:
        parser.error(f"unknown rows {', '.join(sorted(unknown))}: choose from {', '.join(usual)}, many")
    limit_children_to_one_thread()
    print_machine()
    with tempfile.TemporaryDirectory() as scratch:
        corpora = Corpora(arguments.audio, arguments.work or Path(scratch))
        race = Race(corpora, arguments.rounds, children_cpu_seconds if arguments.cpu else time.perf_counter)
        if set(arguments.rows) - {"memory"}:
            print_table(["Work", "Peer", "wavelat (s)", "Peer (s)", "Ratio"], speed_rows(race, arguments.rows))
        if "memory" in arguments.rows:
            corpora.work.mkdir(parents=True, exist_ok=True)
            print_table(["Minutes of stereo WAV", "Seconds", "Peak memory (MB)"], memory_rows(corpora))


if __name__ == "__main__":
    main()
