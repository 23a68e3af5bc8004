"""Sweeps and tables, compared with the same commands run one by one."""

import csv
import json
import re
import statistics
import subprocess
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
import soundfile
from support import SMALL_FLAGS, WAVELAT, clicks, names, needs_linux, noise, wait_for

from wavelat.config.sweep import folder_name, typed_axis

ONSETS = ["onsets", "corpus", "--reference", "corpus"]
SWEEP = ["--sweep", "transform=wavelet,stft", "--sweep", "threshold=0.01,5"]


@pytest.fixture
def corpus():
    Path("corpus").mkdir()
    for seed, (name, times) in enumerate({"a": [0.2, 0.6], "b": [0.1, 0.4, 0.7]}.items()):
        soundfile.write(f"corpus/{name}.wav", clicks(times, 8000, 1) / 2 + noise(8000, seed) / 1000, 8000)
        np.savetxt(f"corpus/{name}.onsets", [*times, 0.9])


def rows_of(name, **keys):
    with Path(name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, **keys))


def summary_of(text):
    header, *rows = (line.split() for line in text.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_each_row_is_what_the_command_gives_by_itself(cli, corpus, jobs):
    summary = summary_of(cli(*ONSETS, *SWEEP, "--table", "t.csv", "--jobs", jobs).out)
    rows = rows_of("t.csv")
    assert [(row["transform"], row["threshold"], Path(row["input"]).stem) for row in rows] == [
        (transform, threshold, name)
        for transform in ("wavelet", "stft")
        for threshold in ("0.01", "5")
        for name in "ab"
    ]
    for line, own in zip(summary, zip(rows[::2], rows[1::2], strict=True), strict=True):
        flags = ["--transform", line["transform"], "--threshold", line["threshold"]]
        for row, record in zip(own, cli(*ONSETS, *flags, "--json").records, strict=True):
            assert [float(row[key]) for key in ("f_measure", "hop")] == [record["f_measure"], record["hop"]]
        assert f"F {line['f_measure']}  pooled" in cli(*ONSETS, *flags).out
    assert summary[0]["recall"] == f"{5 / 7:.3f}"  # pooled: the mean would be 0.708


def test_an_error_has_its_mean_and_spread_and_needs_no_output(cli, corpus):
    line = ["griffinlim", "corpus", "--iterations", "2", "--sweep", "transform=stft,classical", "--plot", "s.svg"]
    summary = summary_of(cli(*line, "--table", "t.jsonl").out)
    errors = [json.loads(line)["err_ms_db"] for line in Path("t.jsonl").read_text().splitlines()][:2]
    assert float(summary[0]["err_ms_db"]) == pytest.approx(statistics.mean(errors), abs=0.05)
    assert float(summary[0]["err_ms_db_sd"]) == pytest.approx(statistics.stdev(errors), abs=0.05)
    assert [name for name in names() if name[0] != "."] == ["corpus", "s.svg", "t.jsonl"]


@pytest.mark.parametrize(
    "line",
    [
        [*ONSETS, *SWEEP],
        [*ONSETS, *SWEEP, "-o", "out"],
        ["cqt", "corpus", "-o", "out", "--format", "npy", "--fmin", "500"],
        ["nmf", "corpus", "-o", "out", "--iterations", "2", "--sweep", "k=1,2", *SMALL_FLAGS],
        ["bounds", "--wavelet", "cauchy:100", "-M", "48", "--sweep", "red=2,3"],
    ],
    ids=["scores alone", "scores and times", "features", "nmf", "bounds"],
)
def test_a_resumed_run_computes_nothing_and_gives_the_same_table(cli, corpus, line):
    cli(*line, "--table", "first.tsv", "--skip-existing")
    assert "0 done" in cli(*line, "--table", "second.tsv", "--skip-existing").err
    assert Path("second.tsv").read_bytes() == Path("first.tsv").read_bytes()
    assert all(row["seconds"] and not row["error"] for row in rows_of("second.tsv", delimiter="\t"))


def test_only_what_has_changed_is_computed_again(cli, corpus):
    line = [*ONSETS, "--table", "t.csv", "--skip-existing"]
    cli(*line, "--sweep", "red=2")
    assert "2 done, 2 skipped" in cli(*line, "--sweep", "red=4,2").err
    np.savetxt("corpus/a.onsets", [0.2, 0.6])
    assert "2 done, 2 skipped" in cli(*line, "--sweep", "red=4,2").err
    assert rows_of("t.csv")[0]["recall"] == "1.0"
    soundfile.write("corpus/b.wav", np.zeros(8000), 8000)
    assert "2 done, 2 skipped" in cli(*line, "--sweep", "red=4,2").err
    assert "4 done" in cli(*line, "--sweep", "red=4,2", "--merge", "0.5").err


def test_a_table_can_be_asked_for_afterwards_and_names_outputs_of_other_settings(cli, corpus):
    line = ["cqt", "corpus", "-o", "out", "--format", "npy", "--fmin", "500", "--skip-existing"]
    cli(*line)
    assert "0 done" in cli(*line, "--table", "out/index.csv").err
    for row in rows_of("out/index.csv"):
        assert row["shape"] == "x".join(map(str, np.load(row["output"]).shape))
    cli(*line, "--bins", "3", "--table", "out/index.csv")
    assert all("was made with" in row["error"] and "shape" not in row for row in rows_of("out/index.csv"))


@pytest.mark.slow
@needs_linux
def test_a_killed_sweep_leaves_no_table_and_loses_no_row(cli, corpus):
    line = ["griffinlim", "corpus", "--transform", "stft", "--iterations", "40", "--table", "t.csv", "--skip-existing"]
    line += ["--sweep", "seed=" + ",".join(map(str, range(20)))]
    record = Path(".wavelat.jsonl")
    with subprocess.Popen([*WAVELAT, *line]) as process:
        wait_for(lambda: record.exists() and record.read_text().count("result_of") > 2)
        process.kill()
    finished = record.read_text().count("result_of")
    assert not Path("t.csv").exists()
    assert f"{40 - finished} done, {finished} skipped" in cli(*line).err
    assert all(row["err_ms_db"] for row in rows_of("t.csv"))


def test_a_combination_that_cannot_be_built_is_named_first_and_the_others_run(cli, corpus):
    Path("corpus/broken.wav").write_text("no audio")
    line = ["analyze", "corpus", "-o", "out", "-M", "48", "--sweep", "wavelet=cauchy:100,sinc", "--table", "t.csv"]
    assert cli(*line, status=1).err.startswith("error: wavelet=sinc: unknown wavelet")
    assert [bool(row["error"]) for row in rows_of("t.csv")] == [False, False, True, True, True, True]
    assert names("out/wavelet=cauchy_100") == ["a.npz", "b.npz"]
    assert not Path("out/wavelet=sinc").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--sweep treshold=1,2", "did you mean 'threshold'"),
        ("--sweep jobs=1,2", "unknown key"),
        ("--sweep red=", "is empty"),
        ("--sweep red=2,,4", "an empty value"),
        ("--sweep red", "lacks a key"),
        ("--sweep red=2,4 --red 3", "both given and swept"),
        ("--sweep red=2,4 --plot pictures/", "one summary"),
        (" ".join(f"--sweep {key}={','.join(map(str, range(1, 23)))}" for key in ("M", "mc", "q")), "10,648"),
        ("--table corpus", "one file"),
        ("--table corpus/a.wav", "would overwrite the input"),
        ("--reference corpus --table corpus/a.onsets", "would overwrite the input"),
        ("--table - --json", "share standard output"),
    ],
)
def test_refusals(refused, corpus, arguments, cause):
    refused("onsets", "corpus", *arguments.split(), cause=cause, status=2)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.toml", "[sweep]\ndelays = ['vdc', 'digital']\ncombinations = [{red = 2.0, mc = 3}, {red = 3, M_C = 4}]"),
        (
            "a.toml",
            "[[sweep]]\nred = 2\nmc = 3\ndelays = 'vdc,digital'\n[[sweep]]\nred = 3\nmc = 4\ndelays = 'vdc, digital'",
        ),
        (
            "a.yaml",
            "sweep:\n  delays: [vdc, digital]\n  combinations:\n  - {oversampling: 2, mc: 3}\n  - {red: 3, mc: 4}",
        ),
    ],
)
def test_a_config_lists_values_and_whole_combinations(cli, name, text):
    Path(name).write_text(text)
    line = ["bounds", "-c", name, "--wavelet", "cauchy:100", "-M", "48", "--json"]
    found = [(round(record["red"]), record["M_C"], record["delays"]) for record in cli(*line).records]
    assert found == [(2, 3, "vdc"), (2, 3, "digital"), (3, 4, "vdc"), (3, 4, "digital")]
    assert [record["delays"] for record in cli(*line, "--delays", "kronecker").records] == ["kronecker"] * 2


@pytest.mark.slow
def test_the_papers_experiments(cli, corpus):
    assert len(summary_of(cli(*ONSETS, "-c", "experiment-onsets", "--plot", "a.png").out)) == 4
    line = ["griffinlim", "corpus/a.wav", "-c", "experiment-phase", "--iterations", "1", "--starts", "1", "--json"]
    result = cli(*line, "--plot", "b.png")
    assert "warning" not in result.err
    assert [record.get("size") or record["M"] for record in result.records[::3]] == [750, 968, 1369]
    assert [record["size"] for record in result.records[2::3]] == [1536, 1920, 2880]


def test_values_with_commas():
    assert typed_axis("wavelet=morse:20,3, cauchy:9")[1] == ["morse:20,3", "cauchy:9"]
    assert typed_axis('erase="1-2,80-90Hz",3-4')[1] == ["1-2,80-90Hz", "3-4"]
    assert typed_axis("start=1:30,2:00")[1] == ["1:30", "2:00"]


def test_folder_names_are_distinct_and_valid_on_windows():
    values = ["a/b", "a\\b", "a_b", "a?b", 'a"b', "a.", "a", "a ", "x" * 300, "x" * 301, "é", "è", "cauchy:900"]
    found = [folder_name({"noise": value}) for value in values]
    assert len({name.lower() for name in found}) == len(values)
    assert all(
        re.fullmatch(r'[^<>:"/\\|?*]{1,120}(?<![. ])', name) and PureWindowsPath(name).name == name for name in found
    )


def test_names_stay_text_in_a_spreadsheet(cli):
    for name in ("=1+1.wav", "a,b;c.wav", "1e3"):
        soundfile.write(name, np.zeros(800), 8000, format="WAV")
    cli("info", "=1+1.wav", "a,b;c.wav", "1e3", "--table", "t.csv")
    assert [row["input"] for row in rows_of("t.csv")] == ["./=1+1.wav", "a,b;c.wav", "./1e3"]


def test_nmf_gives_each_input_a_folder_like_that_of_a_single_run(cli, corpus):
    flags = ["-k", "2", "--iterations", "2", *SMALL_FLAGS]
    cli("nmf", "corpus", "-o", "all", *flags, "--jobs", "2")
    cli("nmf", "corpus/b.wav", "-o", "one", *flags)
    assert Path("all/b/component_02.wav").read_bytes() == Path("one/component_02.wav").read_bytes()


@pytest.mark.parametrize(("line", "warning"), [("onsets corpus --reference corpus --format csv", "--table")])
def test_what_went_wrong_in_silence_gets_a_warning(cli, corpus, line, warning):
    assert warning in cli(*line.split(), "-q").err
