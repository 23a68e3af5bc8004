"""What goes wrong on Windows and macOS. Each test runs on every system: where the cause is missing, it is simulated."""

import errno
import io
import os
import signal
import subprocess
import sys
import threading
import unicodedata
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import soundfile
from support import SMALL_FLAGS, WAVELAT, clicks, names, noise, wait_for

import wavelat
from wavelat.base import atomic, memory, system
from wavelat.cli import main, report

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows has it")


@pytest.fixture
def as_windows(monkeypatch):
    monkeypatch.setattr(system, "WINDOWS", True)
    monkeypatch.setattr(system, "NAMES_FOLD", True)


@pytest.fixture
def held_open(monkeypatch):
    """Another program has a file open. Only on Windows does that keep others from moving or replacing it."""
    held, replace = set(), os.replace

    def guarded(source, target):
        if held & {os.path.realpath(source), os.path.realpath(target)}:
            error = PermissionError(errno.EACCES, "Access is denied", os.fspath(source))
            error.winerror = 32
            raise error
        replace(source, target)

    @contextmanager
    def hold(name):
        with Path(name).open("rb"):
            held.add(os.path.realpath(name))
            yield
            held.clear()

    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", guarded)
    return hold


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.name != ".wavelat.jsonl"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["component_01.wav", "component_02.wav", "factors.npz"])
def test_a_set_that_cannot_be_replaced_whole_stays_as_it_was(cli, song, held_open, monkeypatch, name):
    monkeypatch.setattr(atomic, "_PAUSES", (0.01, 0))
    arguments = ["nmf", song, "-o", "n/", "-k", "2", "--iterations", "2", *SMALL_FLAGS]
    cli(*arguments)
    before = contents("n")
    with held_open(f"n/{name}"):
        said = cli(*arguments, "--seed", "1", status=1).err
    assert f"{name}: another program has this file open" in said
    assert contents("n") == before


def test_an_output_that_is_open_elsewhere_is_named(cli, refused, song, held_open, monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0.01, 0))
    Path("a.txt").write_text("old")
    with held_open("a.txt"):
        refused("onsets", song, "-o", "a.txt", cause="a.txt: another program has this file open", status=1)
    assert (Path("a.txt").read_text(), names()) == ("old", ["a.txt", song])


def test_a_virus_scanner_is_waited_for(held_open):
    Path("a").write_text("old")
    (scanner := held_open("a")).__enter__()
    threading.Timer(0.1, scanner.__exit__, (None, None, None)).start()
    atomic.write_text("a", "new")
    assert Path("a").read_text() == "new"


def lowest_free_descriptors():
    """On Windows, a slot may stay taken after its handle has been closed, which only a new descriptor shows."""
    opened = [os.open(os.devnull, os.O_RDONLY) for _ in range(40)]
    for descriptor in opened:
        os.close(descriptor)
    return opened


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".wav", ".flac", ".ogg", ".opus", ".aiff", ".mp3"])
def test_no_descriptor_leaks(cli, song, suffix):
    cli("analyze", song, *SMALL_FLAGS)
    Path("bad.aiff").write_bytes(b"FORM" + bytes(300))

    def work():
        cli("synthesize", "song.npz", "-o", "out" + suffix)
        cli("info", "out" + suffix)
        cli("info", "bad.aiff", status=1)

    work()
    before = lowest_free_descriptors()
    work()
    assert lowest_free_descriptors() == before


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.flac", "a.mp3"])
def test_reading_without_a_console(name):
    soundfile.write(name, noise(8000) / 8, 8000)
    script = f"""
import os, pathlib, sys, wavelat
if sys.platform != "win32":  # where pythonw starts like this
    os.closerange(1, 3)
    sys.stdout = sys.stderr = sys.__stderr__ = None
pathlib.Path("length").write_text(str(wavelat.cqt({name!r}, fmin=1000).length))
"""
    subprocess.run([sys.executable.replace("python.exe", "pythonw.exe"), "-c", script], check=True)
    assert Path("length").read_text() == "8000"


def test_redirected_results_are_utf_8(as_windows, monkeypatch):
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(io.BytesIO(), "cp1252"))
    report.prepare_streams()
    report.result("Dvořák 歌")
    assert sys.stdout.buffer.getvalue() == "Dvořák 歌".encode()


def test_names_reach_a_pipe_as_utf_8():
    for name in ("Dvořák 歌.wav", "a.wav"):
        soundfile.write(name, clicks([0.3], 8000, 1), 8000)
    command = [*WAVELAT, "onsets", "Dvořák 歌.wav", "a.wav", "--format", "csv"]
    assert "Dvořák 歌.wav," in subprocess.run(command, capture_output=True, check=True).stdout.decode()


def test_an_mp3_without_a_header_frame_is_healthy(cli):
    soundfile.write("whole.mp3", noise(200_000) / 8 * np.linspace(0, 1, 200_000) ** 4, 44100)
    data = Path("whole.mp3").read_bytes()
    Path("a.mp3").write_bytes(data[data.index(b"\xff\xfb", data.index(b"Xing")) :])
    result = cli("info", "a.mp3", "--json")
    assert not result.err
    assert 200_000 <= result.records[0]["length"] < 203_500


@on_windows
def test_ctrl_break_with_two_jobs_leaves_nothing_behind():
    for name in ("a.wav", "b.wav"):
        soundfile.write(name, np.zeros(16_000_000), 44100)
    Path("out").mkdir()
    # The signal is raised from inside, as Wine gives a test no console that could send it.
    script = """
import pathlib, signal, threading, time
from wavelat.cli import main
def interrupt():
    while not any(pathlib.Path("out").glob("*.part")):
        time.sleep(0.01)
    signal.raise_signal(signal.SIGBREAK)
threading.Thread(target=interrupt, daemon=True).start()
main.run()
"""
    arguments = ["analyze", "a.wav", "b.wav", "-o", "out", "--jobs", "2", "--precision", "double"]
    result = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, check=False)
    assert (result.returncode, result.stderr.strip()) == (128 + signal.SIGINT, b"error: interrupted")
    wait_for(lambda: not names("out"), 5)


def test_the_error_of_windows_for_a_closed_pipe(as_windows):
    with pytest.raises(BrokenPipeError), system.closed_pipe_named():
        raise OSError(errno.EINVAL, "Invalid argument")


def test_the_null_device_is_no_terminal(song):
    command = [*WAVELAT, "analyze", song, "-o", "-", *SMALL_FLAGS]
    assert subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode == 0


def test_patterns_and_the_home_folder(refused, song):
    assert main.expand_wildcards(["~/a.wav", "~a", "*.wav"]) == [f"{Path.home()}/a.wav", "~a", song]
    refused("info", "*.flac", cause="no file matches" if system.WINDOWS else "No such file", status=1)


def test_the_most_workers_that_windows_can_wait_for(cli, song, as_windows, monkeypatch):
    counts = []
    monkeypatch.setattr("wavelat.batch.dispatch.cores", lambda: 128)
    monkeypatch.setattr("wavelat.batch.processes.in_processes", lambda tasks, count, *__: counts.append(count) or ())
    cli("onsets", *[song] * 100, "--jobs", "100")
    assert counts == [61]


@pytest.mark.parametrize("name", ["what?", "aux", "COM1", "nul.x", "a:b", "x" * 300])
def test_names_that_cannot_be_stored_are_refused_first(refused, as_windows, name):
    refused("nmf", "missing.wav", "-o", "n", "--group", f"{name}=1", cause="cannot name a file", status=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_table_as_powershell_saves_it(cli, song, encoding):
    cli("chroma", song, "-o", "plain.csv")
    Path("saved.csv").write_text(Path("plain.csv").read_text(), encoding=encoding)
    plain, saved = cli("info", "plain.csv", "saved.csv", "--json").records
    assert saved | {"input": "plain.csv"} == plain
    assert cli("plot", "saved.csv", status=1).err.count("\n") == 1
    with pytest.raises(wavelat.WavelatError):
        wavelat.cqt("saved.csv")


def test_two_spellings_of_an_accent_collide(refused, as_windows):
    inputs = [f"{form}/{unicodedata.normalize(form, 'café')}.wav" for form in ("NFC", "NFD")]
    refused("analyze", *inputs, "-o", "out/", cause="would both be written", status=2)


def test_a_drive_without_inodes(cli, refused, song, monkeypatch):
    stat = os.stat

    def without_inode(*arguments, **options):
        found = stat(*arguments, **options)
        return os.stat_result((found.st_mode, 0, *found[2:]))

    monkeypatch.setattr(system, "os", SimpleNamespace(**vars(os) | {"stat": without_inode}))
    Path("a.txt").touch()
    cli("onsets", song, "-o", "a.txt")
    refused("onsets", song, "-o", f"./{song}", "--format", "csv", cause="would overwrite the input", status=2)


def test_an_unreadable_folder_fails_alone(cli, song, monkeypatch):
    Path("in/System Volume Information").mkdir(parents=True)
    Path(song).rename("in/z.wav")
    scandir = os.scandir

    def guarded(path="."):
        if "Volume" in str(path):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
        return scandir(path)

    monkeypatch.setattr(os, "scandir", guarded)
    assert "System Volume Information: " in cli("onsets", "in", "-o", "out", status=1).err
    assert names("out") == ["z.onsets.txt"]


@pytest.mark.parametrize(("mode", "coloured"), [(None, False), (3, False), (7, True)])
def test_only_a_console_that_knows_colour_codes_gets_them(as_windows, monkeypatch, mode, coloured):
    monkeypatch.setattr(system, "_console_mode", lambda _: mode)
    monkeypatch.setattr(sys, "stderr", type("Console", (io.StringIO,), {"isatty": lambda _: True})())
    report.error("x")
    assert ("\x1b" in sys.stderr.getvalue()) == coloured


def test_the_memory_guard_counts_swap_and_what_macos_can_compress(monkeypatch):
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=2000))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=9000, available=100))
    assert memory.free_memory() == 2100
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(total=9000, available=100, wired=1000))
    assert memory.free_memory() == 8000


def test_the_memory_guard_names_its_override(monkeypatch):
    with pytest.raises(wavelat.WavelatError, match="WAVELAT_MEMORY_GB"):
        memory.require_memory(1e15, "this", "do less")
    monkeypatch.setenv("WAVELAT_MEMORY_GB", "2e6")
    memory.require_memory(1e15, "this", "do less")
    monkeypatch.setenv("WAVELAT_MEMORY_GB", "0.5")
    with pytest.raises(wavelat.WavelatError, match=r"0\.5 GB are free"):
        memory.require_memory(1e9, "this", "do less")
