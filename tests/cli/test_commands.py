import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, SMALL_FLAGS, clicks, edit_npz, error, names, needs_linux, noise

import wavelat
from wavelat.cli.main import cli as group


@pytest.mark.parametrize("name", group.commands)
def test_help_has_an_example(cli, name):
    assert "Example:\n    wavelat " in cli(name, "--help").out


def test_version_and_a_light_start(cli):
    assert cli("--version").out == f"wavelat {wavelat.__version__}\n"
    code = "import sys, wavelat.cli.main; print({'numpy', 'rich', 'matplotlib', 'scipy', 'yaml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_bounds(cli):
    assert "1.588" in cli("bounds", "--wavelet", "cauchy:900", "--red", "4").out
    flags = ["bounds", "--wavelet", "cauchy:100", "--wavelet", "bspline:2", "-M", "64", "--red", "2,4"]
    records = cli(*flags, "--json").records
    assert [(r["wavelet"], r["hop"]) for r in records] == [
        (w, h) for w in ("cauchy:100", "bspline:2") for h in (64, 32)
    ]
    assert records[0]["ratio"] == records[0]["upper"] / records[0]["lower"]
    assert records[0].keys() >= {"M", "M_C", "red", "delays", "q_factor"}
    assert [line.split()[-1] for line in cli(*flags).out.splitlines()[1:]] == [f"{r['ratio']:.3f}" for r in records]


def test_a_singular_bank(cli, refused, song):
    result = cli("bounds", "-M", "200", "--delays", "none")
    assert "not invertible" in result.out
    assert "kronecker" in result.err
    assert cli("bounds", "-M", "200", "--delays", "none", "--json").records[0]["ratio"] is None
    for flags in (["--delays", "none"], ["--delays", "kronecker:0.332"], ["--mc", "3"]):
        assert "too sparse" in cli("analyze", song, "-o", "a.npz", *flags).err
    assert "warning" not in cli("analyze", song, "-o", "b.npz", "--red", "1.2").err
    cli("analyze", song, "-o", "a.npz", "--delays", "none")
    refused("synthesize", "a.npz", cause="not invertible", status=1)
    assert not Path("a.wav").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("analyze song.wav --wavelet haar:2", "unknown wavelet"),
        ("analyze song.wav --red nan", "finite"),
        ("analyze song.wav --red 1,5", "decimal comma"),
        ("analyze song.wav -M 10 --mc 20", "above M"),
        ("analyze song.wav -c defualt", "did you mean 'default'"),
        ("analyze song.wav --duration 0", "above 0"),
        ("analyze song.wav --plot a.gif", ".png"),
        ("analyze song.wav --nope", "--nope"),
        ("analyze song.wav -o song.wav", "overwrite the input"),
        ("analyze song.wav -o - --json", "standard output"),
        ("synthesize a.npz -o a.xyz", "audio format"),
        ("synthesize a.npz -o a.flac --subtype FLOAT", "subtype"),
        ("analyze song.wav --bins-per-octave 0", "at least 1"),
        ("analyze song.wav --bins-per-octave 1000", "at most 192"),
        ("analyze song.wav --bins-per-octave 12.5", "whole number"),
        ("analyze song.wav --bins-per-octave 12 --fmin 0", "above 0"),
        ("analyze song.wav --bins-per-octave 12 --fmin 5000", "at most 3775.5 Hz"),
        ("analyze song.wav --bins-per-octave 12 --fmin H2", "note such as"),
        ("analyze song.wav --bins-per-octave 96 --fmin 0.1", "raise fmin"),
        ("analyze song.wav --bins-per-octave 12 --hop 8192 --red 8", "lower the hop"),
        ("analyze song.wav -c music -M 100", "does not apply"),
        ("cqt song.wav -M 100", "does not apply"),
        ("cqt song.wav --bins 100", "at most 84"),
        ("bounds --optimize -c music", "does not apply"),
        ("bounds --optimize -M 100", "--max-M"),
        ("bounds --red 2,4 --save-config a.toml", "one bank"),
        ("onsets song.wav --threshold nan", "finite"),
        ("griffinlim song.wav -o .", "overwrite the input"),
        ("nmf song.wav -o out --drop 11", "1-10"),
        ("nmf song.wav -o out --group ../a=1", "name"),
        ("nmf song.wav -o out --group lead=1 --pan laed=1", "did you mean 'lead'"),
        ("nmf song.wav -o out --group a=1,2 --group b=2 --pan a=1 --pan b=0", "twice"),
        ("nmf song.wav -o out --pan 1=2", "at most 1"),
    ],
)
def test_wrong_calls(refused, song, arguments, cause):
    refused(*arguments.split(), cause=cause, status=2)
    assert names() == [song]


def test_default_names_replace_nothing_unless_forced(cli, refused, song):
    Path("song.npz").write_text("old")
    refused("analyze", song, cause="--force", status=1)
    assert Path("song.npz").read_text() == "old"
    assert cli("analyze", song, "--force", "-q", *SMALL_FLAGS).err == ""
    refused("synthesize", "song.npz", cause="--force", status=1)
    cli("synthesize", "song.npz", "-o", "new/")
    assert names("new") == ["song.wav"]


def test_periodic_round_trip_and_clipping(cli, song):
    cli("analyze", song, "--boundary", "periodic", *SMALL_FLAGS)
    cli("synthesize", "song.npz", "-o", "back.wav")
    assert Path("back.wav").read_bytes() == Path(song).read_bytes()
    edit_npz("song.npz", "loud.npz", coefs=wavelat.load("song.npz").coefs * 4.01)
    result = cli("synthesize", "loud.npz", "--json")
    assert result.records[0]["clipped"] == np.count_nonzero(np.abs(4.01 * soundfile.read(song)[0]) > 1) > 0
    assert "clipped" in result.err


def test_info_and_demo(cli):
    (demo,) = cli("demo", "--json").records
    assert demo["bit_exact"]
    assert 0 < demo["relative_error"] < 2e-6
    assert names("wavelat-demo") == ["demo.npz", "demo.png", "demo.wav", "demo_back.wav"]
    audio, coefs = cli("info", demo["audio"], demo["coefs"], "--json").records
    assert (audio["length"], audio["channels"]) == (coefs["length"], coefs["channels"]) == (220_500, 2)
    assert coefs["bins_per_octave"] == 24
    assert coefs["wavelet"] in cli("info", demo["coefs"]).out
    assert cli("demo", "--json").records == [demo]
    Path(demo["audio"]).write_text("my own")
    assert "wavelat-demo-2" in cli("demo").err
    assert Path(demo["audio"]).read_text() == "my own"


@pytest.fixture
def ticks():
    soundfile.write("ticks.wav", clicks([0.2, 0.6, 1.0], 16000, 1.3), 16000)
    return "ticks.wav"


def test_onset_formats(cli, ticks):
    lines = cli("onsets", ticks).out.splitlines()
    assert [float(line) for line in lines] == pytest.approx([0.2, 0.6, 1.0], abs=0.01)
    assert lines == [f"{time:.6f}" for time in cli("onsets", ticks, "--json").records[0]["onsets"]]
    assert cli("onsets", ticks, "--format", "audacity").out.splitlines() == [f"{t}\t{t}\tonset" for t in lines]
    assert [row["time"] for row in csv.DictReader(cli("onsets", ticks, "--format", "csv").out.splitlines())] == lines
    assert cli("onsets", ticks, "--start", "0.5", "--json").records[0]["onsets"] == pytest.approx([0.6, 1], abs=0.01)
    cli("onsets", ticks, "-o", "out/")
    assert Path("out/ticks.onsets.txt").read_text().split() == lines
    assert len(cli("onsets", ticks, "-c", "paper-onsets", "--transform", "stft").out.split()) == 3


def test_names_stay_text_in_csv(cli, ticks):
    name = "=1+1,x.wav" if sys.platform == "win32" else '=1+1,"x".wav'  # Windows allows no quotes in a name
    Path(name).write_bytes(Path(ticks).read_bytes())
    rows = csv.DictReader(cli("onsets", ticks, name, "--format", "csv").out.splitlines())
    assert [row["input"] for row in rows] == [ticks] * 3 + [f"./{name}"] * 3


@needs_linux
@pytest.mark.parametrize("style", ["csv", "seconds", "audacity"])
def test_control_characters_in_a_name_are_escaped(cli, ticks, style):
    Path(name := "\ta\x1b[2J\r\n\x85\u2028.wav").write_bytes(Path(ticks).read_bytes())
    lines = cli("onsets", ticks, name, "--format", style).out.splitlines()
    cells = [row[0] for row in csv.reader(lines, delimiter="," if style == "csv" else "\t")]
    assert cells[-6:] == [ticks] * 3 + [r"\ta\x1b[2J\r\n\x85\u2028.wav"] * 3


def test_onset_scores_per_file_and_pooled(cli, refused, ticks):
    Path("other.wav").write_bytes(Path(ticks).read_bytes())
    Path("labels").mkdir()
    Path("labels/ticks.onsets").write_text("0.2\n0.6\n1.0\n")
    Path("labels/other.csv").write_text("time\n0.2\n0.4\n")
    first, second = cli("onsets", ticks, "other.wav", "--reference", "labels", "--json").records
    assert (first["f_measure"], second["precision"], second["recall"]) == pytest.approx((1, 1 / 3, 1 / 2))
    last = cli("onsets", ticks, "other.wav", "--reference", "labels").out.splitlines()[-1]
    assert last == "precision 0.667  recall 0.800  F 0.727  pooled over 2 files"
    refused("onsets", ticks, "--reference", "labels", "-o", "labels/ticks.onsets", cause="overwrite", status=2)


def test_a_coefficient_file_carries_its_bank(cli, refused, ticks):
    cli("analyze", ticks, "--magnitude", *SMALL_FLAGS)
    assert len(cli("onsets", "ticks.npz", *SMALL_FLAGS).out.split()) == 3
    refused("onsets", "ticks.npz", "--red", "2", cause="contradicts", status=2)
    refused("onsets", "ticks.npz", "--transform", "stft", cause="needs audio", status=2)
    refused("nmf", "ticks.npz", "-o", "out", cause="without phase", status=1)


def test_griffinlim(cli, song):
    cli("analyze", song, "--magnitude", *SMALL_FLAGS)
    (stored,) = cli("griffinlim", "song.npz", "-o", "a.wav", "--iterations", "20", "--json").records
    (direct,) = cli("griffinlim", song, "-o", "b.wav", "--iterations", "20", "--json", *SMALL_FLAGS).records
    assert stored["spectral_convergence_db"] < -12
    assert "err_ms_db" in direct.keys() - stored.keys()
    assert soundfile.read("a.wav")[0].shape == (6000, 2)
    cli("griffinlim", "song.npz", "-o", "again.wav", "--iterations", "20")
    assert Path("again.wav").read_bytes() == Path("a.wav").read_bytes()
    flags = ["-c", "paper-griffinlim", "--transform", "classical", "--iterations", "2"]
    assert "err_MS" in cli("griffinlim", song, "-o", "c.wav", *flags).out


@pytest.mark.slow
@pytest.mark.parametrize("flags", [SMALL_FLAGS, ["--transform", "stft"]])
def test_nmf_then_regroup(cli, refused, song, flags):
    (first,) = cli(
        "nmf", song, "-o", "out", "-k", "3", "--iterations", "8", "--duration", "0.5", "--json", *flags
    ).records
    assert names("out") == ["component_01.wav", "component_02.wav", "component_03.wav", "components.png", "factors.npz"]
    parts = [soundfile.read(path)[0] for path in first["components"]]
    assert np.abs(sum(parts) - soundfile.read(song, 4000)[0]).max() < 1e-5
    again = ["nmf", song, "-o", "out", "--factors", "out/factors.npz"]
    (second,) = cli(*again, "--group", "lead é=1-2", "--drop", "3", "--pan", "lead é=1", "--json").records
    assert second["cost"] == first["cost"]
    for name in ("lead é", "denoised"):
        assert error(soundfile.read(f"out/{name}.wav")[0], parts[0] + parts[1]) < 1e-5
    assert error(soundfile.read("out/upmix.wav")[0], np.outer((parts[0] + parts[1]).mean(axis=1), [0, 1])) < 1e-5
    refused(*again, "-k", "5", cause="contradicts", status=2)
    refused(*again[:-1], song, cause="damaged", status=1)


def test_factors_format_1_still_opens(cli):
    (record,) = cli(
        "nmf", DATA / "source.wav", "-o", "out", "--factors", DATA / "factors-format-1.npz", "--json"
    ).records
    assert (len(record["components"]), len(record["cost"])) == (2, 5)
    assert (
        error(sum(soundfile.read(path)[0] for path in record["components"]), soundfile.read(DATA / "source.wav")[0])
        < 1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("red", [1.2, 2, 4])
def test_24_bits_at_full_scale_come_back_bit_for_bit(cli, red):
    t = np.arange(2**16)
    signals = [
        np.sign(noise(len(t))),
        np.sign(np.sin(t / 100 + 1)),
        (-1.0) ** t,
        np.ones(len(t)),
        np.cos(t**2 * 2.4e-5),
    ]
    soundfile.write("a.wav", np.transpose(signals), 48000, "PCM_24")
    cli("analyze", "a.wav", "-o", "a.npz", "--red", red)
    assert json.loads(np.load("a.npz")["config"].item())["tolerance"] == 3e-9
    cli("synthesize", "a.npz", "-o", "b.wav")
    assert np.array_equal(soundfile.read("b.wav")[0], soundfile.read("a.wav")[0])


@pytest.mark.parametrize(("subtype", "options"), [("PCM_24", ["--precision", "double"]), ("FLOAT", []), ("PCM_32", [])])
def test_only_24_bits_get_coarser_filters(cli, subtype, options):
    soundfile.write("a.wav", noise(3000) / 9, 8000, subtype)
    cli("analyze", "a.wav", "-o", "a.npz", *SMALL_FLAGS, *options)
    cli("synthesize", "a.npz", "-o", "b.wav", "--subtype", "DOUBLE")
    assert np.abs(soundfile.read("b.wav")[0] - soundfile.read("a.wav")[0]).max() < 1e-13
