import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SMALL, error, noise
from threadpoolctl import threadpool_info, threadpool_limits

import wavelat
from wavelat import FilterBank, NotInvertibleError, ParameterError, WavelatError

LIMITS = {np.float32: 2e-6, np.float64: 1e-13}


@pytest.mark.slow
@pytest.mark.parametrize("dtype", LIMITS)
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"wavelet": "cauchy:300", "red": 1.2},
        {"wavelet": "morse:300", "red": 2, "boundary": "periodic"},
        {"wavelet": "morse:100", "red": 8, "delays": "digital"},
        {"wavelet": "bspline:3", "red": 1.2, "M": 100},
    ],
    ids=str,
)
def test_round_trip(settings, dtype):
    bank = FilterBank(**settings)
    for length in (1, 2, bank.hop - 1, bank.hop, bank.hop + 1, 150_001):
        x = noise(length, length, dtype)
        c = bank.analyze(x)
        y = bank.synthesize(c, length=length)
        assert (c.dtype, y.dtype) == (np.result_type(dtype, np.complex64), dtype)
        assert c.shape == (bank.M + 1, len(bank.times(length, 1)))
        assert error(y, x) < LIMITS[dtype]
        assert np.abs(y - x).max() < LIMITS[dtype] * np.abs(x).max()


@pytest.mark.slow
@pytest.mark.parametrize("dtype", LIMITS)
def test_round_trip_of_tones_and_clicks(dtype):
    bank, n = FilterBank(), np.arange(20_000)
    tones = np.cos(2 * np.pi * np.append(0, np.geomspace(1e-4, 0.5, 40))[:, None] * n)
    x = np.vstack([tones, n == np.arange(0, 384, 16)[:, None]]).astype(dtype)
    assert np.abs(bank.synthesize(bank.analyze(x), len(n)) - x).max() < LIMITS[dtype]


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_every_short_length(boundary):
    bank = FilterBank(**SMALL, boundary=boundary)
    for length in range(1, 3 * bank.hop):
        x = noise(length, length)
        assert error(bank.synthesize(bank.analyze(x), length), x) < 1e-13


@pytest.mark.slow
@pytest.mark.parametrize("wavelet", ["morlet:6", "fbsp:3", "fbsp:3,2", "analyticsp:2.5", "bspline:3,2", "cauchy:10"])
def test_slowly_decaying_wavelets_invert(wavelet):
    bank, x = FilterBank(wavelet, M=64), noise(3000)
    assert error(bank.synthesize(bank.analyze(x), 3000), x) < 1e-10


@pytest.mark.parametrize("lead", [(), (1,), (2, 3), (700,), (0,)])
def test_leading_axes(lead):
    bank, x = FilterBank(**SMALL), noise((*lead, 100))
    c = bank.analyze(x)
    for index in list(np.ndindex(lead))[-3:]:
        assert error(c[index], bank.analyze(x[index])) < 1e-14
    np.testing.assert_allclose(bank.synthesize(np.ascontiguousarray(c), 100), x, atol=1e-13)


def test_energy_lies_between_the_bounds():
    bank, x = FilterBank(**SMALL), noise(20_000)
    gain = np.sum(np.abs(bank.analyze(x)) ** 2) / np.sum(x**2)
    assert bank.bounds().lower < gain < bank.bounds().upper
    assert gain == pytest.approx(1, abs=0.01)


def test_threads_change_no_bit_and_are_given_back():
    bank, x = FilterBank(**SMALL), noise(400_000, dtype=np.float32)
    before = threadpool_info()
    with threadpool_limits(1):
        alone = bank.analyze(x)
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(c, alone) for c in pool.map(bank.analyze, [x] * 6))
    assert np.array_equal(bank.analyze(x), alone)
    assert threadpool_info() == before


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"delays": "none"}, {"delays": "kronecker:0.332"}, {"M_C": 2}], ids=str)
def test_a_singular_bank_is_reported_and_refused(settings):
    bank = FilterBank(**settings)
    bounds = bank.bounds()
    assert (bounds.invertible, bounds.ratio) == (False, np.inf)
    assert bounds.lower >= 0
    with pytest.raises(NotInvertibleError, match="oversampling"):
        bank.synthesize(bank.analyze(noise(100)), 100)


def test_a_badly_conditioned_bank_warns():
    bank = FilterBank("cauchy:100", M=24, M_C=3, hop=20, delays="none")
    assert 1e3 < bank.bounds().ratio < 1e6
    with pytest.warns(wavelat.WavelatWarning, match="badly conditioned"):
        bank.synthesize(bank.analyze(noise(100)), 100)


def test_sizes_are_chosen_to_suit():
    for wavelet in ("cauchy:500", "morlet:12", "bspline:4"):
        bank = FilterBank(wavelet, red=2)
        assert bank.M >= 50 * bank.M_C
        assert bank.bounds().ratio < 3.3
    assert FilterBank(hop=384) == FilterBank() == FilterBank(M=768, red=FilterBank().red)


@pytest.mark.parametrize("family", ["cauchy", "morse", "bspline", "morlet", "fbsp", "analyticsp"])
def test_q_and_fmin(family):
    bank = FilterBank(family, q=6, fmin=200, sr=16000)
    assert bank.q_factor == pytest.approx(6, rel=1e-3)
    assert bank.frequencies(16000)[bank.M_C] == pytest.approx(200, rel=0.01)
    assert FilterBank(bank.wavelet, M=bank.M) == bank


def test_a_bank_is_an_immutable_value():
    bank = FilterBank(**SMALL)
    with pytest.raises(AttributeError):
        bank.hop = 3
    with pytest.raises(ValueError, match="read-only"):
        bank.delays[0] = 3
    assert {pickle.loads(pickle.dumps(bank))} == {bank} != {FilterBank(**SMALL, boundary="periodic")}


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"wavelet": "cauchi:9"}, "did you mean 'cauchy'"),
        ({"wavelet": "cauchy"}, "lacks its parameter"),
        ({"wavelet": "cauchy:nan"}, "finite"),
        ({"wavelet": "cauchy:1"}, "at least 2"),
        ({"wavelet": "cauchy:900,5"}, "decimal comma"),
        ({"wavelet": "bspline:3,2.5"}, "whole number"),
        ({"wavelet": lambda u: np.exp(-((u - 3) ** 2))}, "peak at u = 1"),
        ({"wavelet": lambda u: u * np.nan}, "finite"),
        ({"M": 10, "M_C": 11}, "above M"),
        ({"M": 10**9}, "at most 16384"),
        ({"M": True}, "must be a number"),
        ({"M_C": 0}, "at least 1"),
        ({"red": 0.9}, "at least 1"),
        ({"red": float("nan")}, "finite"),
        ({"M": 10, "hop": 22}, "oversampling below 1"),
        ({"M": 100, "hop": 10, "red": 2}, "contradicts"),
        ({"M": 16000, "red": 1.5}, "limit"),
        ({"wavelet": "cauchy:1e6", "M": 8000, "M_C": 1}, "too long"),
        ({"M": 4, "delays": [0, 0.5]}, "needs 5"),
        ({"delays": "golden"}, "unknown delays"),
        ({"boundary": "mirror"}, "unknown boundary"),
        ({"M": 100, "fmin": 100}, "one of them"),
    ],
)
def test_bad_parameters(settings, cause):
    with pytest.raises(ParameterError, match=cause):
        FilterBank(**settings)


def test_bad_arrays():
    bank = FilterBank(**SMALL)
    c = bank.analyze(noise(100))
    for x, cause in (([1, np.nan], "NaN"), ([], "empty"), ([1j], "real"), (1.0, "scalar"), (["a"], "real")):
        with pytest.raises(WavelatError, match=cause):
            bank.analyze(x)
    for coefs, length, cause in ((c[1:], 100, "shape"), (c, 500, "frames"), (c + np.nan, 100, "NaN")):
        with pytest.raises(WavelatError, match=cause):
            bank.synthesize(coefs, length)


FAMILY = st.sampled_from(["cauchy", "Morse", " bspline", "morlet", "fbsp", "analyticsp", "x", ""])
VALUE = st.one_of(
    st.integers(-1, 20).map(str), st.floats().map(repr), st.floats(0, 3000).map(repr), st.text(max_size=4)
)


@given(
    st.one_of(
        st.text(), st.builds(lambda name, values: f"{name}:{','.join(values)}", FAMILY, st.lists(VALUE, max_size=3))
    )
)
def test_any_wavelet_spec_works_or_is_refused_in_a_line(spec):
    try:
        bank = FilterBank(spec, M=16)
    except ParameterError as refusal:
        assert "\n" not in str(refusal)
    else:
        assert FilterBank(bank.wavelet, M=16) == bank
        assert np.isfinite(bank.analyze(noise(5))).all()


@pytest.mark.slow
@given(st.integers(1, 12), st.integers(1, 12), st.integers(1, 6), st.sampled_from(["zero", "periodic"]))
def test_any_tiny_bank_works(M, M_C, hop, boundary):
    bank = FilterBank("cauchy:30", M=M, M_C=min(M, M_C), hop=min(hop, M), boundary=boundary)
    x = noise(37)
    if bank.bounds().ratio < 100:
        assert error(bank.synthesize(bank.analyze(x), 37), x) < 1e-13
    else:
        assert np.isfinite(bank.analyze(x)).all()


ANALYSES = {
    "bank": lambda x: FilterBank(**SMALL).analyze(x),
    "stream": lambda x: FilterBank(**SMALL).analyzer().push(x),
    "stft": lambda x: wavelat.STFT(64).analyze(x),
    "stft stream": lambda x: wavelat.STFT(64).analyzer().push(x),
    "classical": lambda x: wavelat.ClassicalWavelets(lowest=0.1).analyze(x),
}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_untransposed_signal_warns_and_is_refused_if_it_cannot_fit(name, monkeypatch):
    with pytest.warns(wavelat.WavelatWarning, match="transpose"):
        assert len(ANALYSES[name](noise((100, 2)))) == 100
    monkeypatch.setattr("wavelat.base.memory.free_memory", lambda: 2 * 10**8)
    with pytest.warns(wavelat.WavelatWarning), pytest.raises(WavelatError, match=r"GB of memory.*transpose"):
        ANALYSES[name](noise((441_000, 2)))


def test_set_up_reports_its_stages(tmp_path, monkeypatch):
    monkeypatch.setenv("WAVELAT_CACHE_DIR", str(tmp_path))
    bank, shares = FilterBank(**SMALL | {"M": 51}), {}

    def progress(stage, share):
        shares.setdefault(stage, []).append(share)

    bank.synthesize(bank.analyze(noise(9), progress=progress), progress=progress)
    for stage in ("filters", "dual filters"):
        assert shares[stage] == sorted(shares[stage])
        assert shares[stage][0] < 0.5 < shares[stage][-1] <= 1
