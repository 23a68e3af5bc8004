"""Onsets, NMF and bounds on banks whose rows share centres, and on banks with variable Q."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from support import clicks, error, noise

import wavelat
from wavelat.applications.onsets.transforms.regridded import Regridded
from wavelat.cli.demo_piece import demo_piece
from wavelat.config.keys import BankSettings
from wavelat.frames import coverage
from wavelat.plotting import banks, results
from wavelat.transform.design import resolve
from wavelat.transform.interface import power, stream_frames

SR = 8000
SCALE = {"bins_per_octave": 12, "fmin": 110}
GEOMETRIC = SCALE | {"spacing": "geometric"}
BANKS = [
    GEOMETRIC,
    GEOMETRIC | {"hop": 256},
    GEOMETRIC | {"hop": 1024, "gamma": "erb"},
    SCALE | {"gamma": "erb", "hop": 32},
]
EACH_BANK = pytest.mark.parametrize("settings", BANKS, ids=["default hop", "hop 256", "hop 1024", "variable Q"])
TICKS = [0.3, 0.41, 0.777, 1.2]  # some within one long hop


def flags(settings):
    return [text for key, value in settings.items() for text in (f"--{key.replace('_', '-')}", value)]


@EACH_BANK
@pytest.mark.parametrize("options", [{}, {"online": True}, {"method": "flux"}, {"method": "envelope"}], ids=str)
def test_clicks(settings, options):
    found = wavelat.onsets(clicks(TICKS, SR, 1.5), SR, transform=wavelat.FilterBank(**settings, sr=SR), **options)
    assert found.times == pytest.approx(TICKS, abs=0.012)


@pytest.mark.slow
@EACH_BANK
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_notes_from_magnitudes(settings, boundary):
    bank, x = wavelat.FilterBank(**settings, boundary=boundary, sr=SR), soxr.resample(demo_piece()[0], 44100, SR)
    found = wavelat.onsets(wavelat.Coefficients(np.abs(bank.analyze(x)), bank, SR, len(x)))
    assert found.times == pytest.approx(0.25 * np.arange(1, 17), abs=0.02)
    assert not len(wavelat.onsets(np.zeros(1), SR, transform=bank).times)


@EACH_BANK
def test_steady_noise_has_few_onsets(settings):
    assert len(wavelat.onsets(noise(10 * SR), SR, transform=wavelat.FilterBank(**settings, sr=SR)).times) < 10


@pytest.mark.slow
@EACH_BANK
def test_new_frames_keep_times_and_energy_in_blocks_of_any_size(settings):
    bank, t = wavelat.FilterBank(**settings, sr=SR), np.arange(2 * SR) / SR
    x = (np.sin(2 * np.pi * 220 * t) + np.sin(2 * np.pi * 2500 * t))[None] * np.exp(-(((t - 1) / 0.1) ** 2))
    regridded = Regridded(bank, SR)
    whole = regridded.analyze(x)
    powers, hertz = whole[0] ** 2, regridded.frequencies(SR)
    for side in (hertz < 1000, hertz > 1000):
        assert np.average(regridded.times(2 * SR, SR), weights=powers[side].sum(axis=0)) == pytest.approx(1, abs=0.002)
    assert powers.sum() * regridded.hop / bank.hop == pytest.approx(power(bank.analyze(x)).sum(), rel=0.01)
    blocks = regridded.frames(stream_frames(bank, np.array_split(x, 150, axis=1)))
    assert error(np.concatenate([block for block, _ in blocks], axis=-1) ** 2, whole**2) < 1e-6


@pytest.mark.slow
@EACH_BANK
def test_the_commands_on_audio_and_on_coefficients(cli, settings):
    t = np.arange(3 * SR) / SR
    tones = [np.sin(2 * np.pi * f * t) * np.exp(-(((t - at) / 0.5) ** 2)) / 3 for f, at in ((220, 1.2), (1500, 1.8))]
    soundfile.write("tones.wav", sum(tones), SR, "FLOAT")
    soundfile.write("ticks.wav", clicks(TICKS, SR, 1.5), SR)
    cli("analyze", "tones.wav", "ticks.wav", "-o", ".", *flags(settings))
    for given in (["ticks.npz"], ["ticks.wav", *flags(settings)], ["ticks.npz", *flags(settings)]):
        assert cli("onsets", *given, "--json").records[0]["onsets"] == pytest.approx(TICKS, abs=0.012)
    cli("nmf", "tones.npz", "-o", "parts", "-k", "2", "--divergence", "kl", "--iterations", "60")
    parts = [soundfile.read(f"parts/component_0{k}.wav")[0] for k in (1, 2)]
    assert max(min(error(part, tone) for part in parts) for tone in tones) < 0.05
    again = cli("nmf", "tones.wav", "-o", "again", "--factors", "parts/factors.npz", "--drop", "2", *flags(settings))
    assert "warning" not in again.err
    assert error(soundfile.read("again/denoised.wav")[0], parts[0]) < 1e-4


def test_the_stft_beside_a_geometric_bank_has_ordinary_frames(cli):
    soundfile.write("a.wav", soxr.resample(demo_piece()[0], 44100, SR), SR)
    arguments = "onsets", "a.wav", "--transform", "stft", "--json"
    assert cli(*arguments, *flags(GEOMETRIC)).records[0]["onsets"] == pytest.approx(0.25 * np.arange(1, 17), abs=0.02)


@EACH_BANK
def test_white_noise_is_drawn_flat_with_one_point_for_each_centre(settings):
    bank = wavelat.FilterBank(**settings, sr=SR)
    spectrum = power(bank.analyze(noise((1, 40 * SR), dtype=np.float32))).mean(axis=0)[:, None]
    density, hertz = results.densities(spectrum, bank.grid.rows, SR)
    assert (np.diff(hertz) > 0).all()
    assert np.ptp(10 * np.log10(density[(hertz > 100) & (hertz < 3500)])) < 2


@pytest.mark.slow
@pytest.mark.parametrize("settings", [*BANKS[:2], GEOMETRIC | {"hop": 256, "gamma": "erb"}, BANKS[3]], ids=str)
def test_bounds(cli, refused, settings):
    bank, given = wavelat.FilterBank(**settings, sr=SR), ["bounds", *flags(settings), "--sr", "8kHz"]
    (record,) = cli(*given, "--json", "--save-config", "a.toml", "--plot", "a.png", "--plot-coverage", "b.png").records
    assert (record["ratio"], record["fmin"], record["hop"]) == pytest.approx((bank.bounds().ratio, 110, bank.hop))
    assert wavelat.FilterBank.from_config("a.toml", sr=SR) == bank
    assert ("delays" in tomllib.loads(Path("a.toml").read_text())) == ("spacing" not in settings)
    text = cli(*given).out
    assert ("geometric" in text, "variable Q" in text) == ("spacing" in settings, "gamma" in settings)
    rows = [line.split() for line in cli(*given, "--red", "2,3").out.splitlines()]
    assert [row[rows[0].index("delays")] for row in rows[1:]] == ["even" if "spacing" in settings else "kronecker"] * 2
    refused(*given, "--optimize", cause="--optimize does not apply", status=2)


def test_the_drawn_filters_do_not_depend_on_the_hop():
    def curves(hop):
        design = resolve(BankSettings(**GEOMETRIC, hop=hop, sr=SR))
        return np.array([line.get_ydata() for line in banks.bank_figure(design, SR, "").axes[0].lines])

    assert np.abs(curves(2048) - curves(16)).max() < 0.01


def test_coverage_at_a_short_hop_is_the_energy_of_each_atom():
    bank, signals = wavelat.FilterBank(**GEOMETRIC, sr=SR), noise((5, 40))
    wanted = np.sum(np.abs(bank.analyze(signals)) ** 2, axis=(1, 2))
    assert coverage._energies_by_products(bank, 40)(signals) == pytest.approx(wanted, rel=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelet", "per_octave"),
    [("morlet:6", 32), ("morlet:6", 12), ("morlet:6", 7), ("morlet:12", 16), ("morse:41", 10), ("cauchy:30", 24)],
)
@pytest.mark.parametrize("spacing", ["geometric", None])
def test_more_rows_than_the_wavelet_needs(wavelet, per_octave, spacing):
    bank = wavelat.FilterBank(wavelet, bins_per_octave=per_octave, fmin=400, sr=8000, spacing=spacing)
    x = noise(3000)
    assert bank.bounds().ratio < 10
    assert error(bank.synthesize(bank.analyze(x), len(x)), x) < 1e-12
    assert wavelat.FilterBank(**bank.settings()) == bank


def test_the_translation_from_pywavelets():
    """As docs/signals.md gives it."""
    pywt = pytest.importorskip("pywt")
    B, C, sr = 1.5, 1.0, 8000
    bank = wavelat.FilterBank(
        f"morlet:{np.pi * C * np.sqrt(2 * B)}", bins_per_octave=16, fmin=100, sr=sr, spacing="geometric"
    )
    x, rows = noise(6000), slice(bank.M_C, bank.M_C + 32)
    theirs, _ = pywt.cwt(x, C * sr / bank.frequencies(sr)[rows], f"cmor{B}-{C}", precision=16)
    times = np.rint(bank.times(len(x), sr) * sr).astype(int)
    inside = (times >= 0) & (times < len(x))
    for ours, wanted in zip(np.abs(bank.analyze(x)[rows, inside]), np.abs(theirs[:, times[inside]]), strict=True):
        assert error(ours / ours.mean(), wanted / wanted.mean()) < 0.03
