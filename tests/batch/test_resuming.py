"""What --skip-existing keeps, what it makes again, and what it says about both."""

import builtins
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, KILL, SMALL_FLAGS, WAVELAT, clicks, names, needs_linux, noise, wait_for

COMMANDS = {
    "analyze": (["analyze", *SMALL_FLAGS], "npz"),
    "view": (["cqt", "--fmin", "1kHz"], "npz"),
    "npy": (["cqt", "--fmin", "1kHz", "--format", "npy"], "npy"),
    "csv": (["chroma", "--format", "csv"], "csv"),
    "onsets": (["onsets"], "onsets.txt"),
    "plot": (["plot", *SMALL_FLAGS], "png"),
    "griffinlim": (["griffinlim", "--iterations", "1", *SMALL_FLAGS], "wav"),
}
NPY = [*COMMANDS["npy"][0], "in", "-o", "out"]


def record(name, times=(0.2, 0.5, 0.8), seconds=1):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, clicks(times, 8000, seconds) + noise(8000 * seconds) / 1e4, 8000, "PCM_16")


def tree(folder):
    paths = (path for path in Path(folder).rglob("*") if path.name != ".wavelat.jsonl")
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in paths}


@pytest.fixture
def resume(cli):
    """Return the names of the inputs that were worked on, and the warnings."""

    def run(*arguments):
        result = cli(*arguments, "--skip-existing", "--json")
        worked = [Path(line["input"]).name for line in result.records if "skipped" not in line]
        return worked, [line for line in result.err.splitlines() if line.startswith("warning")]

    return run


@pytest.fixture
def finished(cli):
    for name in "abc":
        record(f"in/{name}.wav")
    cli(*NPY)


@pytest.mark.slow
@pytest.mark.parametrize("kind", COMMANDS)
def test_what_is_stale_or_broken_is_made_again(cli, resume, kind):
    command, suffix = COMMANDS[kind]
    for name in "abcd":
        record(f"in/{name}.wav")
    cli(*command, "in", "-o", "out")
    record("in/a.wav", times=(0.3, 0.6))
    Path(f"out/b.{suffix}").write_bytes(b"")
    short = Path(f"out/c.{suffix}")  # half of a text could as well be someone's edit
    os.truncate(short, 0 if suffix in ("csv", "onsets.txt") else short.stat().st_size // 2)
    assert resume(*command, "in", "-o", "out") == (["a.wav", "b.wav", "c.wav"], [])
    assert resume(*command, "in", "-o", "out") == ([], [])
    cli(*command, "in", "-o", "fresh")
    assert tree("out") == tree("fresh")


@pytest.mark.parametrize("first", [[], ["--skip-existing"]])
@pytest.mark.parametrize("output", [["-o", "one.npz"], []])
def test_a_single_file(cli, resume, first, output):
    record("a.wav")
    command = ["analyze", "a.wav", *output, *SMALL_FLAGS]
    cli(*command, *first)
    assert Path(".wavelat.jsonl").exists() == bool(first)
    assert resume(*command) == ([], [])
    record("a.wav", times=(0.3,))
    assert resume(*command) == (["a.wav"], [])
    assert resume(*command) == ([], [])


def test_one_sample_of_a_long_input_whose_date_was_set_back(cli, resume):
    record("in/a.wav", seconds=40)
    cli(*NPY)
    before = Path("in/a.wav").stat()
    with Path("in/a.wav").open("r+b") as file:
        file.seek(before.st_size // 4)
        file.write(b"\x11\x22")
    if os.name != "nt":  # which keeps no time of change
        os.utime("in/a.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert resume(*NPY) == (["a.wav"], [])


def test_the_output_of_another_input(resume, finished):
    Path("in/a.wav").unlink()
    record("in/a.flac", times=(0.4,))
    before = tree("out")
    worked, (first, closing) = resume(*NPY)
    assert (worked, tree("out")) == ([], before)
    assert f"made from {Path('in/a.wav')}, not from {Path('in/a.flac')}" in first
    assert "1 output made from another input" in closing
    assert resume(*NPY, "--force") == (["a.flac"], [])


def test_the_same_name_in_another_folder_is_another_input(resume, finished):
    record("other/a.wav", times=(0.4,))
    assert "not from other" in resume(*COMMANDS["npy"][0], "other", "-o", "out")[1][0]
    record("in/a.wav", times=(0.4,))
    assert resume(*COMMANDS["npy"][0], Path("in").absolute(), "-o", "./out") == (["a.wav"], [])


def test_one_line_counts_other_settings_and_edits(cli, resume, finished):
    np.save("out/a.npy", np.load("out/a.npy")[:, :10])
    record("in/a.wav", times=(0.4,))
    before = tree("out")
    worked, (line,) = resume(*NPY, "--start", "0.1")
    assert (worked, tree("out")) == ([], before)
    assert "2 outputs made with other settings" in line
    assert "start = 0.0, not 0.1" in line
    assert "1 output changed by someone else" in line
    assert "replace it with --force" in cli(*NPY, status=1).err
    assert tree("out") == before
    assert resume(*NPY, "--force") == (["a.wav"], [])
    assert resume(*NPY, "--force", "--start", "0.1") == (["a.wav", "b.wav", "c.wav"], [])


@pytest.mark.parametrize(
    "edit",
    [lambda text: "".join(text.splitlines(True)[:-1]), lambda text: "0.25", lambda text: text.replace("0.", "1.")],
    ids=["a line less", "no line break", "the same size"],
)
@pytest.mark.parametrize("new_input", [False, True])
def test_corrected_onsets_stay_while_the_rest_is_made(cli, resume, edit, new_input):
    record("in/a.wav")
    command, labels = ["onsets", "in", "-o", "out", "--cut", "cut"], Path("out/a.onsets.txt")
    cli(*command)
    labels.write_bytes(corrected := edit(labels.read_text()).encode())
    record("in/a.wav", times=(0.4,)) if new_input else Path("cut/a/a.piece0002.wav").unlink()
    assert "1 output changed by someone else" in resume(*command)[1][0]
    assert labels.read_bytes() == corrected
    assert len(names("cut/a")) == (2 if new_input else 4)


def test_an_edit_that_kept_its_date_is_not_replaced(resume, finished):
    before, values = Path("out/a.npy").stat(), np.load("out/a.npy")
    np.save("out/a.npy", values * 2)
    os.utime("out/a.npy", ns=(before.st_atime_ns, before.st_mtime_ns))
    record("in/a.wav", times=(0.4,))
    assert "changed by someone else" in resume(*NPY)[1][0]
    assert np.array_equal(np.load("out/a.npy"), values * 2)


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        ("--sr 11025 --mono --start 0.1 --duration 0.3", "--sr 11025 --mono --start 100ms --duration 0.3", None),
        ("", "--wavelet cauchy:120", "wavelet = 'cauchy:100', not 'cauchy:120'"),
        ("", "--red 4", "red = 3, not 4"),
        ("--delays digital", "--delays vdc", "delays = 'digital', not 'vdc'"),
        ("--magnitude", "", "magnitude = True, not False"),
        ("--precision double", "", "precision = 'double', not 'auto'"),
        ("--sr 4000", "", "sr = 4000, not none"),
        ("--mono", "", "mono = True, not False"),
        ("--duration 0.5", "", "duration = 0.5, not none"),
        ("--duration 0.5", "--duration 0.5 --start 0.1", "start = 0.0, not 0.1"),
    ],
)
def test_other_settings(cli, song, first, second, difference):
    cli("analyze", song, *SMALL_FLAGS, *first.split())
    before = Path("song.npz").read_bytes()
    (line,) = cli("analyze", song, *SMALL_FLAGS, *second.split(), "--skip-existing", "--json").records
    assert line["skipped"]
    assert Path("song.npz").read_bytes() == before
    assert f"made with {difference}: " in line["warnings"][0] if difference else "warnings" not in line


def test_a_gain_is_known_by_its_contents(cli, resume, song):
    cli("analyze", song, "--bins-per-octave", "12", "--fmin", "220")
    cli("cqt", "song.npz", "-o", "view.npy")
    np.save("gain.npy", ones := np.ones_like(np.load("view.npy")))
    command = ["synthesize", "song.npz", "-o", "back.flac", "--gain"]
    cli(*command, "gain.npy")
    assert resume(*command, shutil.copy("gain.npy", "copy.npy")) == ([], [])
    assert "subtype = none, not 'PCM_24'" in resume(*command, "gain.npy", "--subtype", "PCM_24")[1][0]
    os.truncate("back.flac", 0)
    assert resume(*command, "gain.npy") == (["song.npz"], [])
    np.save("gain.npy", ones / 2)
    assert "another gain file" in resume(*command, "gain.npy")[1][0]


def test_a_picture_is_an_output_too(cli, resume):
    record("in/a.wav")
    cli(*NPY, "--plot", "pictures")
    record("in/a.wav", times=(0.4,))
    cli(*NPY)
    assert resume(*NPY, "--plot", "pictures") == (["a.wav"], [])


def test_a_file_that_no_record_knows(resume, song):
    Path("song.png").write_text("mine")
    assert "is in no record" in resume("plot", song)[1][0]
    assert Path("song.png").read_text() == "mine"


def test_a_copy_is_read_once_and_the_original_never(resume, finished, monkeypatch):
    def files_read():
        opened, real = [], builtins.open
        with monkeypatch.context() as patch:
            patch.setattr(builtins, "open", lambda name, *a, **k: opened.append(str(name)) or real(name, *a, **k))
            assert resume(*NPY) == ([], [])
        return [name for name in opened if name.endswith((".wav", ".npy"))]

    assert not files_read()
    time.sleep(0.02)
    for folder in ("out", "in"):
        shutil.copytree(folder, f"copy/{folder}", copy_function=shutil.copy)
    monkeypatch.chdir("copy")
    assert len(files_read()) == 6
    assert not files_read()
    record("in/b.wav", times=(0.4,))
    assert resume(*NPY) == (["b.wav"], [])


def test_a_record_of_release_0_4(cli, resume, monkeypatch):
    """It was written by `wavelat onsets source.wav -o ./ --cut a4`, and has no fingerprint of the input."""
    monkeypatch.setattr("wavelat.batch.assignment.__version__", "0.4.0")
    shutil.copy(DATA / "source.wav", ".")
    shutil.copytree(DATA / "record-0.4", ".", copy_function=shutil.copy, dirs_exist_ok=True)
    command = ["onsets", "source.wav", "-o", "./"]
    assert resume(*command) == ([], [])
    assert "threshold = none, not 0.5" in resume(*command, "--threshold", "0.5")[1][0]
    assert cli("info", "source.onsets.txt", "--json").records[0]["made_with"]["command"] == "onsets"
    os.utime("source.onsets.txt", (0, 0))
    assert "older than its input" in resume(*command)[1][0]
    assert resume(*command, "--force") == (["source.wav"], [])


def test_the_record_is_strict_json_and_keeps_names(cli, song):
    cli("analyze", song, *SMALL_FLAGS)
    cli("onsets", song, "-o", "out/", "--cut", "a4")
    text = Path("out/.wavelat.jsonl").read_text()
    assert json.loads(text.split("\n")[1], parse_constant=pytest.fail)["settings"]["cut"] == "a4"
    Path("out/.wavelat.jsonl").write_text(text.replace('"threshold": null', '"threshold": NaN'))
    assert cli("info", "out", "--json").records[0]["settings"]["threshold"] == "NaN"


@pytest.mark.slow
@needs_linux
def test_killed_and_resumed_with_new_recordings(cli):
    for index in range(40):
        record(f"in/{index}.wav", times=np.arange(1, 3 + index % 7) / 10)
    command = ["onsets", "in", "--jobs", "2", "--skip-existing", "-q"]
    for count in (5, 20):
        with subprocess.Popen([*WAVELAT, *command, "-o", "out", "--cut", "cut"], start_new_session=True) as run:
            wait_for(lambda count=count: len([*Path("out").glob("*.txt")]) >= count)
            os.killpg(run.pid, KILL)
        for index in range(0, 40, 3):
            record(f"in/{index}.wav", times=(0.5, count / 25))
    assert cli(*command, "-o", "out", "--cut", "cut").err == ""
    cli(*command, "-o", "fresh out", "--cut", "fresh cut")
    assert (tree("out"), tree("cut")) == (tree("fresh out"), tree("fresh cut"))
