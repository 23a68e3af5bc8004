import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import pytest
import soundfile
from support import SMALL_FLAGS, WAVELAT, names, needs_linux, noise, wait_for

import wavelat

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
    records = {record["input"]: record for record in result.records}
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


def test_equal_output_names_are_caught_first(refused):
    corpus(["0.wav", "a.wav", "a.flac"])
    refused("analyze", "in", "-o", "out", cause="both be written to out/a.npz", status=2)
    assert names() == ["in"]


@needs_linux
@pytest.mark.skipif(os.cpu_count() < 2, reason="one core runs no workers")
def test_a_killed_worker_loses_nothing():
    corpus([f"{index}.wav" for index in range(30)], 100_000)
    with subprocess.Popen([*WAVELAT, "analyze", "in", "-o", "out", "-j", "2", "--json"], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        next(child for child in psutil.Process(run.pid).children() if "spawn_main" in str(child.cmdline())).kill()
        assert len(run.stdout.readlines()) == 29
    assert (run.returncode, len(names("out"))) == (0, 30)


@needs_linux
def test_a_cluster_that_loses_a_worker(tmp_path_factory):
    files = [f"{index:02d}.wav" for index in range(24)]
    corpus(files, 200_000)
    elsewhere = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        wait_for(lambda: (elsewhere / "scheduler.json").exists() and (elsewhere / "scheduler.json").stat().st_size)
        address = json.loads((elsewhere / "scheduler.json").read_text())["address"]
        command = [*WAVELAT, "analyze", "in", "-o", "out", "--scheduler", address, "--json"]
        run = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(run.kill)
        victim = psutil.Process(workers[0].pid)
        wait_for(lambda: any("/in/" in file.path for file in victim.open_files()))
        time.sleep(0.02)
        assert len(names("out")) < len(files)
        victim.send_signal(signal.SIGKILL)
        records = [json.loads(line) for line in run.communicate(timeout=120)[0].splitlines()]
    assert run.returncode == 0
    assert sorted(record["input"] for record in records) == [f"in/{name}" for name in files]
    assert names("out") == [name.replace(".wav", ".npz") for name in files]
    for record in records:
        assert np.abs(wavelat.load(record["output"]).synthesize() - soundfile.read(record["input"])[0]).max() < 2e-6
