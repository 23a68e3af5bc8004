"""The commands on sampled views and geometric banks, and where a view meets another command."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, MUSICAL_FLAGS, error, ideal_values, music, names, tones

import wavelat
from wavelat.plotting import figure

LIKE = ["--like", "librosa", "--fmin", "A2"]


@pytest.fixture
def drawn(monkeypatch):
    """The axes of each picture that a command saves."""
    axes = []
    monkeypatch.setattr(figure, "save_figure", lambda drawing, _path: axes.append(drawing.axes[0]))
    return axes


def test_cqt_writes_what_the_function_gives(cli, song):
    flags = [
        "--gamma",
        "5",
        "--tuning",
        "-12",
        "--filter-scale",
        "0.8",
        "--window",
        "kaiser:8",
        "--pad-mode",
        "reflect",
    ]
    (record,) = cli("cqt", song, *LIKE, *flags, "--complex", "--chroma", "--hop", 75, "--json").records
    options = {"gamma": 5, "tuning": -12, "filter_scale": 0.8, "window": ("kaiser", 8), "pad_mode": "reflect"}
    wanted = wavelat.cqt(song, fmin="A2", hop=75, like="librosa", **options)
    with np.load("song.npz") as file:
        assert error(file["values"], wanted.values) < 1e-5
        assert error(file["magnitude"], wanted.magnitude) < 1e-5
        assert error(file["chroma"], wanted.chroma()) < 1e-5
        assert (file["format_version"], file["tuning"]) == (3, -12)
    (described,) = cli("info", "song.npz", "--json").records
    assert {key: described[key] for key in record.keys() - {"input", "output"}}.items() <= record.items()
    cli("griffinlim", "song.npz", "-o", "back.wav", "--iterations", 2)
    cli("plot", "song.npz")
    assert soundfile.info("back.wav").frames == 6000


def test_a_config_and_a_batch(cli, song):
    Path("c.toml").write_text('fmin = "110 Hz"\n[cqt]\nlike = "nnaudio"\ncomplex = true\nhop = "10ms"\nbins = 40\n')
    Path("b.wav").write_bytes(Path(song).read_bytes())
    call = ["cqt", song, "b.wav", "-o", "out", "-c", "c.toml", "--skip-existing"]
    cli(*call, "-j", 2)
    assert (
        error(wavelat.cqt("out/b.npz").values, wavelat.cqt(song, None, 12, 110, 40, 80, like="nnaudio").values) < 1e-5
    )
    assert "warning" not in cli(*call).err
    assert "made with gamma = 0.0, not 3.0" in cli(*call, "--gamma", 3, "-q").err
    assert "made with like = 'nnaudio', not 'librosa'" in cli(*call, "--like", "librosa").err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--complex"], "--complex needs --like"),
        (["--window", "hamming"], "window needs like"),
        ([*LIKE, "--window", "humming"], "unknown window"),
        ([*LIKE, "--bins", 200], "half the sample rate"),
        ([*LIKE, "--gamma", -1], "at least 0"),
        ([*LIKE, "--red", 2], "leave one of them out"),
        (["--hop", "10kg"], "a time such as 10ms"),
    ],
    ids=str,
)
def test_bad_options(refused, song, flags, cause):
    refused("cqt", song, *flags, cause=cause, status=2)
    assert names() == [song]


def test_coarse_chroma_points_to_the_command(cli, song):
    assert "wavelat chroma" in cli("cqt", song, *LIKE, "--chroma").err
    assert "wavelat chroma" not in cli("cqt", song, *LIKE, "--chroma", "--bins-per-octave", 24, "--force").err


def test_the_help_of_cqt_offers_only_what_works(cli, song):
    text = " ".join(cli("cqt", "--help").out.split())
    assert "-M" not in text
    for preset in re.search(r"or a preset: ([\w, -]+)\.", text)[1].split(", "):
        cli("cqt", song, "-c", preset, "--force")


def test_a_key_outside_its_section_is_sent_there(refused, song):
    Path("c.toml").write_text("bins = 84\n")
    refused("cqt", song, "-c", "c.toml", cause="move it into the section [cqt]", status=2)


@pytest.mark.parametrize("extra", [[], ["--skip-existing"]])
@pytest.mark.parametrize(
    ("first", "second"), [("analyze", "cqt"), ("cqt", "analyze"), ("chroma", "cqt"), ("cqt", "chroma")]
)
def test_a_derived_name_never_replaces_another_kind(cli, refused, song, first, second, extra):
    cli(first, song, "-o", "out/")
    before = Path("out/song.npz").read_bytes()
    refused(second, song, "-o", "out/", *extra, cause="replace it with --force", status=1)
    assert Path("out/song.npz").read_bytes() == before
    cli(first, song, "-o", "out/")
    cli(second, song, "-o", "out/", "--force")
    assert Path("out/song.npz").read_bytes() != before


@pytest.mark.slow
def test_a_gain_with_its_grid_changes_the_right_notes(cli, refused):
    low, high = (tones(hertz, 8000, 2) * np.hanning(16000) / 2 for hertz in (220, 440))
    soundfile.write("a.wav", low + high, 8000, "FLOAT")
    cli("analyze", "a.wav", "-o", "c.npz", "--bins-per-octave", 36, "--fmin", "A0")
    for hop in (128, 500):
        cli("cqt", "a.wav", "-o", "v.npz", "--hop", hop)
        view = dict(np.load("v.npz"))
        gain = np.ones_like(view["magnitude"]) * (view["frequencies"][:, None] < 310)
        for grid in (("frequencies", "times"), ("config",)):
            np.savez("g.npz", gain=gain, **{key: view[key] for key in grid})
            assert not cli("synthesize", "c.npz", "--gain", "g.npz", "-o", "b.wav", "-q").err
            assert error(soundfile.read("b.wav")[0], low) < 1e-4
    np.save("g.npy", gain[:, :1])
    assert "taken for the lowest" in cli("synthesize", "c.npz", "--gain", "g.npy", "-o", "b.wav", "-q").err
    assert [item["kind"] for item in cli("info", "g.npy", "g.npz", "--json").records] == ["gain", "gain"]
    np.savez("g.npz", gain=gain[:, :20], frequencies=view["frequencies"], times=view["times"][:20])
    refused("synthesize", "c.npz", "--gain", "g.npz", "-o", "b.wav", cause="same excerpt", status=1)


def test_outside(cli, song):
    cli("analyze", song, *MUSICAL_FLAGS)
    view = wavelat.cqt("song.npz", bins=30)
    np.savez("g.npz", gain=np.ones((30, 1)), frequencies=view.frequencies)
    cli("synthesize", "song.npz", "--gain", "g.npz", "--outside", 0.25, "-o", "b.wav", "--subtype", "FLOAT")
    assert error(soundfile.read("b.wav")[0].T, view.apply(1, outside=0.25)) < 2e-6


@pytest.mark.parametrize("command", ["cqt", "analyze", "chroma"])
def test_an_excerpts_picture_and_file_count_time_alike(cli, song, drawn, command):
    cli(command, song, "--start", "250ms", "--duration", "0.4s", "--plot", "a.png")
    assert drawn[0].get_xlim() == (0, 0.4)
    assert 0 in np.load("song.npz")["times"]
    if command != "chroma":
        cli("plot", "song.npz", "--start", 0.1)
        assert drawn[1].get_xlim() == (0.1, 0.4)


@pytest.mark.slow
def test_units(cli, song, drawn):
    Path("c.yaml").write_text("fmin: 0.11 kHz\nhop: 10 ms\nanalyze:\n  start: 0:00.25\n  sr: 16k\n")
    for name, flags in {
        "plain": "--fmin 110 --hop 160 --start 0.25 --sr 16000",
        "flags": "--fmin 110Hz --hop 10ms --start 0:00.25 --sr 16kHz",
        "config": "-c c.yaml",
    }.items():
        cli("analyze", song, "-o", f"{name}.npz", "--bins-per-octave", 12, *flags.split())
    bank = wavelat.FilterBank(bins_per_octave=12, fmin="A2", hop="0.01s", sr="16 kHz")
    wavelat.save("python.npz", wavelat.load(song, bank, start="250 ms", sr="16kHz"))
    for name in ("flags", "config", "python"):
        assert error(wavelat.load(f"{name}.npz").coefs, wavelat.load("plain.npz").coefs) < 1e-6
    cli("plot", "plain.npz", "--freq-min", "A3", "--freq-max", "2kHz")
    assert drawn[0].get_ylim() == pytest.approx((220, 2000))


def test_the_axis_names_hertz_on_request_and_outside_music(cli, song, drawn):
    cli("cqt", song, *LIKE)
    cli("plot", "song.npz")
    cli("plot", "song.npz", "--axis", "hz")
    eeg = wavelat.cqt(np.sin(np.arange(3000)), 250, fmin=0.5)
    drawn += [wavelat.plot(eeg).axes[0], wavelat.plot(eeg, axis="notes").axes[0]]
    assert [axes.get_ylabel() for axes in drawn] == ["Note", "Frequency (Hz)", "Frequency (Hz)", "Note"]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--spacing", "geometric"], ["--gamma", "erb"]], ids=str)
def test_banks_with_either_new_key_are_format_3_and_come_back(cli, song, flags):
    cli("analyze", song, *MUSICAL_FLAGS, *flags, "--plot", "a.png")
    assert np.load("song.npz")["format_version"] == 3
    cli("synthesize", "song.npz", "-o", "back.wav")
    assert Path("back.wav").read_bytes() == Path(song).read_bytes()
    cli("cqt", "song.npz", "-o", "stored.npz")
    cli("cqt", song, "-o", "direct.npz", *MUSICAL_FLAGS, *flags)
    assert error(wavelat.cqt("stored.npz").magnitude, wavelat.cqt("direct.npz").magnitude) < 1e-4
    assert "made with" in cli("analyze", song, *MUSICAL_FLAGS, "--skip-existing").err


@pytest.mark.slow
@pytest.mark.parametrize("hop", [8, 128])
def test_griffinlim_on_a_geometric_bank(hop):
    x, bank = music(8000, 2), wavelat.FilterBank(bins_per_octave=12, fmin=55, hop=hop, sr=8000, spacing="geometric")
    data = wavelat.Coefficients(np.abs(bank.analyze(x)), bank, 8000, len(x))
    for source in (data, wavelat.cqt(data)):
        found = wavelat.griffinlim(source, iterations=50).signal
        assert error(wavelat.cqt(found, 8000, bank=bank).magnitude, wavelat.cqt(data).magnitude) < 0.1


def test_the_picture_of_a_geometric_bank_does_not_depend_on_the_hop():
    x, keys = music(8000, 2), {"bins_per_octave": 12, "fmin": 55, "sr": 8000, "spacing": "geometric"}
    fine, coarse = (
        10 ** (wavelat.plot(x, 8000, transform=wavelat.FilterBank(**keys, hop=hop)).axes[0].images[0].get_array() / 20)
        for hop in (16, 128)
    )
    assert error(coarse.data, fine.data) < 0.15


def test_the_formats_of_release_0_3_open(cli):
    cli("nmf", DATA / "source.wav", "-o", "parts", "--factors", DATA / "factors-format-3.npz")
    records = cli("info", DATA / "factors-format-3.npz", DATA / "chroma-format-1.npz", "--json").records
    assert [(item["format_version"], item["hop"]) for item in records] == [(3, 32), (1, 128)]
    x = soundfile.read(DATA / "source.wav")[0].T
    assert error(wavelat.load(DATA / "coefs-format-3.npz").synthesize(), x) < 2e-6
    stored = wavelat.cqt(DATA / "view-format-2.npz")
    wanted = ideal_values(
        x, stored.sample_rate, 12, 1000, len(stored.frequencies), 50, like="nnaudio", gamma=7, tuning=10
    )
    assert error(stored.values, wanted) < 3e-4
