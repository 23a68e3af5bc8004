"""The outputs that a model takes, and what an output's name says."""

import csv
import io
import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import SMALL_FLAGS, WAVELAT, clicks, error, music, noise, tones

import wavelat
from wavelat.applications.cqt import blocks
from wavelat.io import spool
from wavelat.io.audio import reader
from wavelat.views import measure

VIEW = ["--like", "librosa", "--bins", "60", "--hop", "128"]


@pytest.fixture(params=["short", "long"])
def stereo(request, monkeypatch):
    """Its magnitudes. The "long" one passes through many blocks and through files, as an hour would."""
    if request.param == "long":
        monkeypatch.setattr(spool, "_MEMORY_BYTES", 5000)
        monkeypatch.setattr(reader, "_BLOCK_VALUES", 3000)
        monkeypatch.setattr(blocks, "_AT_ONCE", 1000)
        monkeypatch.setattr(measure, "_BLOCK_VALUES", 1000)
    x = np.stack([music(8000, 3), music(8000, 3)[::-1] / 3])
    soundfile.write("a.wav", x.T, 8000, "FLOAT")
    return wavelat.cqt(x, 8000, bins=60, hop=128, like="librosa").magnitude


@pytest.mark.parametrize("time_major", [False, True])
def test_npy_is_the_bare_matrix_in_c_order(cli, stereo, time_major):
    flags = ["--time-major"] * time_major
    (record,) = cli("cqt", "a.wav", "-o", "f.NPY", *VIEW, *flags, "--json").records
    found = np.load("f.NPY", mmap_mode="r")
    assert (found.dtype, found.flags.c_contiguous, list(found.shape)) == (np.float32, True, record["shape"])
    assert error(found, stereo.swapaxes(1, 2) if time_major else stereo) < 1e-4
    cli("cqt", "a.wav", "-o", "m.npy", "--mono", "--complex", *VIEW, *flags)
    assert (np.load("m.npy").shape, np.load("m.npy").dtype) == (found.shape[1:], np.complex64)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ("--db max", {"ref": np.max}),
        ("--db 1 --top-db none", {"top_db": None}),
        ("--db 0.25 --top-db 30", {"ref": 0.25, "top_db": 30}),
        ("--db 1e-9 --top-db 200", {"ref": 1e-9, "top_db": 200}),
    ],
)
def test_decibels_are_librosas(cli, stereo, flags, keys):
    librosa = pytest.importorskip("librosa")
    cli("cqt", "a.wav", "-o", "m.npy", *VIEW)
    cli("cqt", "a.wav", "-o", "f.npy", *VIEW, *flags.split())
    wanted = librosa.amplitude_to_db((magnitude := np.load("m.npy")).ravel(), **keys)  # one maximum for all channels
    assert np.abs(np.load("f.npy") - wanted.reshape(magnitude.shape)).max() < 2e-4


@pytest.mark.parametrize("count", [7, 94, 1000])
def test_frames_are_averaged_after_the_decibels(cli, stereo, count):
    cli("cqt", "a.wav", "-o", "db.npy", *VIEW, "--db", "max")
    cli("cqt", "a.wav", "-o", "f.npz", *VIEW, "--db", "max", "--average", count, "--dtype", "float16")
    starts, found = range(0, 188, count), np.load("f.npz")
    wanted = np.stack([np.load("db.npy")[..., start : start + count].mean(axis=2) for start in starts], axis=2)
    assert (found["features"].dtype, found["features"].shape) == (np.float16, wanted.shape)
    assert np.abs(found["features"] - wanted).max() < 0.04
    assert found["times"] == pytest.approx([np.arange(188)[start : start + count].mean() * 0.016 for start in starts])
    assert cli("info", "f.npz", "--json").records[0].items() >= {"kind": "features", "average": count}.items()


def test_csv_has_a_row_for_each_frame(cli, stereo):
    cli("cqt", "a.wav", "-o", "f.csv", *VIEW)
    header, *rows = csv.reader(Path("f.csv").read_text().splitlines())
    assert header[:2] == ["time", "32.703"]
    assert error(np.array(rows, float)[:, 1:].T, stereo.mean(axis=0)) < 1e-4
    assert float(rows[10][0]) == 0.16
    assert cli("info", "f.csv", "--json").records[0]["shape"] == [60, 188]


def test_chroma_and_standard_output(cli, song):
    cli("chroma", song, "-o", "c.npz")
    flags = ["--format", "npy", "--time-major", "--average", "2"]
    piped = subprocess.run([*WAVELAT, "chroma", song, "-o", "-", *flags], check=True, capture_output=True).stdout
    wanted = np.load("c.npz")["chroma"][..., :2].mean(axis=2)
    assert np.allclose(np.load(io.BytesIO(piped))[:, 0], wanted)


@pytest.mark.parametrize(("level", "cause"), [(1e-8, "vanish"), (1e6, "overflow"), (1, None)])
def test_float16_warns_of_what_it_loses(cli, level, cause):
    soundfile.write("a.wav", np.r_[level * tones(440, 8000, 1), np.zeros(16000)], 8000, "FLOAT")
    (record,) = cli("cqt", "a.wav", "-o", "f.npy", "--dtype", "float16", "--json").records
    assert cause in record["warnings"][0] if cause else "warnings" not in record
    assert np.isfinite(np.load("f.npy")).all()


@pytest.mark.parametrize("flags", ["--db max -o f.npz", "--average 2 -o f.npz", "--time-major -o f.npz", "-o f.npy"])
def test_features_are_never_taken_for_magnitudes(cli, refused, song, flags):
    cli("cqt", song, *flags.split())
    for command, output in (("griffinlim", "b.wav"), ("plot", "b.png"), ("onsets", "b.txt")):
        refused(command, flags.split()[-1], "-o", output, cause="decibels or averages", status=1)
    with pytest.raises(wavelat.WavelatError, match="decibels or averages"):
        wavelat.cqt(flags.split()[-1])


@pytest.mark.parametrize("keys", [{}, {"tuning": 30}, {"tuning": -30, "like": "librosa"}])
def test_fmax_names_the_highest_bin(keys):
    assert [len(wavelat.cqt(noise(99), 22050, fmax=fmax, **keys).frequencies) for fmax in ("B7", 3951, 3900)] == [
        *(84, 84, 83)
    ]


def test_fmax_wins_over_the_bins_of_a_config(cli, song):
    Path("c.toml").write_text("[cqt]\nbins = 10\nformat = 'npy'\ndb = 'max'\n")
    assert cli("cqt", song, "-c", "c.toml", "--fmax", "B2", "--json").records[0]["shape"] == [2, 24, 47]
    assert np.load("song.npy").max() == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fmax 20", "below fmin"),
        ("--fmax 5kHz --sr 8000", "half the sample rate"),
        ("--fmax B7 --bins 3", "give one of them"),
        ("--like librosa --complex --db max", "--complex does not go with --db"),
        ("--like librosa --complex --format csv", "--complex does not go with CSV"),
        ("--chroma --format npy", "use wavelat chroma"),
        ("--top-db 60", "give --db too"),
        ("--db 0", "at least"),
        ("--db loud", "a number, or max"),
        ("--average 0", "at least 1"),
    ],
)
def test_wrong_calls(refused, song, flags, cause):
    refused("cqt", song, *flags.split(), cause=cause, status=2)


@pytest.mark.parametrize("command", ["cqt", "analyze", "chroma"])
def test_an_extension_of_the_users_own_is_kept(cli, song, command):
    assert cli(command, song, "-o", name := "mine.coefs", "-q").err == ""
    assert "format_version" in cli("info", name).out


def test_a_given_format_is_written_under_any_name_that_claims_no_other(cli, song):
    cli("chroma", song, "-o", "c.txt", "--format", "csv")
    assert Path("c.txt").read_text().startswith("time,C,")
    cli("cqt", song, "-o", "v.view", "--format", "npz")
    assert wavelat.cqt("v.view").magnitude.shape == (2, 84, 47)


def test_onsets_by_the_name(cli):
    soundfile.write("a.wav", clicks([0.5, 1], 8000, 1.5), 8000)
    for name in ("o.json", "o.CSV", "o.txt", "o.onsets"):
        cli("onsets", "a.wav", "-o", name)
        assert wavelat.read_labels(name) == pytest.approx([0.5, 1], abs=0.02)
    assert json.loads(Path("o.json").read_text()).keys() == {"onsets", "strengths"}
    assert Path("o.CSV").read_text().startswith("time,strength\n")


def test_bounds_sweeps_every_option_of_a_bank(cli):
    sweep = ["--delays", "vdc", "--delays", "digital", "-M", "40,48", "--oversampling", "2", "--oversampling", "3"]
    shown = cli("bounds", "--wavelet", "cauchy:100", "--M_C", "4", *sweep, "-o", "t.csv").out
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert len(rows) == len({(row["delays"], row["M"], row["hop"]) for row in rows}) == len(shown.splitlines()) - 1 == 8
    assert float(rows[-1]["ratio"]) == cli("bounds", *SMALL_FLAGS, "--delays", "digital", "--json").records[0]["ratio"]
    musical = ["--bins-per-octave", "3,4", "--fmin", "1kHz", "--sr", "8000", "--gamma", "0,20"]
    assert "bins_per_octave  gamma" in cli("bounds", *musical, "-o", "t.json").out
    assert [row.get("gamma") for row in json.loads(Path("t.json").read_text())] == [None, 20, None, 20]


@pytest.mark.slow
@pytest.mark.parametrize("db", ["max", 0.5])
def test_the_layer_gives_the_commands_decibels(cli, song, db):
    torch = pytest.importorskip("torch")
    from wavelat.nn import CQT

    cli("cqt", song, "-o", "a.npy", "--fmin", "200", "--db", db, "--top-db", "12")
    x = torch.from_numpy(soundfile.read(song, dtype="float32")[0].T)
    levels = CQT(8000, fmin=200, db=db, top_db=12)(torch.stack([x, x / 1000]).requires_grad_())
    assert np.abs(levels[0].detach().numpy() - np.load("a.npy")).max() < 1e-3
    assert np.allclose(np.ptp(levels[1].detach().numpy()), 12, atol=1e-3)  # each item has its own maximum
