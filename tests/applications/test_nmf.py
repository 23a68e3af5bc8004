import numpy as np
import pytest
from support import SMALL, error, noise

import wavelat
from wavelat.applications.nmf.factorization import NmfOptions, factorize
from wavelat.base import memory

BANK = wavelat.FilterBank(**SMALL)


def divergence(x, y):
    return np.sum(x / y - np.log(x / y) - 1)


@pytest.mark.parametrize("smoothness", [0, 25])
@pytest.mark.parametrize("frames", [1, 2, 301])
def test_the_cost_is_the_stated_one_and_falls(smoothness, frames):
    V = np.random.default_rng(0).gamma(2, size=(frames, 200)) * 1e-6
    factors = factorize(V, NmfOptions(k=3, smoothness=smoothness, iterations=30))
    W, H = factors.W, factors.H
    cost = divergence(V.T, W @ H) + smoothness * divergence(H[:, :-1], H[:, 1:])
    assert factors.cost[-1] == pytest.approx(cost, rel=1e-5, abs=1e-6)
    assert len(factors.cost) == 30
    # Strictly: a step that went uphill would be discarded, and show as a repeated value.
    assert (np.diff(factors.cost) < 0).all() if frames > 2 else (np.diff(factors.cost) <= 0).all()


@pytest.mark.parametrize("transform", [BANK, "stft"])
def test_two_sources_come_apart_and_add_up(transform):
    t = np.arange(16000) / 8000
    low = np.sin(2 * np.pi * 300 * t) * np.sin(np.pi * t) ** 2
    high = np.sin(2 * np.pi * 2000 * t) * np.cos(np.pi * t) ** 2 / 2
    x = (low + high + 0.01 * noise(16000)).astype(np.float32)
    parts = wavelat.nmf(x, 8000, transform=transform, k=3, smoothness=1)
    assert error(parts.signal(0), low) < 0.2
    assert error(parts.signal(1), high) < 0.2
    assert np.abs(sum(map(parts.signal, range(3))) - x).max() < 1e-5


@pytest.mark.parametrize("x", [np.zeros(3000), np.r_[np.zeros(3000), noise(500), np.zeros(3000)], np.ones(1)])
def test_digital_silence(x):
    parts = wavelat.nmf(x, 8000, transform=BANK, k=2, iterations=300)
    assert np.isfinite(parts.cost).all()
    assert (np.diff(parts.cost) <= 0).all()
    assert np.abs(parts.signal(0) + parts.signal(1) - x).max() < 1e-10


def test_seeds_factors_and_upmix():
    x = noise((2, 3000))
    first, again, other = (wavelat.nmf(x, 8000, transform=BANK, k=3, iterations=5, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.H, again.H)
    assert not np.array_equal(first.H, other.H)
    reused = wavelat.nmf(x, 8000, transform=BANK, factors=(first.W, first.H))
    assert error(reused.signal([0, 2]), first.signal(0) + first.signal(2)) < 1e-12
    left, centre = first.signal(0).mean(axis=0), first.signal(1).mean(axis=0) / np.sqrt(2)
    assert error(first.upmix({0: -1, 1: 0}), np.stack([left + centre, centre])) < 1e-12
    with pytest.raises(wavelat.WavelatError, match="factors are for"):
        wavelat.nmf(x[:, :2000], 8000, transform=BANK, factors=(first.W, first.H))


def test_too_long_a_recording_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "free_memory", lambda: 2 * 10**8)
    with pytest.raises(wavelat.WavelatError, match=r"needs .* GB of memory .* --duration"):
        wavelat.nmf(np.zeros(10**7, np.float32), 11025)
