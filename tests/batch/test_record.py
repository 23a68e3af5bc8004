"""The hidden record in a folder of outputs."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
import soundfile
from support import WAVELAT, names, noise, wait_for

import wavelat

NPY = ["--format", "npy", "--fmin", "1kHz"]


def corpus(folder, count, prefix=""):
    Path(folder, "sub").mkdir(parents=True)
    for index in range(count):
        soundfile.write(f"{folder}/sub/{prefix}{index}.wav", noise(4000, index) / 8, 8000)


def objections(cli, *arguments):
    result = cli(*arguments, "--skip-existing", "--json")
    return [" ".join(record.get("warnings", ())) for record in result.records], result.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "same", "other", "difference"),
    [
        ("cqt --format npy --db max", "--fmin C1 --top-db 80", "--top-db 60", "top_db = 80.0, not 60.0"),
        ("cqt --format csv --sr 4000", "--hop 64", "--like librosa", "like = none, not 'librosa'"),
        ("cqt --format npy", "--tuning 0", "--tuning auto", "tuning = 0, not 'auto'"),
        ("cqt --duration 0.2", "--duration 200ms", "--start 0.1", "start = 0.0, not 0.1"),
        ("cqt --db max", "--top-db 80", "--db 1", "db = 'max', not 1.0"),
        ("chroma --format csv", "--norm max", "--norm l1", "norm = 'max', not 'l1'"),
        ("onsets --red 4", "--red 4.0", "--threshold 0.1", "threshold = none, not 0.1"),
        ("plot", "--db-range 80", "--mono", "mono = False, not True"),
    ],
)
def test_a_resumed_run_names_the_difference(cli, first, same, other, difference):
    corpus("in", 1)
    command = [*first.split(), "in", "-o", "out"]
    cli(*command)
    found, messages = objections(cli, *command, *same.split())
    assert found == [""]
    assert "warning" not in messages
    assert f"made with {difference}: " in objections(cli, *command, *other.split())[0][0]


@pytest.mark.slow
def test_two_runs_into_one_folder_and_a_copy_of_it(cli):
    corpus("one", 40, "a")
    corpus("two", 30, "b")
    runs = [
        subprocess.Popen([*WAVELAT, "cqt", name, "-o", "out", "-j", "2", "-q", "--hop", hop, *NPY])
        for name, hop in (("one", "32"), ("two", "64"))
    ]
    assert [run.wait() for run in runs] == [0, 0]
    assert sorted(path.name for path in Path("out").iterdir()) == [".wavelat.jsonl", "sub"]
    cli("cqt", "one/sub/a0.wav", "-o", "out/sub/", "--hop", "16", *NPY)
    shutil.copytree("out", "copy", copy_function=shutil.copy)
    records = cli("info", "copy", "--json").records
    assert {run["settings"]["hop"]: run["count"] for run in records} == {16: 1, 32: 39, 64: 30}
    assert {(run["version"], run["command"]) for run in records} == {(wavelat.__version__, "cqt")}
    assert "hop = 64" in cli("info", "copy/sub/b0.npy").out
    found, _ = objections(cli, "cqt", "one", "-o", "copy", "--hop", "32", *NPY)
    assert [bool(text) for text in found] == [True] + [False] * 39


@pytest.mark.slow
def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_kill_while_outputs_are_replaced(cli):
    corpus("in", 150)
    cli("cqt", "in", "-o", "out", *NPY)
    size = Path("out/sub/0.npy").stat().st_size
    with subprocess.Popen([*WAVELAT, "cqt", "in", "-o", "out", "--average", "2", *NPY]) as run:
        wait_for(lambda: Path("out/sub/0.npy").stat().st_size != size)
        workers = psutil.Process(run.pid).children()
        run.kill()
    wait_for(lambda: not any(map(is_running, workers)))
    with Path("out/.wavelat.jsonl").open("a") as record:
        record.write('\n{"output": "sub/9')
    found, messages = objections(cli, "cqt", "in", "-o", "out", "--average", "2", *NPY)
    outputs = [
        Path("out/sub", name) for name in names("out/sub") if not name.startswith(".")
    ]  # a kill may leave a draft
    assert ["average = 1, not 2" in text for text in found] == [path.stat().st_size == size for path in outputs]
    assert "cannot be checked" not in messages


def test_a_file_that_something_else_wrote_is_not_vouched_for(cli):
    corpus("in", 1)
    cli("onsets", "in", "-o", "out")
    Path("out/sub/0.onsets.txt").write_text("1.5\n")
    assert "changed by someone else" in objections(cli, "onsets", "in", "-o", "out")[1]


def test_one_command_does_not_replace_the_matrices_of_another(cli):
    corpus("in", 1)
    cli("cqt", "in", "-o", "out", *NPY)
    assert "is an output of cqt" in cli("chroma", "in", "-o", "out", "--format", "npy", status=1).err
