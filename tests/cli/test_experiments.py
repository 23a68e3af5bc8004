"""An experiment measures what it says: one bank for one config, and no setting that differs unseen or has no effect."""

import csv
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import SMALL_FLAGS, music, noise

import wavelat
from wavelat.config.files import read_config
from wavelat.config.names import presets
from wavelat.plotting.sweep import Point, sweep_figure

BANK = ("wavelet", "M", "M_C", "hop", "red", "delays", "boundary")


def columns_of(text):
    header, *rows = (line.split() for line in text.splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


@pytest.mark.slow
def test_a_config_is_one_bank_in_every_command(cli, song):
    Path("bank.yaml").write_text("wavelet: cauchy:150\nred: 3\n")
    lines = [
        "bounds",
        f"analyze {song} -o c.npz",
        "bounds c.npz",
        f"onsets {song}",
        f"nmf {song} -o parts -k 1 --iterations 1",
        "bounds parts/factors.npz",
        f"griffinlim {song} --iterations 1",
        f"denoise {song}",
        f"plot {song}",
    ]
    records = [cli(*line.split(), "-c", "bank.yaml", "--json").records[0] for line in lines]
    assert len({tuple(record[key] for key in BANK) for record in records}) == 1
    assert records[0]["M"] == wavelat.FilterBank.from_config("bank.yaml").M
    assert records[2]["ratio"] == records[0]["ratio"]


def test_the_bounds_of_files(cli, refused, song):
    cli("analyze", song, "-o", "a.npz", *SMALL_FLAGS)
    cli("cqt", song, "-o", "v.npz", "--fmin", "1000")
    found = columns_of(cli("bounds", "a.npz", "v.npz").out)
    wanted = wavelat.load("a.npz").bank, wavelat.cqt("v.npz").bank
    assert (found["input"], found["B/A"]) == (("a.npz", "v.npz"), tuple(f"{b.bounds().ratio:.3f}" for b in wanted))
    refused("bounds", "a.npz", "--red", "2", cause="contradicts", status=2)
    refused("bounds", song, cause="names no bank", status=1)


@pytest.mark.parametrize("stated", ["--boundary zero", "--delays kronecker"])
def test_a_default_that_is_stated_draws_the_same_picture(cli, song, stated):
    cli("plot", song, "-o", "a.png")
    cli("plot", song, "-o", "b.png", *stated.split())
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes()


def test_a_summary_shows_every_setting_that_differs(cli):
    found = columns_of(cli("bounds", "--wavelet", "cauchy:100", "--sweep", "delays=kronecker,digital").out)
    assert (found["M"], found["hop"]) == (("768", "255"), ("384", "127"))
    assert "M_C" not in found


def test_silence_has_no_score(cli, song):
    soundfile.write("silent.wav", np.zeros(4000), 8000)
    line = ["griffinlim", song, "--transform", "stft", "--sweep", "iterations=1,2", "--plot", "s.png"]
    assert columns_of(cli(*line, "silent.wav").out)["err_ms_db"] == columns_of(cli(*line).out)["err_ms_db"]
    assert "no score" in cli("griffinlim", "silent.wav", "--transform", "stft", "--plot", "c.png").out
    assert wavelat.griffinlim(np.zeros(900), 8000, transform="stft", iterations=1).spectral_convergence_db is None


def test_a_row_has_only_the_settings_of_its_transform(cli, song):
    np.savetxt("song.onsets", [0.1])
    cli("onsets", song, "--reference", ".", "-c", "experiment-onsets", "--method", "flux", "--table", "t.csv")
    wavelets, stft = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert (wavelets["wavelet"], wavelets["M_C"], wavelets["size"]) == ("morse:2700", "20", "")
    assert (stft["wavelet"], stft["M_C"], stft["size"], stft["hop"]) == ("", "", "2024", wavelets["hop"])


@pytest.mark.parametrize(
    "line",
    [
        "griffinlim song.wav --transform stft --wavelet cauchy:300",
        "griffinlim song.wav --transform stft --sweep mc=3,4",
        "griffinlim song.wav --transform classical -M 100",
        "nmf song.wav -o out --transform stft --delays vdc",
        "onsets song.wav --transform stft --boundary periodic",
        "onsets song.wav --merge 0.1",
        "edit song.wav --erase 0-0.1 --hop 64",
        "denoise song.wav --reduce 0 --noise 0-0.1",
        "bounds --max-M 100",
    ],
)
def test_an_option_that_cannot_act_is_refused(refused, song, line):
    refused(*line.split(), cause="has no effect", status=2)


def test_a_stored_cwt_takes_only_its_own_settings(cli, song):
    cli("cwt", song, "-o", "w.npz", "--voices", "2", "--fmin", "500", "--fmax", "3000")
    assert wavelat.cwt("w.npz", 8000, voices=2, fmin=500, fmax=3000).values.shape == (2, 6, 6000)
    for keys in ({"voices": 3}, {"rate": 100}, {"wavelet": "cauchy:50"}, {"fmax": 1000}, {"channel": 1}):
        with pytest.raises(wavelat.ParameterError, match=next(iter(keys))):
            wavelat.cwt("w.npz", **keys)


def test_the_papers_presets_have_the_wavelet_of_its_toolbox():
    papers = [name for name in presets() if name.startswith(("paper", "experiment"))]
    assert {read_config(name).bank["wavelet"].partition(":")[0] for name in papers} == {"morse"}


@pytest.mark.parametrize("method", ["flux", "envelope"])
def test_audio_and_its_coefficients_give_the_same_onsets(method):
    x, bank = music(44100, 2) + noise(88200, dtype=np.float32) / 100, wavelat.FilterBank.from_config("paper-onsets")
    direct = wavelat.onsets(x, 44100, transform=bank, method=method)
    stored = wavelat.onsets(wavelat.Coefficients(bank.analyze(x), bank, 44100, len(x)), method=method)
    assert stored.times == pytest.approx(direct.times, abs=1e-4)


@pytest.mark.parametrize("red", [8, 16])
def test_a_shorter_hop_finds_no_more_chance_peaks(red):
    def count(red):
        bank = wavelat.FilterBank("cauchy:2700", M=184, M_C=20, red=red)
        return len(wavelat.onsets(noise(80_000), 8000, transform=bank, method="flux", threshold=1.1).times)

    assert count(red) == pytest.approx(count(4), rel=0.25)


def test_own_detections_as_labels_get_a_warning(cli, song):
    cli("onsets", song, "-o", "./")
    assert "own detections" in cli("onsets", song, "--reference", ".").err


@pytest.mark.parametrize("values", [(1, 2), ("a", "b")])
def test_the_picture_has_the_least_the_median_the_most_and_every_input(values):
    axes = sweep_figure({"recall": [Point({"key": value}, [0.1, 0.2, 0.9]) for value in values]}, "").axes[0]
    ((middle, _, (whiskers,)),), side = axes.containers, int(values[0] == 1)
    assert middle.get_xydata()[:, side].tolist() == [0.2, 0.2]
    assert whiskers.get_segments()[0][:, side] == pytest.approx([0.1, 0.9])
    assert axes.lines[0].get_xydata()[:, side].tolist() == [0.1, 0.2, 0.9]


def test_a_second_config_is_refused_and_not_dropped(cli, song):
    assert "-c is given twice" in cli("denoise", song, "-c", "record", "-c", "speech", status=2).err


def test_a_sweep_of_denoise_compares_how_far_the_noise_fell(cli, song):
    said = cli("denoise", song, "-o", "out/", "--sweep", "reduce=6,20")
    assert "lowered_db" in said.out + said.err
