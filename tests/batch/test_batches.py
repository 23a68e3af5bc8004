import inspect
import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from audio_support import ffmpeg
from support import SMALL_FLAGS, WAVELAT, names, needs_ffmpeg, needs_linux, noise, wait_for

import wavelat
from wavelat.batch.tasks import Outcome
from wavelat.cli.main import expand_wildcards

FILES = [f"{index:02d}.wav" for index in range(24)]
AWKWARD = ["a b [red]x[-red].wav", "café $HOME.v2.WAV", "-dash.flac", "sub/a.wav"]


def corpus(files, length=2000):
    for seed, name in enumerate(files):
        Path("in", name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(Path("in", name), noise(length, seed) / 8, 8000)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_folder_with_a_bad_file(cli, jobs):
    corpus(AWKWARD)
    Path("in/bad.wav").write_text("not audio")
    Path("in/notes.txt").touch()
    Path("in/._a.wav").touch()
    result = cli("analyze", "in", "-o", "out", "--jobs", jobs, "--json", *SMALL_FLAGS, status=1)
    records = {Path(record["input"]).as_posix(): record for record in result.records}
    assert records.keys() == {f"in/{name}" for name in [*AWKWARD, "bad.wav"]}
    assert "decode" in records["in/bad.wav"]["error"]
    assert "4 done, 0 skipped, 1 failed" in result.err
    cli("synthesize", "out", "-o", "back", "--jobs", jobs)
    for name in AWKWARD:
        assert np.array_equal(
            soundfile.read(Path("back", name).with_suffix(".wav"))[0], soundfile.read(f"in/{name}")[0]
        )


def test_names_are_printed_as_typed(cli):
    for name in AWKWARD[:3]:
        assert cli("info", "--", name, status=1).err == f"error: {name}: No such file or directory\n"
    assert len(cli("info", "two\nlines", status=1).err.splitlines()) == 1


def test_resume(cli):
    corpus(["a.wav", "b.wav"])
    Path("out").mkdir()
    Path("out/a.npz").write_text("kept")
    records = cli("analyze", "in", "-o", "out", "--skip-existing", "--json", *SMALL_FLAGS).records
    assert [record.get("skipped") for record in records] == [True, None]
    assert Path("out/a.npz").read_text() == "kept"


@needs_linux
def test_links_loops_and_pipes_in_a_folder(cli):
    corpus(["z/a.wav", "../elsewhere/b.wav", "../beside/c.wav"])
    for link, target in {
        "linked": "../elsewhere",
        "twice": "../elsewhere",
        "alias": "z",
        "z/loop": "..",
        "up": "..",
    }.items():
        Path("in", link).symlink_to(target)
    Path("in/circle").symlink_to("circle")
    os.mkfifo("in/x.wav")
    result = cli("info", "in", "--json")
    assert [record["input"] for record in result.records] == ["in/z/a.wav", "in/linked/b.wav"]
    assert "pipe or a device, and no file: in/x.wav" in result.err


@pytest.mark.parametrize(
    "command", ["cqt -o a.npy", "cqt -o a.csv", "cqt -o a.npz", "chroma -o a.npz", "onsets -o a.txt", "plot -o a.png"]
)
def test_an_overflow_is_an_error(refused, command):
    soundfile.write("loud.wav", np.r_[noise(3000) / 8, 3e38, 3e38, noise(3000) / 8], 8000, "FLOAT")
    refused(*command.split(), "loud.wav", cause="too large for floating point", status=1)
    assert names() == ["loud.wav"]


def test_a_reference_beyond_single_precision(refused, song):
    refused("cqt", song, "--db", "1e39", cause="at most 1e+38", status=2)


@pytest.mark.slow
@needs_linux
@pytest.mark.skipif(os.cpu_count() < 2, reason="one core runs no workers")
def test_a_killed_worker_loses_nothing():
    corpus([f"{index}.wav" for index in range(30)], 100_000)
    with subprocess.Popen([*WAVELAT, "analyze", "in", "-o", "out", "-j", "2", "--json"], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        psutil.Process(run.pid).children()[0].kill()
        assert len(run.stdout.readlines()) == 29
    assert (run.returncode, len(names("out"))) == (0, 30)


def blas_threads(task, progress):
    from wavelat.engine.threads import available

    progress("counting", 0.5)
    return Outcome({"threads": available()})


def test_workers_share_the_cores_and_report_their_stages():
    """In a process of its own, since a worker loads whatever the main module does, and pytest's may load NumPy."""
    Path("job.py").write_text(f"from wavelat.batch.tasks import Outcome\n{inspect.getsource(blas_threads)}")
    script = """
import os
from job import blas_threads
from wavelat.batch import assignment, processes, record, tasks
from wavelat.engine import threads
real, parent = threads.available, os.getpid()
threads.available = lambda: 2 if os.getpid() == parent else real()
due = [assignment.Assignment(tasks.Task("a", ""), blas_threads, record.Run("", {}), {"table": None})]
for _, outcome in processes.in_processes(due, 2, True, lambda *a: print(*a[1:])):
    print(outcome.record)
"""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    shown = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert shown.splitlines() == ["counting 0.5", "None 1.0", "{'threads': 1}"]


def test_wildcards_as_on_windows():
    corpus(["b.wav", "a.wav", "[x] 1.wav", "x 2.wav", "sub/c.wav"], 10)
    Path("-d.wav").touch()
    given = ["in/?.wav", "in/[x]*", "in/**/c.wav", "*.wav", "*.flac", "in/[ab].wav", "-o"]
    wanted = ["in/a.wav", "in/b.wav", "in/[x] 1.wav", "in/sub/c.wav", "./-d.wav", "*.flac", "in/[ab].wav", "-o"]
    assert [name.replace(os.sep, "/") for name in expand_wildcards(given)] == wanted


@pytest.fixture
def cluster(tmp_path_factory):
    """A scheduler, its two workers, and a command that they work for."""
    corpus(FILES, 200_000)
    elsewhere = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (elsewhere / "scheduler.json").exists() and (elsewhere / "scheduler.json").stat().st_size)
        address = json.loads((elsewhere / "scheduler.json").read_text())["address"]
        command = [*WAVELAT, "analyze", "in", "-o", "out", "--scheduler", address, "--json"]
        run = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE))
        stack.callback(run.kill)
        yield scheduler, workers, run


@pytest.mark.slow
@needs_linux
def test_a_lost_scheduler_is_one_line(cluster):
    scheduler, _, run = cluster
    run.stdout.readline()
    scheduler.kill()
    (line,) = [line for line in run.communicate(timeout=120)[1].splitlines() if b"no workers yet" not in line]
    assert run.returncode == 1
    assert b"lost the scheduler" in line
    assert b"--skip-existing" in line


@pytest.mark.slow
@needs_linux
def test_a_cluster_that_loses_a_worker(cluster):
    _, workers, run = cluster
    victim = psutil.Process(workers[0].pid)
    early = [run.stdout.readline() for _ in range(8)]
    outputs = (Path(json.loads(line)["output"]) for line in early)
    finished = {path.name: path.stat().st_ino for path in outputs}  # which must not be made a second time
    wait_for(lambda: any("/in/" in file.path for file in victim.open_files()))
    time.sleep(0.02)
    assert len(names("out")) < len(FILES)
    victim.kill()
    records = [json.loads(line) for line in [*early, *run.stdout]]
    assert run.wait(120) == 0
    assert sorted(record["input"] for record in records) == [f"in/{name}" for name in FILES]
    assert {name: Path("out", name).stat().st_ino for name in finished} == finished
    assert names("out") == [name.replace(".wav", ".npz") for name in FILES]
    for record in records:
        assert np.abs(wavelat.load(record["output"]).synthesize() - soundfile.read(record["input"])[0]).max() < 2e-6


@needs_ffmpeg
def test_a_folder_gives_all_that_can_be_read_and_counts_the_rest(cli, song):
    Path("in").mkdir()
    ffmpeg("-i", song, "-c:a", "aac", "in/a.3gp")
    ffmpeg("-i", song, "-c:a", "libopus", "-f", "webm", "in/b.WEBA")
    for name in ("in/cover.jpg", "in/a.txt", "in/b.txt"):
        Path(name).touch()
    result = cli("onsets", "in", "--json")
    assert len(result.records) == 2
    assert result.err == "passed over 3 files that this command does not take from a folder (.txt, .jpg)\n"
