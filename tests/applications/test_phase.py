import numpy as np
import pytest
from support import SMALL, error, noise

import wavelat
from wavelat.applications.phase.gradient import integrate_phase
from wavelat.applications.phase.spectral_error import err_ms

BANK = wavelat.FilterBank("cauchy:300", M=128, M_C=7, red=4)
T = np.arange(8000) / 8000
X = (np.sin(2 * np.pi * (300 * T + 200 * T**2)) + np.sin(2 * np.pi * 1234 * T) / 2) * np.hanning(8000)


def test_the_methods_rank_as_expected():
    gla, fgla, raar = (wavelat.griffinlim(X, 8000, transform=BANK, method=name) for name in ("gla", "fgla", "raar"))
    assert raar.err_ms_db + 3 < fgla.err_ms_db < gla.err_ms_db
    assert (np.diff(gla.convergence[:, 1]) < 1e-3).all()
    target = np.abs(BANK.analyze(X))
    assert raar.spectral_convergence_db == pytest.approx(
        20 * np.log10(error(np.abs(BANK.analyze(raar.signal)), target)), abs=0.1
    )


def test_fgla_is_the_published_iteration():
    x = noise(2000)
    target = np.abs(BANK.analyze(x))
    ahead, previous = target.astype(complex), None
    for _ in range(4):
        c = BANK.analyze(BANK.synthesize(target * np.exp(1j * np.angle(ahead)), 2000))
        ahead, previous = c if previous is None else c + 0.99 * (c - previous), c
    wanted = BANK.synthesize(target * np.exp(1j * np.angle(c)), 2000)
    assert (
        error(wavelat.griffinlim(x, 8000, transform=BANK, method="fgla", iterations=4, starts=1).signal, wanted) < 0.02
    )


@pytest.mark.parametrize("method", ["raar", "fgla"])
def test_no_phase_leaks_and_a_seed_repeats(method):
    c = BANK.analyze(noise((2, 3000)))

    def run(coefs, seed=1):
        data = wavelat.Coefficients(coefs, BANK, 8000, 3000)
        return wavelat.griffinlim(data, method=method, iterations=3, seed=seed).signal

    assert run(c).shape == (2, 3000)
    assert np.array_equal(run(c), run(np.abs(c)))
    assert np.array_equal(run(c), run(-c.conj()))
    assert not np.array_equal(run(c), run(c, seed=2))


@pytest.mark.parametrize("transform", ["stft", "classical"])
def test_comparison_transforms(transform):
    assert wavelat.griffinlim(X, 8000, transform=transform, iterations=40).err_ms_db < -12


@pytest.mark.parametrize("length", [1, 500])
def test_silence_and_single_samples(length):
    result = wavelat.griffinlim(np.zeros(length), 8000, transform=wavelat.FilterBank(**SMALL), iterations=2)
    assert np.array_equal(result.signal, np.zeros(length))
    assert np.isfinite([result.err_ms_db, result.spectral_convergence_db]).all()


def test_the_phase_gradient_start_is_already_close():
    target = np.abs(BANK.analyze(X))
    phase = integrate_phase(target[None], BANK)
    start = target.astype(complex)
    start[: len(phase)] *= np.exp(1j * phase)
    assert err_ms(X, BANK.synthesize(start, 8000), 8000) < -15


def test_err_ms():
    assert err_ms(X, 0.9 * X, 8000) == pytest.approx(-20)
    assert err_ms(X, -X, 8000) < -150
    # Filters of equal energy on a geometric grid weight a tone by 1/f.
    low, high = (np.sin(2 * np.pi * hertz * T) * np.hanning(8000) for hertz in (400, 1200))
    assert err_ms(low + high, low, 8000) == pytest.approx(10 * np.log10(1 / 4), abs=0.05)


def test_decibels_are_refused():
    with pytest.raises(wavelat.WavelatError, match="negative"):
        wavelat.griffinlim(wavelat.Coefficients(np.log(np.abs(BANK.analyze(X)) + 1e-9), BANK, 8000, 8000))
