"""Power and coherence against their definitions and pycwt, and the share of false alarms on noise."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.quiver import Quiver
from scipy.signal import lfilter
from support import DATA, noise

import wavelat


def red(shape, lag1, seed=0):
    """Noise with an offset, after its start has died away."""
    return 50 + lfilter([1], [1, -lag1], noise((*shape[:-1], shape[-1] + 200), seed))[..., 200:]


def outside_the_cone(result):
    return result.frequencies[:, None] > result.coi


@pytest.mark.parametrize("wavelet", ["morlet:6", "cauchy:10", "bspline:3"])
def test_white_noise_has_its_variance_in_every_row(wavelet):
    w = wavelat.cwt(3 * noise((200, 2000)), 7, wavelet, 2, fmin=0.1, boundary="periodic")
    assert np.allclose(w.spectrum, w.power.mean(axis=-1))
    assert w.spectrum.mean(axis=0) == pytest.approx(9, rel=0.06)


@pytest.mark.slow
def test_the_power_and_its_level_are_those_of_pycwt():
    pycwt = pytest.importorskip("pycwt")
    x = red((1024,), 0.7) - 50
    w = wavelat.cwt(x, 4, fmax=1, boundary="periodic")
    scales, mother = 6 / (2 * np.pi * w.frequencies), pycwt.Morlet(6)
    theirs = np.abs(pycwt.cwt(x, 0.25, wavelet=mother, freqs=1 / (scales * mother.flambda()))[0]) ** 2
    assert np.abs(w.power / theirs - 1).max() < 1e-3
    # They take the noise's spectrum at the row's centre, and we weigh it by the row's response.
    level = pycwt.significance(x.var(), 0.25, scales, 0, 0.7, wavelet=mother)[0]
    assert w.significance(lag1=0.7).pointwise == pytest.approx(level, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("wavelet", ["morlet:6", "cauchy:20"])
@pytest.mark.parametrize("lag1", [0, 0.7])
@pytest.mark.parametrize("hop", [1, 16])
def test_false_alarms_of_the_power(wavelet, lag1, hop):
    w = wavelat.cwt(red((600, 512), lag1), wavelet=wavelet, voices=3, hop=hop)
    s = w.significance()
    assert s.lag1.mean() == pytest.approx(lag1, abs=0.02)
    assert 0.045 < (w.power > s.pointwise[..., None])[:, outside_the_cone(w)].mean() < 0.055
    assert 0.04 < (w.spectrum > s.spectrum).mean() < 0.06
    assert 0.04 < (w.spectrum > w.significance(lag1=lag1).spectrum).mean() < 0.065
    assert 0.007 < (w.power > w.significance(0.99, lag1).pointwise[..., None])[:, outside_the_cone(w)].mean() < 0.013


@pytest.mark.parametrize("boundary", ["reflect", "zero", "periodic"])
def test_an_offset_has_no_power(boundary):
    x = noise((2, 200))
    assert np.allclose(wavelat.cwt(x + 1000, boundary=boundary).power, wavelat.cwt(x, boundary=boundary).power)


@pytest.mark.slow
@pytest.mark.parametrize("wavelet", ["morlet:6", "cauchy:20"])
@pytest.mark.parametrize("lag1", [0, 0.7])
def test_false_alarms_of_the_coherence(wavelet, lag1):
    pairs = enumerate(red((8, 2, 8000), lag1))
    results = [wavelat.coherence(x, y, seed=seed, wavelet=wavelet, voices=6, fmin=1 / 64) for seed, (x, y) in pairs]
    assert 0.045 < np.mean([(c.values > c.threshold[:, None])[outside_the_cone(c)] for c in results]) < 0.055


def test_the_coherence_is_its_definition():
    x, y = red((2, 300), 0.5)
    c = wavelat.coherence(x, y + x, 2, voices=5, fmax=0.5)
    scales, t = 6 / (2 * np.pi * c.frequencies), np.arange(300) / 2
    a, b = (wavelat.cwt(z, 2, voices=5, fmax=0.5).values * np.sqrt(scales)[:, None] for z in (x, y + x))

    def smooth(matrix):
        in_time = [
            np.exp(-((t[:, None] - t) ** 2) / (2 * s**2)) @ row / s**2 for row, s in zip(matrix, scales, strict=True)
        ]
        return (np.abs(np.log2(scales[:, None] / scales)) < 0.3) @ in_time

    cross = smooth(a * b.conj())
    assert np.abs(c.values - np.abs(cross) ** 2 / (smooth(np.abs(a) ** 2) * smooth(np.abs(b) ** 2))).max() < 0.005
    assert np.abs(np.angle(np.exp(1j * c.phase) / cross))[c.values > 0.1].max() < 0.01
    assert np.array_equal(wavelat.coherence(x, y + x, 2, voices=5, fmax=0.5, hop=7).values, c.values[:, ::7])


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_the_phase_is_positive_where_the_first_leads(scale):
    t = np.arange(2000)
    x, y = (
        (np.sin(2 * np.pi * (t - late) / 32) + 0.3 * noise(2000, late)).astype(np.float32) * scale for late in (0, 8)
    )
    c = wavelat.coherence(x, y)
    row = c.periods.tolist().index(32)
    assert (c.values[row, 100:-100] > c.threshold[row]).all()
    assert c.phase[row, 100:-100] == pytest.approx(np.pi / 2, abs=0.25)
    (arrows,) = [item for item in c.plot().axes[0].collections if isinstance(item, Quiver)]
    assert np.median(arrows.V) > 0.9


def test_silence_is_not_coherent():
    x, y = np.pad(noise((2, 500)), [(0, 0), (0, 3000)])
    assert not wavelat.coherence(x, y, fmin=0.05, fmax=0.2).values[:, 1500:3000].any()


def test_series_are_compared_over_the_times_that_both_have():
    x = pd.Series(noise(300), pd.date_range("1990-01-01", periods=300, freq="MS"))
    np.savetxt("b.csv", np.c_[1990 + (np.arange(24, 300) + 0.5) / 12, x[24:]], "%.4f", ",", header="year,b")
    c = wavelat.coherence(x[:240], "b.csv")
    assert (c.times[0], len(c.times)) == (1992, 216)
    assert c.values.min() > 0.99
    assert wavelat.coherence(x.to_numpy(), x).times[12] == 1991
    days = pd.Series(noise(300), pd.date_range("2020-01-01", periods=300, freq="B"))
    assert wavelat.coherence(days.drop(days.index[5]), days.drop(days.index[90]), 1).values.min() > 0.99


def test_samples_between_each_other_keep_their_phase():
    x, y = (pd.Series(np.sin(t), t) for t in (np.arange(400.0), np.arange(400) + 0.4))
    assert np.abs(wavelat.coherence(x, y, fmin=1 / (2 * np.pi), fmax=0.16).phase[0, 50:-50]).max() < 0.01


def year_table(name, first, values, step=1):
    np.savetxt(name, np.c_[first + np.arange(len(values)) * step, values], delimiter=",", header="year,x")


def test_a_folder_against_one_index(cli):
    Path("stations").mkdir()
    year_table("index.csv", 1800, x := noise(221))
    year_table("stations/opposite.csv", 1850, 0.1 * noise(150, 1) - x[50:200])
    year_table("stations/unrelated.csv", 1850, noise(150, 2))
    line = ["coherence", "stations", "--with", "index.csv", "-o", "out", "--table", "t.csv", "--skip-existing"]
    cli(*line)
    opposite, unrelated = csv.DictReader(Path("t.csv").read_text().splitlines())
    assert float(opposite["significant_share"]) == 1 > 0.2 > float(unrelated["significant_share"])
    assert abs(float(opposite["mean_phase"])) == pytest.approx(np.pi, abs=0.05)
    c = wavelat.coherence("stations/opposite.csv", "index.csv")
    with np.load("out/opposite.coherence.npz") as file:
        for key in ("values", "phase", "threshold", "frequencies", "periods", "times", "coi"):
            assert np.array_equal(file[key], getattr(c, key))
    year_table("index.csv", 1800, -x)
    cli(*line)
    assert abs(np.load("out/opposite.coherence.npz")["phase"]).mean() < 0.2


def test_the_released_file_is_described_and_drawn(cli):
    assert cli("info", DATA / "coherence-format-1.npz", "--json").records[0]["kind"] == "coherence"
    cli("plot", DATA / "coherence-format-1.npz", "-o", "a.png")


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ((2100, noise(50)), "do not overlap: a.csv runs from 1900 to 1949, and b.csv from 2100 to 2149"),
        ((1900, noise(200), 0.25), "different rates, 1 per year and 4 per year"),
        ((1900, np.r_[np.ones(50), noise(9)]), "b.csv is constant"),
        ((1948, noise(50)), "only 2 samples in common"),
    ],
)
def test_what_cannot_be_compared(refused, other, cause):
    year_table("a.csv", 1900, noise(50))
    year_table("b.csv", *other)
    refused("coherence", "a.csv", "--with", "b.csv", cause=cause, status=1)
    refused("coherence", "a.csv", cause="give the other with --with", status=1)


@pytest.mark.parametrize("level", [0, 1, 95])
def test_a_level_is_a_probability(refused, level):
    for call in (wavelat.cwt(noise(50)).significance, lambda level: wavelat.coherence(*noise((2, 50)), 1, level)):
        with pytest.raises(wavelat.ParameterError, match="between 0 and 1"):
            call(level)
    refused("cwt", "a.csv", "--level", level, cause="between 0 and 1", status=2)


def test_the_command_stores_the_significance(cli):
    year_table("a.csv", 1900, x := red((120,), 0.6))
    (record,) = cli("cwt", "a.csv", "--significance", "--level", "0.9", "--plot", "a.png", "--json").records
    file, s = np.load("a.npz"), (w := wavelat.cwt(x)).significance(0.9)
    assert record["lag1"] == pytest.approx(np.corrcoef(x[1:], x[:-1])[0, 1], abs=0.02)
    stored = {"power": w.power, "spectrum": w.spectrum, "pointwise": s.pointwise, "spectrum_level": s.spectrum}
    assert all(np.allclose(file[key], values) for key, values in stored.items())
