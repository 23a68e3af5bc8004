"""Kullback-Leibler NMF, and NMF on musical banks."""

import numpy as np
import pytest
from scipy.special import kl_div
from support import MUSICAL, error, noise, tones

import wavelat
from wavelat.applications.nmf.factorization import NmfOptions, factorize
from wavelat.base import memory
from wavelat.base.notes import note_hertz
from wavelat.plotting.results import densities

SR = 8000
BANK = wavelat.FilterBank(**MUSICAL)
MAGNITUDES = np.random.default_rng(0).gamma(2, size=(301, 200)) * 1e-3


def kl_cost(V, W, H, smoothness):
    """In units of the mean magnitude."""
    changes = np.diff(np.sqrt(H)) ** 2
    return (kl_div(V, W @ H).sum() + smoothness / 25 * np.sum(W @ changes)) / V.mean()


def melody(*pitches):
    t = np.arange(3000) / SR
    return np.concatenate([np.sin(2 * np.pi * pitch * t) * np.hanning(len(t)) for pitch in pitches])


@pytest.mark.parametrize("smoothness", [0, 25, 1000])
@pytest.mark.parametrize("frames", [1, 2, 301])
def test_the_cost_is_the_stated_one_and_falls(smoothness, frames):
    V = MAGNITUDES[:frames]
    factors = factorize(V**2, NmfOptions(3, smoothness, 30, divergence="kl"))
    assert factors.cost[-1] == pytest.approx(kl_cost(V.T, factors.W, factors.H, smoothness), rel=1e-3, abs=1e-3)
    # Strictly: a step that went uphill would be discarded, and show as a repeated value.
    assert (np.diff(factors.cost) < 0).all() if frames > 2 else (np.diff(factors.cost) <= 0).all()


def test_the_steps_end_at_a_minimum_of_that_cost():
    V = MAGNITUDES[:6, :5]
    factors = factorize(V**2, NmfOptions(2, 25, 1000, divergence="kl"))
    W, H = factors.W, factors.H
    least = kl_cost(V.T, W, H, 25)
    for seed in range(20):
        nearby = [values * (1 + 0.01 * noise(values.shape, seed)) for values in (W, H)]
        assert kl_cost(V.T, *nearby, 25) > least


def test_smoothness_steadies_the_activations_alike_at_any_level():
    def activations(smoothness, level=1):
        return factorize((level * MAGNITUDES) ** 2, NmfOptions(3, smoothness, 30, divergence="kl")).H / level

    changes = [np.abs(np.diff(activations(smoothness))).sum() for smoothness in (0, 25, 250)]
    assert changes[0] > 2 * changes[1] > 4 * changes[2]
    assert error(activations(25, 1e6), activations(25)) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("sr", [11025, 48000])
def test_the_preset_separates_bass_notes_a_tone_apart(sr):
    t = np.arange(3 * sr) / sr
    low = np.sin(2 * np.pi * 82.4 * t) * np.sin(np.pi * t / 1.5) ** 2
    high = np.sin(2 * np.pi * 92.5 * t) * np.sin(np.pi * t) ** 2 / 2
    x = (low + high).astype(np.float32)
    parts = wavelat.nmf(x, sr, transform=wavelat.FilterBank.from_config("separate", sr=sr), divergence="kl", k=2)
    assert error(parts.signal(0), low) < 0.3
    assert np.abs(parts.signal(0) + parts.signal(1) - x).max() < 1e-5


@pytest.mark.parametrize("divergence", ["is", "kl"])
@pytest.mark.parametrize("x", [np.zeros(3000), np.r_[np.zeros(3000), noise(500), np.zeros(3000)], np.ones(1)])
def test_digital_silence(x, divergence):
    parts = wavelat.nmf(x, SR, transform=BANK, divergence=divergence, k=2, iterations=100)
    assert np.isfinite(parts.cost).all()
    assert (np.diff(parts.cost) <= 0).all()
    assert np.abs(parts.signal(0) + parts.signal(1) - x).max() < 1e-10


@pytest.mark.parametrize(("divergence", "exponent"), [("is", 2), ("kl", 1)])
def test_no_component_is_spent_on_the_boundary(divergence, exponent):
    x = noise(4000)
    parts = wavelat.nmf(x, SR, transform=BANK, divergence=divergence, k=3, iterations=50)
    assert min(parts.signal(index).std() for index in range(3)) > 0.2
    before = BANK.times(len(x), SR) < -0.02
    levels = np.sum(np.abs(BANK.analyze(x)) ** exponent, axis=0)
    assert error((parts.W @ parts.H).sum(axis=0)[before], levels[before]) < 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("transform", ["stft", BANK], ids=["stft", "musical"])
@pytest.mark.parametrize("divergence", ["is", "kl"])
def test_bare_factors_know_their_recording(transform, divergence):
    for x in (np.zeros(9000), melody(300, 900, 500) + noise(9000) / 1000):
        first = wavelat.nmf(x, SR, transform=transform, divergence=divergence, k=3, iterations=30)
        for named in ({}, {"divergence": divergence}):
            again = wavelat.nmf(x / 2, SR, transform=transform, factors=(first.W, first.H), **named)
            assert np.allclose(again.signal(1), first.signal(1) / 2)
    with pytest.warns(wavelat.WavelatWarning, match="do not fit"):
        wavelat.nmf(melody(500, 300, 900), SR, transform=transform, divergence=divergence, factors=(first.W, first.H))


def test_an_unknown_divergence_is_refused():
    with pytest.raises(wavelat.WavelatError, match="divergence"):
        wavelat.nmf(noise(100), SR, divergence="euclid")


def test_the_boundary_counts_towards_memory(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 10**8)
    with pytest.raises(wavelat.WavelatError, match="NMF of this recording needs"):
        wavelat.nmf(noise((64, 100)), 44100, transform=wavelat.FilterBank.from_config("separate"))


def test_white_noise_is_drawn_flat():
    power = np.mean(np.abs(BANK.analyze(noise(30 * SR))) ** 2, axis=1, keepdims=True)
    drawn, hertz = densities(power, BANK.grid.rows, SR)
    assert hertz[0] < 20 <= hertz[1]
    assert np.ptp(10 * np.log10(power[1:])) > 10
    assert np.ptp(10 * np.log10(drawn[1:])) < 3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("divergence", ["is", "kl"])
def test_nmf_spends_nothing_on_silence(seed, divergence):
    sr, t = 11025, np.arange(5512) / 11025
    notes = [tones(note_hertz(midi), sr, 0.5, 8) * np.exp(-6 * t) * np.minimum(t / 0.005, 1) for midi in (60, 66)]
    stems = [np.r_[np.zeros(40_000), np.tile(np.r_[notes[0] * first, notes[1] * (1 - first)], 4)] for first in (1, 0)]
    parts = wavelat.nmf(sum(stems), sr, k=2, seed=seed, divergence=divergence)
    assert all(min(error(parts.signal(index), stem) for index in (0, 1)) < 0.3 for stem in stems)
