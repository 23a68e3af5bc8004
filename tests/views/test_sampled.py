import pickle

import numpy as np
import pytest
from definition import sampled_view
from hypothesis import given, settings
from hypothesis import strategies as st
from support import error, ideal_values, music, noise, tones

import wavelat
from wavelat.views.view import current_measure

C1 = 32.703
SETTINGS = [  # rate, bins an octave, lowest bin, bins, hop
    (22050, 12, C1, 84, 512),
    (22050, 36, C1, 288, 256),
    (22050, 60, C1, 360, 256),
    (22050, 24, C1, 144, 2048),
    (44100, 36, C1, 216, 4096),
    (16000, 12, C1, 84, 320),
]
WINDOWS = {
    "hamming": lambda t: 0.54 + 0.46 * np.cos(2 * np.pi * t),
    "blackman": lambda t: 0.42 + 0.5 * np.cos(2 * np.pi * t) + 0.08 * np.cos(4 * np.pi * t),
    ("kaiser", 8): lambda t: np.i0(8 * np.sqrt(1 - 4 * t**2)),
    "boxcar": np.ones_like,
}


@pytest.mark.slow
@pytest.mark.parametrize("like", ["librosa", "nnaudio"])
@pytest.mark.parametrize("setting", SETTINGS, ids=str)
def test_it_is_the_plain_sum(setting, like):
    sr = setting[0]
    for x in (music(sr, 2), noise(sr, dtype=np.float32)):
        values = ideal_values(x, *setting, like=like)
        assert values.dtype == np.complex64
        assert error(values, sampled_view(x, *setting, like)) < 3e-4


@pytest.mark.slow
@settings(max_examples=40)
@given(
    hop=st.sampled_from([1, 2, 7, 64, 441, 5000, 10**9]),
    length=st.sampled_from([1, 2, 63, 64, 700, 3001]),
    B=st.sampled_from([3, 12, 17]),
    like=st.sampled_from(["librosa", "nnaudio"]),
    gamma=st.sampled_from([0, 7]),
    filter_scale=st.sampled_from([0.5, 1, 2]),
    pad_mode=st.sampled_from(["constant", "reflect"]),
)
def test_any_hop_and_any_length_work(hop, length, B, like, **options):
    x = noise(length)
    found = ideal_values(x, 8000, B, 55, 6 * B, hop, like=like, **options)
    wanted = sampled_view(x, 8000, B, 55, 6 * B, hop, like, **options)
    # The mirror images of so few samples lie outside the bins, and leave next to nothing to compare with.
    assert found.shape == wanted.shape
    assert np.linalg.norm(found - wanted) < 3e-4 * (np.linalg.norm(wanted) if length > 2 else np.sqrt(wanted.size))


@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_other_windows(window):
    x, setting = noise(9000), (8000, 12, 55, 60, 16)
    wanted = sampled_view(x, *setting, "librosa", window=WINDOWS[window])
    assert error(ideal_values(x, *setting, like="librosa", window=window), wanted) < 3e-4


@pytest.mark.slow
def test_a_long_signal_has_no_seams():
    x, setting = noise((2, 700_000), dtype=np.float32), (8000, 12, 30, 14, 32)
    found = ideal_values(x, *setting, like="librosa")[1]
    wanted = sampled_view(x[1], *setting, "librosa")
    assert np.abs(found - wanted).max() < 3e-4 * np.abs(wanted).max()


def test_erb_and_tuning():
    x, alpha = noise(4000), (2 ** (1 / 6) - 1) / (2 ** (1 / 6) + 1)
    view = wavelat.cqt(x, 8000, 12, 110, 48, 64, like="librosa", gamma="erb", tuning=-30)
    assert np.array_equal(view.magnitude, np.abs(view.values))
    assert (view.tuning, view.frequencies[0]) == (-30, pytest.approx(110 * 2 ** (-30 / 1200)))
    wanted = sampled_view(x, 8000, 12, view.frequencies[0], 48, 64, "librosa", gamma=24.7 * alpha / 0.108)
    assert error(ideal_values(x, 8000, 12, 110, 48, 64, like="librosa", gamma="erb", tuning=-30), wanted) < 3e-4


@pytest.mark.parametrize(("like", "limit"), [("nnaudio", 1e-9), ("librosa", 1e-5)])  # soxr works in single precision
@pytest.mark.parametrize("pad_mode", ["constant", "reflect"])
def test_the_transpose_is_one(pad_mode, like, limit):
    x = noise((2, 900))
    view = wavelat.cqt(x, 8000, 12, 55, 60, 16, like=like, pad_mode=pad_mode)
    c = noise(view.values.shape, 1) + 1j * noise(view.values.shape, 2)
    assert np.vdot(c, view.values).real == pytest.approx(np.vdot(current_measure(view).transposed(c, 900), x), limit)


@pytest.mark.slow
@pytest.mark.parametrize("hop", [1, 100, 4096, 10**6])
def test_a_gain_returns_to_sound_at_any_hop(hop):
    low, high = (tones(hertz, 8000, 2) * np.hanning(16000) for hertz in (110, 220))
    view = wavelat.cqt(low + high, 8000, fmin=55, bins=60, hop=hop, like="librosa")
    assert error(view.apply(view.frequencies[:, None] < 155), low) < 1e-4
    assert error(view.apply(1), low + high) < 1e-12


def test_a_gain_acts_at_its_own_time():
    x = tones(1000, 8000, 2)
    view = wavelat.cqt(x, 8000, fmin=55, hop=500, like="nnaudio")
    y = view.apply((view.times >= 1)[None])
    assert np.abs(y[:7200]).max() < 1e-3
    assert error(y[8300:15000], x[8300:15000]) < 1e-3


def test_pickles_and_files_keep_the_values(song):
    view = wavelat.cqt(song, fmin=110, like="nnaudio", gamma=3, window=("kaiser", 8), pad_mode="reflect", tuning=10)
    wavelat.save("v.npz", view)
    assert np.load("v.npz")["format_version"] == 3
    for other in (pickle.loads(pickle.dumps(view)), wavelat.cqt("v.npz"), wavelat.cqt(view)):
        assert np.array_equal(other.values, view.values)
        assert (other.tuning, *other.frequencies) == (10, *view.frequencies)
    view.magnitude = view.magnitude * 2  # stale values must not be stored beside these
    wavelat.save("v.npz", view)
    assert np.array_equal(wavelat.cqt("v.npz").magnitude, view.magnitude)
    assert "values" not in np.load("v.npz")
    with pytest.raises(wavelat.ParameterError, match="contradicts"):
        wavelat.cqt("v.npz", like="librosa")


def test_coefficients_give_the_view_of_their_sound(song):
    data = wavelat.load(song, wavelat.FilterBank(bins_per_octave=24, fmin=110, hop=32, sr=8000))
    wanted = wavelat.cqt(song, None, 24, 110, hop=32, like="librosa")
    assert error(wavelat.cqt(data, like="librosa").values, wanted.values) < 1e-5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"window": "hamming"}, "window needs like"),
        ({"like": "essentia"}, "librosa, nnaudio"),
        ({"like": "librosa", "bins": 200}, "half the sample rate"),
        ({"like": "librosa", "fmin": 5000}, "half the sample rate"),
        ({"like": "librosa", "window": "han n"}, "unknown window"),
        ({"like": "librosa", "window": ("gaussian", 100)}, "changes its shape"),
        ({"like": "librosa", "gamma": -1}, "gamma .* at least 0"),
        ({"like": "librosa", "gamma": None}, "'erb'"),
        ({"like": "librosa", "pad_mode": "wrap"}, "constant, reflect"),
        ({"like": "librosa", "fmin": 1e-4}, "too long"),
    ],
    ids=str,
)
def test_bad_settings(options, cause):
    with pytest.raises(wavelat.ParameterError, match=cause):
        wavelat.cqt(noise(100), 8000, **options)


def test_our_own_view_has_no_values():
    view = wavelat.cqt(noise(100), 8000, fmin=500)
    assert isinstance(view, wavelat.View)
    with pytest.raises(wavelat.WavelatError, match="like"):
        _ = view.values
