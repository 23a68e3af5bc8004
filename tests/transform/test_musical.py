import pickle

import definition
import numpy as np
import pytest
from support import MUSICAL, error, noise

import wavelat
from wavelat import FilterBank

USERS = {  # bins an octave, lowest bin, sample rate and hop
    "librosa": (12, 32.7, 22050, 512),
    "basic-pitch": (36, 27.5, 22050, 256),
    "BigVGAN": (48, 32.7, 88200, 256),
    "Timbre-Trap": (60, 21.5, 22050, 256),
    "CQT-Diff": (64, 86, 22050, 256),
}
LIMITS = {np.float32: 2e-6, np.float64: 1e-13}


def bank_of(B, fmin, sr, hop, **others):
    return FilterBank(bins_per_octave=B, fmin=fmin, sr=sr, hop=hop, **others)


def cauchy_of(bank):
    return definition.morse(float(bank.wavelet.removeprefix("cauchy:")), 1)


@pytest.mark.slow
@pytest.mark.parametrize("user", USERS)
def test_coefficients_are_the_plain_sum(user):
    bank, x = bank_of(*USERS[user]), noise(5000)
    centres, widths, norms = definition.musical_rows(*USERS[user])
    assert bank.frequencies(1) == pytest.approx(centres, rel=1e-12)
    chosen = [0, bank.M_C, *np.linspace(1, bank.M, 7).astype(int)]
    times = bank.times(len(x), 1).astype(int)
    period = 2 ** int(np.ptp(times)).bit_length()
    X = np.fft.fft(x, period)
    filtered = (
        np.fft.ifft(X * definition.spectrum(cauchy_of(bank), centres[j], widths[j], norms[j], period)) for j in chosen
    )
    wanted = np.array([values[times + bank.delays[j]] for j, values in zip(chosen, filtered, strict=True)])
    for dtype, limit in ((np.float64, 2e-12), (np.float32, 2e-6)):  # the formula above rounds α times
        found = bank.analyze(x.astype(dtype))[chosen]
        assert max(map(error, found, wanted)) < limit


@pytest.mark.slow
@pytest.mark.parametrize("user", USERS)
def test_it_is_stable_and_inverts_from_one_sample_up(user):
    bank = bank_of(*USERS[user])
    assert bank.bounds().ratio < 2
    for dtype, limit in LIMITS.items():
        for length in (1, bank.hop + 1, 150_001):
            x = noise(length, length, dtype)
            y = bank.synthesize(bank.analyze(x), length)
            assert y.dtype == dtype
            assert error(y, x) < limit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelet", "response", "delays"),
    [
        ("cauchy:800", definition.morse(800, 1), "kronecker"),
        ("morse:800", definition.morse(800), "digital"),
        ("morlet:20", definition.morlet(20), "vdc"),
        ("bspline:4,7", lambda u: np.sinc(4 * (u - 1)) ** 7, "kronecker"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_periodic_bank_is_its_dense_matrix(wavelet, response, delays):
    settings = (12, 160, 8000, 16)
    bank, frames = bank_of(*settings, wavelet=wavelet, delays=delays, boundary="periodic"), 24
    dense = definition.musical_matrix(bank, response, definition.musical_rows(*settings), frames, images=12)
    stacked, x = np.vstack([dense.real, dense.imag]), noise(frames * 16 - 3)
    assert error(bank.analyze(x).ravel(), dense[:, :-3] @ x) < 1e-12
    c = noise((bank.M + 1, frames), 1) + 1j * noise((bank.M + 1, frames), 2)
    assert error(bank.synthesize(c), np.linalg.pinv(stacked) @ np.concatenate([c.real.ravel(), c.imag.ravel()])) < 1e-12
    values, bounds = np.linalg.svd(stacked, compute_uv=False) ** 2, bank.bounds()
    # One period sees only 24 frequencies, so it may fall a little short of an extreme between them.
    assert bounds.lower - 1e-11 <= values.min() <= bounds.lower * 1.002
    assert bounds.upper + 1e-11 >= values.max() >= bounds.upper / 1.002


@pytest.mark.slow
def test_bounds_find_a_hole_among_the_rows_that_do_not_alias():
    bank, n = FilterBank(**MUSICAL, M_C=7), np.arange(100_000)
    tones = np.cos(2 * np.pi * np.arange(48, 53, 0.25)[:, None] / 8000 * n) * np.hanning(len(n))
    gain = min(np.sum(np.abs(bank.analyze(tone)) ** 2) / np.sum(tone**2) for tone in tones)
    assert 0.99 * gain < bank.bounds().lower <= gain < 0.5
    assert error(bank.synthesize(bank.analyze(tones[9]), len(n)), tones[9]) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize("family", ["cauchy", "morse", "morlet", "bspline", "fbsp", "analyticsp"])
def test_every_wavelet_inverts(family, boundary):
    bank = FilterBank(family, **MUSICAL | {"fmin": 220}, boundary=boundary)
    assert bank.q_factor == pytest.approx((2 ** (1 / 6) + 1) / (2 * (2 ** (1 / 6) - 1)), rel=1e-4)
    for dtype, limit in LIMITS.items():
        for length in (1, 70_001):
            x = noise((2, length), dtype=dtype)
            assert error(bank.synthesize(bank.analyze(x), length), x) < limit


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{"hop": 1}, {"hop": 7}, {"red": 1.2, "hop": 128}, {"fmin": 3000}, {"bins_per_octave": 2}], ids=str
)
def test_unusual_banks_invert(settings):
    bank, x = FilterBank(**MUSICAL | settings), noise(3000)
    assert error(bank.synthesize(bank.analyze(x), 3000), x) < 1e-13


def test_a_singular_musical_bank_is_refused():
    bank = FilterBank(bins_per_octave=12, sr=22050, delays="none")
    assert not bank.bounds().invertible
    with pytest.raises(wavelat.NotInvertibleError):
        bank.synthesize(bank.analyze(noise(9)), 9)


def test_defaults():
    bank = FilterBank.from_config("music", sr=22050)
    assert bank == FilterBank(bins_per_octave=12, sr=22050) == pickle.loads(pickle.dumps(bank))
    assert (bank.hop, bank.M_C, bank.frequencies(22050)[17], round(bank.red, 1)) == (256, 17, 32.703, 4.3)
    assert [FilterBank(bins_per_octave=12, sr=sr).hop for sr in (11025, 44100, 48000, 96000)] == [128, 512, 512, 1024]
    assert FilterBank("cauchy:900", bins_per_octave=36).wavelet == "cauchy:900"
    assert (FilterBank().wavelet, FilterBank().bins_per_octave) == ("cauchy:900", None)


@pytest.mark.parametrize(
    ("note", "hertz"), [("A0", 27.5), (" a4", 440), ("C#2", 69.2957), ("D♭2", 69.2957), ("bb1", 58.2705)]
)
def test_notes(note, hertz):
    assert FilterBank(bins_per_octave=12, fmin=note).settings()["fmin"] == pytest.approx(hertz, abs=1e-4)
    assert FilterBank(fmin=note, q=3) == FilterBank(fmin=hertz, q=3)


def test_a_bank_for_another_rate_warns(song):
    with pytest.warns(wavelat.WavelatWarning, match="sr = 16000"):
        wavelat.load(song, FilterBank(**MUSICAL | {"sr": 16000}))
