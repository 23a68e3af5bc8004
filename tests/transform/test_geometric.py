import pickle

import numpy as np
import pytest
from definition import geometric_rows, morse, musical_matrix, musical_rows, spectrum
from support import error, noise, tones

import wavelat
from wavelat import FilterBank, ParameterError, WavelatError
from wavelat.frames.kernels import Kernels
from wavelat.transform.filters import analysis_filters

SR = 22050
TABLE = {  # bins an octave, lowest bin, hop, gamma: rows
    (12, 32.7, 16, 0): 119,
    (12, 32.7, 256, 0): 521,
    (12, 32.7, 128, 13.2): 278,
    (36, 27.5, 256, 7): 628,
    (60, 21.5, 64, 0): 628,
    (64, 86.1, 512, 0): 1252,
    (64, 86.1, 2048, 0): 4220,
}


def geometric(B, fmin, hop, gamma, sr=SR, **keys):
    return FilterBank(bins_per_octave=B, fmin=fmin, hop=hop, gamma=gamma, sr=sr, spacing="geometric", **keys)


def response(bank):
    return morse(float(bank.wavelet.partition(":")[2]), 1)


def plain_sums(bank, rows, x, chosen):
    """The `chosen` rows for a signal of whole hops that repeats."""
    spectra = np.array([spectrum(response(bank), *(values[j] for values in rows), len(x)) for j in chosen])
    samples = np.fft.ifft(np.fft.fft(x) * spectra.conj())
    return np.array(
        [np.roll(row, -delay)[:: bank.hop] for row, delay in zip(samples, bank.delays[chosen], strict=True)]
    )


@pytest.mark.slow
@pytest.mark.parametrize("setting", TABLE, ids=str)
def test_coefficients_are_the_plain_sums(setting):
    (B, fmin, hop, gamma), bank = setting, geometric(*setting, boundary="periodic")
    *rows, delays = geometric_rows(B, fmin, SR, hop, gamma)
    assert len(delays) == bank.M + 1 == TABLE[setting]
    assert np.array_equal(bank.delays, delays)
    assert bank.frequencies(1) == pytest.approx(rows[0])
    x, chosen = noise(8192), np.linspace(0, bank.M, 23).astype(int)
    assert error(bank.analyze(x)[chosen], plain_sums(bank, rows, x, chosen)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("setting", TABLE, ids=str)
def test_it_is_stable_and_inverts_from_one_sample_up(setting):
    bank = geometric(*setting)
    if bank.hop <= 512:
        assert bank.bounds().ratio < 2
    for dtype, limit in ((np.float32, 2e-6), (np.float64, 1e-13)):
        for length in (1, bank.hop + 1, 20_000):
            x = noise(length, dtype=dtype)
            assert error(bank.synthesize(bank.analyze(x), length), x) < limit


@pytest.mark.slow
@pytest.mark.parametrize(("B", "hop", "gamma"), [(6, 32, 0), (12, 48, 20), (12, 8, 0), (24, 96, 0)])
def test_bounds_and_synthesis_are_the_dense_matrixs(B, hop, gamma):
    bank, frames = geometric(B, 400, hop, gamma, 8000, boundary="periodic"), 768 // hop
    matrix = musical_matrix(bank, response(bank), geometric_rows(B, 400, 8000, hop, gamma)[:3], frames)
    real = np.vstack([matrix.real, matrix.imag])
    values, bounds = np.linalg.eigvalsh(real.T @ real), bank.bounds()
    assert bounds.lower - 1e-9 <= values[0] < 1.01 * bounds.lower
    assert bounds.upper + 1e-9 >= values[-1] > 0.99 * bounds.upper
    c = noise((bank.M + 1, frames), 1) + 1j * noise((bank.M + 1, frames), 2)
    wanted = np.linalg.solve(real.T @ real, real.T @ np.concatenate([c.real.ravel(), c.imag.ravel()]))
    assert error(bank.synthesize(c), wanted) < 1e-10


@pytest.mark.slow
@pytest.mark.parametrize("setting", [(12, 32.7, 2048, 0), (24, 55, 441, 5)], ids=str)
def test_the_duals_of_long_hops_give_the_least_squares_signal(setting):
    bank = geometric(*setting, boundary="periodic")
    c = noise((bank.M + 1, 6), 1) + 1j * noise((bank.M + 1, 6), 2)
    fitted, other = bank.analyze(bank.synthesize(c)), bank.analyze(noise(6 * bank.hop, 3))
    assert abs(np.vdot(other, c - fitted).real) < 1e-12 * np.linalg.norm(other) * np.linalg.norm(c)


@pytest.mark.parametrize(("B", "hop"), [(12, 16), (36, 32), (60, 64)])
def test_by_default_each_bin_has_one_row_and_a_tone_moves_by_rows(B, hop):
    bank = geometric(B, 110, None, 0)
    assert bank.hop == hop
    assert bank.frequencies(SR)[bank.M_C : -1] == pytest.approx(110 * 2 ** (np.arange(bank.M - bank.M_C) / B))
    for k in (2 * B - 1, 5 * B + 2):
        low, high = (np.abs(bank.analyze(tones(110 * 2 ** (bin / B), SR, 3))) for bin in (k, k + 1))
        middle = low.shape[1] // 2
        assert low[:, middle].argmax() == bank.M_C + k
        assert error(high[1:, middle], low[:-1, middle]) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("setting", [(12, 32.7, 256, 0), (36, 27.5, 256, 7), (12, 32.7, 16, 0)], ids=str)
def test_in_each_part_a_tones_phase_advances_evenly(setting):
    bank = geometric(*setting)
    bands = bank.bands(3 * SR, SR)
    for index, band in list(enumerate(bands))[1:-1]:
        hertz = band.frequencies[1]
        part = bank.split(bank.analyze(tones(hertz, SR, 3)))[index]
        assert part.shape == (len(band.frequencies), len(band.times))
        assert np.diff(band.times) == pytest.approx(band.hop / SR)
        steady = (band.times > 1) & (band.times < 2)
        turned_back = part[1, steady] * np.exp(-2j * np.pi * hertz * band.times[steady])
        assert np.abs(np.angle(1j * turned_back)).max() < 1e-6


def test_split_and_join_only_rearrange():
    bank = geometric(12, 32.7, 256, 0)
    c = bank.analyze(noise((2, 3, 500), dtype=np.float32))
    parts = bank.split(c)
    assert [part.shape[-2] for part in parts] == [17, *8 * [12], 5, 1]
    assert [part.shape[-1] // c.shape[-1] for part in parts] == [1, 1, 1, 1, 1, 2, 4, 8, 16, 16, 16]
    assert np.array_equal(joined := bank.join(parts), c)
    assert joined.dtype == c.dtype
    parts[0][:] = 0
    assert c[..., :17, :].any()
    for wrong, cause in ((parts[1:], "10 parts"), ([*parts[:-1], parts[-1][..., 1:]], "part 10 has the shape")):
        with pytest.raises(WavelatError, match=cause):
            bank.join(wrong)
    with pytest.raises(ParameterError, match="spacing='geometric'"):
        FilterBank(bins_per_octave=12).split(c)


def test_gamma_widens_a_musical_bank():
    bank = FilterBank(bins_per_octave=12, fmin=55, hop=32, sr=8000, gamma="erb", boundary="periodic")
    centres, widths, norms = musical_rows(12, 55, 8000, 32)
    x, chosen = noise(4096), np.arange(0, bank.M, 5)
    wanted = plain_sums(bank, (centres, widths + 24.7 / 0.108 / 8000, norms), x, chosen)
    assert error(bank.analyze(x)[chosen], wanted) < 1e-9
    assert error(bank.synthesize(bank.analyze(x)), x) < 1e-13
    assert bank.bounds().ratio < 2


@pytest.mark.slow
@pytest.mark.parametrize("sr", [22050, 44100])
@pytest.mark.parametrize("spacing", [None, "geometric"])
def test_with_variable_q_a_stream_lags_under_270_ms(spacing, sr):
    bank = FilterBank(bins_per_octave=12, fmin="C1", hop=128, gamma="erb", spacing=spacing, sr=sr)
    assert spacing or bank == FilterBank.from_config("live", sr=sr)
    a, s, x = bank.analyzer(precision="single"), bank.synthesizer(precision="single"), noise(9000, dtype=np.float32)
    assert (a.latency + s.latency) / sr < 0.27
    blocks = [s.push(a.push(block)) for block in np.array_split(x, 70)]
    assert error(np.concatenate([*blocks, s.push(a.flush()), s.flush()])[:9000], x) < 2e-6


def test_settings_and_pickles_give_the_same_bank():
    bank = geometric(12, "A1", "4ms", "erb", 8000, M_C=3)
    assert FilterBank(**bank.settings()) == pickle.loads(pickle.dumps(bank)) == eval(repr(bank)) == bank
    assert bank != geometric(12, "A1", 32, 0, 8000, M_C=3)
    assert FilterBank(bins_per_octave=12, gamma=0).settings() == FilterBank(bins_per_octave=12).settings()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"spacing": "geometric"}, "give bins_per_octave"),
        ({"gamma": 5}, "give bins_per_octave"),
        ({"bins_per_octave": 12, "spacing": "log"}, "geometric"),
        ({"bins_per_octave": 12, "spacing": "geometric", "hop": 257}, "no useful divisor.*256"),
        ({"bins_per_octave": 12, "spacing": "geometric", "delays": "vdc"}, "delays do not apply"),
        ({"bins_per_octave": 12, "gamma": -1}, "at least 0"),
        ({"bins_per_octave": 12, "gamma": 5000}, "give at most"),
    ],
    ids=str,
)
def test_bad_settings(keys, cause):
    with pytest.raises(ParameterError, match=cause):
        wavelat.FilterBank(**keys)


def test_morlet_wavelets_invert_too():
    bank, x = FilterBank("morlet", bins_per_octave=8, fmin=1, spacing="geometric", sr=250), noise(3000)
    assert error(bank.synthesize(bank.analyze(x), 3000), x) < 1e-13


def test_long_morlet_filters_take_the_fft_path_in_double_precision_too():
    """That wavelet is not narrow to the last digit, and as products its filters took a hundred times as long."""
    bank = FilterBank("morlet:6", bins_per_octave=2, spacing="geometric", fmin=4, sr=256)
    x = np.random.default_rng(0).standard_normal(3000)
    kernels, c = Kernels.of(bank.settings()), bank.analyze(x)
    assert kernels.analysis("double", None).narrow
    assert kernels.synthesis("double", None).narrow
    filters = analysis_filters(kernels.design)
    padded, first = np.pad(x, 10_000), 10_000 - bank.grid.pad * bank.hop + filters.starts[1]
    plain = [
        padded[first + frame * bank.hop :][: len(filters.taps[1])] @ filters.taps[1] for frame in range(c.shape[1])
    ]
    assert np.abs(c[1] - plain).max() < 1e-13
    assert np.abs(bank.synthesize(c, len(x)) - x).max() < 1e-12
