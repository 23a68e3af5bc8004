import numpy as np
import pytest
from scipy.signal import ShortTimeFFT
from support import MUSICAL, SMALL, error, noise

import wavelat
from wavelat.applications.phase.gradient import integrate_phase
from wavelat.applications.phase.spectral_error import err_ms, err_stft

BANK = wavelat.FilterBank("cauchy:300", M=128, M_C=7, red=4)
T = np.arange(8000) / 8000
X = (np.sin(2 * np.pi * (300 * T + 200 * T**2)) + np.sin(2 * np.pi * 1234 * T) / 2) * np.hanning(8000)


@pytest.mark.slow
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


@pytest.mark.filterwarnings("ignore:this bank is poor")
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
    assert (result.err_ms_db, result.spectral_convergence_db) == (None, None)


@pytest.mark.parametrize("bank", [BANK, wavelat.FilterBank(**MUSICAL)])
def test_the_phase_gradient_start_is_already_close(bank):
    target = np.abs(bank.analyze(X))
    phase = integrate_phase(target[None], bank)
    start = target.astype(complex)
    start[: len(phase)] *= np.exp(1j * phase)
    assert err_ms(X, bank.synthesize(start, 8000), 8000) < -15


def test_err_ms():
    assert err_ms(X, 0.9 * X, 8000) == pytest.approx(-20)
    assert err_ms(X, -X, 8000) < -150
    # Filters of equal energy on a geometric grid weight a tone by 1/f.
    low, high = (np.sin(2 * np.pi * hertz * T) * np.hanning(8000) for hertz in (400, 1200))
    assert err_ms(low + high, low, 8000) == pytest.approx(10 * np.log10(1 / 4), abs=0.05)


def test_decibels_are_refused():
    with pytest.raises(wavelat.WavelatError, match="negative"):
        wavelat.griffinlim(wavelat.Coefficients(np.log(np.abs(BANK.analyze(X)) + 1e-9), BANK, 8000, 8000))


def test_err_stft_agrees_with_scipys_stft():
    y = X + noise(8000) / 20
    wanted, found = np.abs(ShortTimeFFT.from_window("hann", 8000, 512, 480).stft(np.stack([X, y])))
    assert err_stft(X, y, 8000) == pytest.approx(20 * np.log10(error(found, wanted)), abs=0.01)


@pytest.mark.slow
def test_the_default_bank_brings_back_a_bass_line():
    notes = [(55, 0.2), (82.4, 0.4), (73.4, 0.6), (110, 0.8)]
    x = sum(np.sin(2 * np.pi * hertz * T) * np.exp(-(((T - middle) / 0.12) ** 2)) for hertz, middle in notes)
    result = wavelat.griffinlim(x, 8000, iterations=60)
    assert result.err_ms_db < -28
    assert result.err_stft_db == err_stft(x, result.signal, 8000) < -22


@pytest.mark.parametrize(
    ("settings", "flaw"), [(SMALL, "overlap too little"), (MUSICAL | {"red": 2, "hop": 256}, "oversampling of 2.2")]
)
def test_magnitudes_of_a_poor_bank_get_one_warning(settings, flaw):
    bank = wavelat.FilterBank(**settings)
    with pytest.warns(wavelat.WavelatWarning, match=f"{flaw}.*run analyze with --bins-per-octave 12") as caught:
        wavelat.griffinlim(wavelat.Coefficients(np.abs(bank.analyze(X)), bank, 8000, 8000), iterations=1)
    assert len(caught) == 1


def test_the_phase_gradient_start_continues_the_phases_that_it_is_given():
    bank = wavelat.FilterBank(**MUSICAL)
    x = np.stack([np.sin(2 * np.pi * 220 * T + a) + np.sin(2 * np.pi * 587 * T + b) for a, b in ((1, 4), (3, 0))])
    c = bank.analyze(x)[..., bank.grid.pad + 100 : bank.grid.pad + 140]
    phase = integrate_phase(np.abs(c), bank, np.angle(c[..., 0]))
    assert error(np.abs(c) * np.exp(1j * phase), c) < 0.05
