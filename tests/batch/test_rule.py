"""Without --force, a file is replaced only if its name was typed, or if it is our unchanged output of its input."""

import csv
import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, SMALL_FLAGS, clicks, names, noise

from wavelat.batch.workload import no_setting, setting, settings_of

NPY = ["--fmin", "1kHz", "--format", "npy"]


def record(name, seed=0):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(name, clicks([0.2, 0.3, 0.7], 8000, 1) / 2 + noise(8000, seed) / 1000, 8000)


def rows_of(name):
    with Path(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("line", "taken"),
    [
        ("denoise in -o out", "a.wav"),
        ("edit in -o out --erase 0.1-0.2", "a.wav"),
        ("denoise in -o clean --residual out", "a.wav"),
        ("cqt in -o out --fmin 1kHz --format npy", "a.npy"),
        ("cqt in -o views --fmin 1kHz --plot out", "a.png"),
        ("onsets in -o out", "a.onsets.txt"),
        ("onsets in --cut out", "a/a.piece0001.wav"),
        ("nmf in -o out -k 1 --iterations 1 --transform stft", "a/component_01.wav"),
    ],
)
@pytest.mark.parametrize("theirs", [b"mine", b"", b"RIFF\xff\xff\x0f\x00WAVE"], ids=["file", "empty", "cut short"])
def test_a_file_in_the_folder_stays_and_the_other_inputs_go_on(cli, line, taken, theirs):
    record("in/a.wav")
    record("in/b.wav", 1)
    (path := Path("out", taken)).parent.mkdir(parents=True)
    path.write_bytes(theirs)
    *_, count, closing = cli(*line.split(), status=1).err.splitlines()
    assert (count, path.read_bytes()) == ("1 done, 0 skipped, 1 failed", theirs)
    assert closing.startswith("error: 1 input failed")
    assert "--force" in closing
    assert Path("out", taken.replace("a.", "b.").replace("a/", "b/")).is_file()
    assert not list(Path().rglob(".wavelat-*"))
    cli(*line.split(), "--force")
    assert path.read_bytes() != theirs
    cli(*line.split())  # it is ours now


def test_two_corpora_into_one_folder(cli, monkeypatch):
    for seed, folder in enumerate(["day1", "day2"]):
        record(f"{folder}/ZOOM0001.wav", seed)
    monkeypatch.chdir("day1")
    cli("cqt", ".", "-o", "../out", *NPY)
    monkeypatch.chdir("../day2")
    before = Path("../out/ZOOM0001.npy").read_bytes()
    assert "day1" in cli("cqt", ".", "-o", "../out", *NPY, status=1).err
    Path("../day1").rename("../archive")  # the inputs were typed alike, and the first is gone
    cli("cqt", ".", "-o", "../out", *NPY, status=1)
    assert Path("../out/ZOOM0001.npy").read_bytes() == before
    cli("cqt", "../archive", "-o", "../out", *NPY, "--db", "max")  # which has moved, but is the same input


def test_the_tables_that_were_analyzed_stay(cli):
    Path("sig").mkdir()
    np.savetxt("sig/a.csv", noise(500), "%.3f")
    before = Path("sig/a.csv").read_bytes()
    cli("analyze", "sig", "-o", "sig", "--rate", "100", *SMALL_FLAGS)
    cli("synthesize", "sig", "-o", "sig", status=1)
    assert Path("sig/a.csv").read_bytes() == before


def test_a_typed_name_is_replaced_unless_the_run_reads_it(cli, refused):
    record("a.wav")
    Path("b.txt").write_text("old")
    cli("onsets", "a.wav", "-o", "b.txt")
    assert len(Path("b.txt").read_text().split()) == 3
    for name in ("bank.txt", "bank.toml"):
        Path(name).write_text("wavelet = 'cauchy:100'\nM = 48\n")
    Path("list.txt").write_text("a.wav\n")
    Path("b.txt").write_text("0.5\n")
    for line in (
        "onsets a.wav -c bank.txt -o bank.txt",
        "onsets a.wav -c bank.txt --table bank.txt",
        "onsets a.wav --reference b.txt -o b.txt",
        "onsets --files-from list.txt --table list.txt",
        "bounds -c bank.toml --save-config bank.toml",
        "bounds -c bank.txt --table bank.txt",
    ):
        refused(*line.split(), "--force", cause="would overwrite the input", status=2)


@pytest.mark.parametrize("command", ["onsets a.wav", "info a.wav", "bounds -M 48 --wavelet cauchy:100"])
@pytest.mark.parametrize("name", ["t.csv", "t.tsv", "t.json", "t.jsonl"])
def test_a_table_replaces_only_a_table_of_ours(cli, refused, command, name):
    record("a.wav")
    Path(name).write_text("seconds,value\n0,1\n1,2\n")
    refused(*command.split(), "--table", name, cause="is no table of wavelat's results", status=2)
    assert Path(name).read_text() == "seconds,value\n0,1\n1,2\n"
    cli(*command.split(), "--table", name, "--force")
    cli(*command.split(), "--table", name)


def test_a_json_table_is_an_array_and_no_cell_is_python(cli):
    record("in/a.wav")
    record("in/b.wav")
    line = [
        "edit",
        "in",
        "-o",
        "out",
        "--gain",
        "-6",
        "0.1-0.2",
        "--erase",
        "0.3-0.4",
        "--erase",
        "0.5-",
        "--channel",
        "1",
    ]
    cli(*line, "--table", "t.json")
    first, _ = json.loads(Path("t.json").read_text())
    assert (first["gain"], first["erase"], first["channel"]) == ("-6 0.1-0.2", "0.3-0.4 0.5-", "1")


@pytest.mark.parametrize(
    "line",
    [
        "cwt a.wav -o x.csv",
        "analyze a.wav -o x.mat",
        "cqt a.wav -o x.PNG",
        "cqt a.wav -o x.csv --format npy",
        "chroma a.wav -o x.json",
        "onsets a.wav -o x.json --format csv",
        "onsets a.wav a.wav -o scores.csv",
        "onsets a.wav --cut x.wav",
        "nmf a.wav -o x.npz",
        "denoise . -o x.wav",
        "denoise . -o out --residual x.wav",
        "info a.wav --table t.xlsx",
        "bounds -o b.tex",
        "bounds --save-config b.json",
    ],
)
def test_the_extension_of_another_format_is_refused(refused, line):
    record("a.wav")
    refused(*line.split(), cause="end ", status=2)
    assert names() == ["a.wav"]


@pytest.mark.parametrize(
    "line",
    [
        "denoise .",
        "denoise . --sweep reduce=6,12",
        "edit . --erase 0.1-0.2",
        "griffinlim . --iterations 1 --transform stft",
        "onsets . -o . --cut .",
    ],
)
def test_a_run_in_its_own_folder_passes_over_its_outputs(cli, line):
    record("a.wav")
    cli(*line.split(), "--skip-existing")
    made = sorted(Path().rglob("*"))
    assert "0 done" in cli(*line.split(), "--skip-existing").err
    cli(*line.split())
    assert sorted(Path().rglob("*")) == made


def test_a_recording_with_the_name_of_an_output_is_an_input(cli):
    record("a.wav")
    record("a.denoised.wav", 1)
    before = Path("a.denoised.wav").read_bytes()
    assert "1 done, 0 skipped, 1 failed" in cli("denoise", ".", "--force", status=1).err
    assert Path("a.denoised.wav").read_bytes() == before


def test_only_the_inputs_that_share_an_output_fail(cli):
    for name in ("take.wav", "take.flac", "other.wav"):
        record(f"in/{name}")
    records = cli("cqt", "in", "-o", "out", *NPY, "--json", status=1).records
    assert sorted(Path(item["input"]).name for item in records if "error" in item) == ["take.flac", "take.wav"]
    assert names("out") == ["other.npy"]


def test_an_edit_that_kept_the_size_and_the_date_is_seen_before_a_file_is_replaced(cli):
    record("in/a.wav")
    cli("denoise", "in", "-o", "out")
    before = Path("out/a.wav").stat()
    record("out/a.wav", 5)
    os.utime("out/a.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path("out/a.wav").stat().st_size == before.st_size
    assert "was changed" in cli("denoise", "in", "-o", "out", status=1).err


def test_a_task_that_fails_late_leaves_none_of_its_outputs(cli, monkeypatch):
    def full(_figure, path):
        raise OSError(28, "No space left on device", path)

    record("a.wav")
    monkeypatch.setattr("wavelat.plotting.figure.save_figure", full)
    said = cli("cqt", "a.wav", "-o", "a.npy", "--fmin", "1kHz", "--plot", "a.png", status=1).err
    assert (said, names()) == ("error: a.wav: a.png: No space left on device\n", ["a.wav"])


def test_the_demo_keeps_other_files(cli, refused):
    record("mine/demo.wav")
    refused("demo", "-o", "mine", cause="replace it with --force", status=1)
    assert names("mine") == ["demo.wav"]


@pytest.mark.parametrize("outputs", [["--cut", "cut"], ["-o", "out"], ["-o", "out", "--cut", "cut"], []])
def test_a_resumed_table_has_the_scores_of_the_new_settings(cli, outputs):
    record("in/a.wav")
    np.savetxt("in/a.onsets", [0.2, 0.3, 0.7])
    line = ["onsets", "in", "--reference", "in", *outputs, "--table", "t.csv", "--skip-existing"]
    for merge, labelled in (("0", "3"), ("0.2", "2"), ("0", "3")):
        assert "warning" not in cli(*line, "--merge", merge).err
        assert rows_of("t.csv")[0]["labelled"] == labelled


def test_every_field_of_a_work_is_a_setting_unless_it_says_otherwise():
    @dataclass
    class Part:
        inner: int

    @dataclass
    class Work:
        part: Part
        bank: dict
        new: float
        listed: tuple = setting(len)
        cache: object = no_setting()

    found = settings_of(Work(Part(1), {"fmin": "1kHz"}, 0.5, (7, 8), object()))
    assert found == {"inner": 1, "fmin": 1000, "new": 0.5, "listed": 2}


@pytest.mark.parametrize("version", ["0.5.0", "9.0.0"])
def test_a_record_of_release_0_5_opens_with_its_results(cli, monkeypatch, version):
    """Release 0.5.0 wrote it with the first three of these commands. Never regenerate it."""
    monkeypatch.setattr("wavelat.batch.assignment.__version__", version)
    shutil.copy(DATA / "source.wav", ".")
    shutil.copytree(DATA / "record-0.5", ".", copy_function=shutil.copy, dirs_exist_ok=True)
    (old_view,), (old_scores,) = rows_of("out/index.csv"), rows_of("out/scores.csv")
    edit, expected = ["edit", "source.wav", "-o", "out/", "--gain", "-6", "0-0.01"], "version = '0.5.0'"
    for line in (edit, ["cqt", "source.wav", "-o", "out/", "--fmin", "1000", "--table", "out/index.csv"]):
        (found,) = cli(*line, "--skip-existing", "--json").records
        assert (found["skipped"], found["channels"]) == (True, int(old_view["channels"]))
        assert [expected in text for text in found.get("warnings", ())] == [True] * (version != "0.5.0")
    assert rows_of("out/index.csv")[0] | {"warnings": "", "output": ""} == old_view | {"output": ""}
    cli("onsets", "source.wav", "--reference", "source.onsets", "--table", "out/scores.csv", "--skip-existing")
    assert (rows_of("out/scores.csv")[0]["seconds"] == old_scores["seconds"]) == (version == "0.5.0")
    cli(*edit)  # the record shows that the file is ours
