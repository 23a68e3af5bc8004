"""Each call runs on both sides."""

import doctest
import inspect
import math
import multiprocessing
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import butter, sosfiltfilt
from support import ROOT, error, music, noise, tones

import wavelat
from wavelat.compat import librosa as ours
from wavelat.compat import patch_librosa

librosa = pytest.importorskip("librosa")
pytestmark = pytest.mark.filterwarnings("ignore:n_fft=", "ignore::DeprecationWarning", "ignore::FutureWarning")

SR = 22050
CLOSE = 1e-5
VERSION = tuple(map(int, librosa.__version__.split(".")[:2]))


def theirs(name):
    return getattr(librosa.feature if hasattr(librosa.feature, name) else librosa, name)


def both(name, *arguments, **options):
    found, wanted = getattr(ours, name)(*arguments, **options), theirs(name)(*arguments, **options)
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    return found, wanted


def decibels(found, wanted):
    return -20 * np.log10(error(found, wanted))


def within(low, high):
    """Music between so many hertz, which begins and ends in silence."""
    x = music(SR, 2)
    return sosfiltfilt(butter(12, [low, high], "band", fs=SR, output="sos"), x * np.hanning(len(x))).astype(np.float32)


@pytest.mark.parametrize("name", ours.__all__)
def test_the_signatures_are_librosas(name):
    def described(function):
        parameters = inspect.signature(function).parameters.values()
        return [(item.name, item.kind, item.default) for item in parameters if item.name not in ("rng", "random_state")]

    only_in_1_1 = name == "cqt_frequencies" and VERSION < (1, 1)  # its last argument, dtype
    assert described(getattr(ours, name))[: -1 if only_in_1_1 else None] == described(theirs(name))


@pytest.mark.parametrize(
    ("sr", "hop", "bins", "B"),
    [(SR, 512, 84, 12), (SR, 256, 288, 36), (SR, 256, 360, 60), (SR, 2048, 144, 24), (44100, 4096, 216, 36)],
)
def test_the_settings_of_trained_models(sr, hop, bins, B):
    found, wanted = both("cqt", music(sr), sr=sr, hop_length=hop, n_bins=bins, bins_per_octave=B)
    assert error(found, wanted) < CLOSE
    keys = {"bins_per_octave": B, "bins": bins, "hop": hop, "like": "librosa"}
    values = wavelat.cqt(x := music(sr), sr, **keys).values
    assert error(values, wanted) < CLOSE
    stream = wavelat.cqt_stream(sr, **keys)
    parts = [*map(stream.push, np.array_split(x, 50)), stream.flush()]
    assert error(np.concatenate(parts, axis=1), np.abs(values)) < CLOSE


@pytest.mark.parametrize("name", ["cqt", "vqt", "hybrid_cqt", "pseudo_cqt"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fmin": 55.0, "n_bins": 50, "hop_length": 256},
        {"tuning": 0.3, "bins_per_octave": 24},
        {"tuning": None},
        {"filter_scale": 2},
        {"window": "hamming"},
        {"window": ("kaiser", 6)},
        {"scale": False},
        {"pad_mode": "reflect"},
        {"hop_length": 441},
        {"sparsity": 0, "res_type": "polyphase"},
        {"sparsity": 0.2, "res_type": "fft", "n_bins": 30},
        {"res_type": "soxr_lq", "n_bins": 1},
        {"norm": 2},
        {"norm": None, "scale": False, "n_bins": 40},
        {"norm": np.inf},
        {"window": "flattop"},
        {"window": np.hanning},
        {"window": ("gaussian", 40)},
        {"window": 4.0},
        {"pad_mode": "edge"},
        {"pad_mode": "symmetric"},
        {"pad_mode": "linear_ramp"},
        {"dtype": np.complex128},
    ],
    ids=lambda options: re.sub(" at 0x.*", "", str(options)),
)
def test_every_argument_has_librosas_effect(name, options):
    options = {key: value for key, value in options.items() if (name, key) != ("pseudo_cqt", "res_type")}
    assert error(*both(name, music(SR, 2), **options)) < (CLOSE if name in ("cqt", "vqt") else 1e-4)


@pytest.mark.parametrize("gamma", [0, 5, None])
def test_gamma(gamma):
    assert error(*both("vqt", music(SR, 2), gamma=gamma, bins_per_octave=24, n_bins=168)) < CLOSE


@pytest.mark.parametrize("intervals", ["pythagorean", "ji3", "ji5", "ji7", [1, 1.2, 1.5, 1.7]], ids=str)
@pytest.mark.parametrize("B", [12, 31])
def test_intervals(intervals, B):
    assert error(*both("vqt", music(SR, 1), intervals=intervals, bins_per_octave=B, n_bins=27)) < CLOSE
    assert error(*both("chroma_vqt", y=music(SR, 1), intervals=intervals, bins_per_octave=B, fmin=40)) < 1e-4


@settings(max_examples=40)
@given(
    sr=st.sampled_from([8000, 16000, 22050, 44100]),
    hop_length=st.sampled_from([16, 100, 256, 441, 512, 4096]),
    fmin=st.floats(30, 900),
    bins_per_octave=st.integers(3, 40),
    share=st.floats(0.05, 1),
    gamma=st.sampled_from([0, 3, None]),
    filter_scale=st.floats(0.5, 2),
    pad_mode=st.sampled_from(["constant", "reflect"]),
    length=st.integers(300, 30_000),
)
def test_any_settings(share, length, **options):
    x = music(options["sr"])[options["sr"] :][:length]
    count = math.ceil(share * len(ours.vqt(x, n_bins=None, **options)))
    with patch_librosa():  # which follows the installed version
        found = librosa.vqt(x, n_bins=count, **options)
    assert error(found, librosa.vqt(x, n_bins=count, **options)) < CLOSE


def test_silence_after_a_note_has_librosas_logarithm():
    x = np.pad(music(SR, 1), (0, 4 * SR))
    found, wanted = (np.log(np.abs(C) + 1e-6) for C in both("cqt", x))
    assert np.abs(found - wanted).mean() < 1e-3


@pytest.mark.parametrize("length", [511, 512, 1023, 4095, 4097])
@pytest.mark.parametrize("bins", [12, 48, 84])
def test_shapes_and_dtypes(length, bins):
    for x in (noise(length), noise((2, 3, length), dtype=np.float32)):
        assert error(*both("cqt", x, n_bins=bins, fmin=65.4)) < CLOSE


@pytest.mark.parametrize(("name", "B"), [("cqt", 12), ("vqt", 12), ("cqt", 36), ("hybrid_cqt", 24)])
def test_n_bins_none_takes_all_that_fit(name, B):
    x = noise(5000)
    found = getattr(ours, name)(x, n_bins=None, bins_per_octave=B)
    assert found.shape == theirs(name)(x, n_bins=None if VERSION >= (1, 0) else len(found), bins_per_octave=B).shape
    with pytest.raises(librosa.ParameterError, match="Nyquist"):
        theirs(name.removeprefix("hybrid_"))(x, n_bins=len(found) + 1, bins_per_octave=B)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"tuning": 0.2, "norm": 2},
        {"fmin": 55.0, "n_octaves": 5, "norm": None, "threshold": 0.01},
        {"n_chroma": 24, "bins_per_octave": 48, "norm": 1},
        {"cqt_mode": "hybrid", "bins_per_octave": None},
        {"window": np.hanning(5).astype(np.float32)},
        {"n_chroma": 6, "fmin": librosa.note_to_hz("B1"), "n_octaves": 5},
    ],
    ids=str,
)
def test_chroma(options):
    found, wanted = both("chroma_cqt", y=music(SR, 2), **options)
    assert error(found, wanted) < 1e-4
    assert error(*both("chroma_cqt", C=np.abs(noise((2, 150, 9))), **options)) < 1e-6


def test_a_double_window_makes_the_chroma_double_as_before_librosa_1_1():
    y, window = music(SR, 2), np.hanning(5)
    found, wanted = ours.chroma_cqt(y=y, window=window), theirs("chroma_cqt")(y=y, window=window)
    assert (found.shape, found.dtype) == (wanted.shape, np.float64)
    assert wanted.dtype == (np.float32 if VERSION >= (1, 1) else np.float64)
    assert error(found, wanted) < 1e-4
    assert error(*both("chroma_cqt", C=np.abs(noise((2, 150, 9))), window=window)) < 1e-6


@pytest.mark.parametrize(
    ("high", "options"),
    [
        (2500, {"hop_length": 32}),
        (2500, {"hop_length": 128, "bins_per_octave": 36}),
        (2500, {"hop_length": 64, "scale": False, "tuning": 0.2, "window": "blackman", "filter_scale": 2}),
        (250, {"hop_length": 512}),
    ],
    ids=str,
)
def test_the_inverse_is_exact_where_the_hop_samples_the_sound(high, options):
    x = within(60, high)
    C = ours.cqt(x, n_bins=7 * options.get("bins_per_octave", 12), **options)
    found, wanted = both("icqt", C, length=len(x), **options)
    assert decibels(found, x) > max(60, decibels(wanted, x))


@pytest.mark.parametrize("hop", [64, 256, 512, 2048])
def test_the_inverse_is_never_behind_librosas(hop):
    x = music(SR, 3)
    wanted = decibels(librosa.icqt(C := librosa.cqt(x, hop_length=hop), hop_length=hop, length=len(x)), x)
    for values in (ours.cqt(x, hop_length=hop), C):
        assert decibels(ours.icqt(values, hop_length=hop, length=len(x)), x) > wanted


@pytest.mark.parametrize("options", [{}, {"length": 3000}, {"length": 20_000}, {"dtype": np.float32}], ids=str)
def test_the_inverse_has_librosas_shape(options):
    x = np.stack([within(60, 250)[25_000:35_000]] * 2)
    found, _ = both("icqt", ours.cqt(x), **options)
    assert error(found[:, 1000:3000], x[:, 1000:3000]) < 0.05


@pytest.mark.parametrize(
    "options", [{}, {"win_len_smooth": None, "norm": 1}, {"win_len_smooth": 8, "n_chroma": 36}], ids=str
)
def test_chroma_cens(options):
    assert error(*both("chroma_cens", y=music(SR, 2), **options)) < 2e-3


def test_tonnetz_the_tuning_and_the_frequencies():
    x = np.stack([music(SR, 2), music(SR, 2)[::-1]])
    assert error(ours.tonnetz(y=x, n_chroma=36), librosa.feature.tonnetz(y=x, n_chroma=36)) < 1e-4
    assert error(*both("cqt_frequencies", 50, fmin=40, bins_per_octave=7, tuning=0.2)) < 1e-15
    spectra = np.abs(librosa.stft(x, n_fft=1024))
    for options in ({"y": x}, {"S": spectra, "resolution": 0.05}, {"y": x, "fmin": 400, "win_length": 999, "ref": 2}):
        assert ours.estimate_tuning(sr=23000, **options) == librosa.estimate_tuning(sr=23000, **options)


def test_a_length_only_crops_or_pads():
    C = ours.cqt(tones(110, SR, 1))
    whole = ours.icqt(C, length=30_000)
    assert np.abs(whole).max() < 1.1
    assert all(np.array_equal(ours.icqt(C, length=length), whole[:length]) for length in (21_900, 5000))


@pytest.mark.parametrize("norm", [2, None])
def test_the_inverse_follows_the_norm(norm):
    x = within(60, 250)
    assert decibels(ours.icqt(librosa.cqt(x, norm=norm), norm=norm, length=len(x)), x) > 60


def test_griffinlim_keeps_the_level():
    x = (tones(440, SR, 2, 8) * np.hanning(2 * SR)).astype(np.float32)
    with pytest.warns(wavelat.WavelatWarning, match="momentum"):
        found = [ours.griffinlim_cqt(np.abs(ours.cqt(x)), momentum=momentum, rng=0) for momentum in (0.99, 1.5)]
    assert all(1 / 1.5 < y.std() / x.std() < 1.5 and np.abs(y).max() < 2 * x.max() for y in found)


def test_griffinlim_fits_the_magnitudes_better_than_librosas():
    x = music(SR, 2)
    C = np.abs(ours.cqt(x, hop_length=256))
    found, wanted = both("griffinlim_cqt", C, hop_length=256, length=len(x), random_state=0)
    ours_off, theirs_off = (error(np.abs(librosa.cqt(y, hop_length=256)), C) for y in (found, wanted))
    assert ours_off < theirs_off
    assert np.array_equal(found, ours.griffinlim_cqt(C, hop_length=256, length=len(x), rng=0))


@pytest.mark.parametrize(
    "options",
    [
        {"sr": 8000},
        {"y": np.full(999, np.nan)},
        {"y": np.zeros(999, np.int16)},
        {"y": np.zeros(16), "sr": 44100, "n_bins": 36},
        {"hop_length": 0},
        {"pad_mode": "wrap"},
        {"norm": -2},
        {"sparsity": 1},
        {"filter_scale": 0},
    ],
    ids=lambda options: next(iter(options)),
)
def test_errors_are_librosas_too(options):
    with pytest.raises(librosa.ParameterError) as theirs_caught:
        librosa.cqt(**{"y": noise(9000)} | options)
    with pytest.raises(theirs_caught.type) as caught:
        ours.cqt(**{"y": noise(9000)} | options)
    assert isinstance(pickle.loads(pickle.dumps(caught.value)), wavelat.WavelatError)


def test_a_resampler_of_a_missing_package_is_refused_by_name(monkeypatch):
    monkeypatch.setitem(sys.modules, "resampy", None)
    with pytest.raises(wavelat.ParameterError, match="res_type = 'kaiser_best' needs the package resampy"):
        ours.cqt(noise(1000), res_type="kaiser_best")


def test_the_patch_takes_every_name_and_gives_it_back(monkeypatch):
    def places():
        core, spectral = librosa.core, librosa.feature.spectral
        return [librosa.cqt, core.cqt, core.constantq.cqt, spectral.cqt, spectral.tonnetz, librosa.feature.tonnetz]

    originals, x = places(), music(SR, 1)
    wanted, on_ours = librosa.cqt(x), ours.cqt(x)
    with patch_librosa():
        with patch_librosa():
            assert not {*places()} & {*originals}
        assert np.array_equal(librosa.cqt(x), on_ours)
        assert not np.array_equal(wanted, on_ours)
        assert librosa.cqt_frequencies(2, fmin=np.array([10.0, 20.0])).shape == (2,)  # which we refuse
        with pytest.raises(librosa.ParameterError, match="Wavelet basis"):
            librosa.cqt(x, sr=8000)
    assert places() == originals


@pytest.mark.parametrize(("sr", "bins", "hop"), [(44100, 84, 512), (44100, 36, 256), (SR, 84, 512)])
def test_the_count_of_frames_at_every_length_round_some_hops(sr, bins, hop):
    keys, x = {"bins": bins, "hop": hop, "like": "librosa"}, noise(21 * hop, dtype=np.float32)
    for length in (multiple * hop + step for multiple in (3, 20) for step in range(-34, 2)):
        wanted = librosa.cqt(x[:length], sr=sr, n_bins=bins, hop_length=hop)
        assert error(wavelat.cqt(x[:length], sr, **keys).values, wanted) < CLOSE
        stream = wavelat.cqt_stream(sr, **keys)
        assert np.concatenate([stream.push(x[:length]), stream.flush()], axis=1).shape == wanted.shape


def test_a_view_with_the_frame_that_rounding_adds(cli):
    soundfile.write("a.wav", x := noise(10239) / 8, 44100, "FLOAT")
    cli("cqt", "a.wav", "--like", "librosa", "--bins", 84, "--hop", 512, "--complex")
    view = wavelat.cqt(x, 44100, bins=84, hop=512, like="librosa")
    assert wavelat.cqt("a.npz").values.shape == view.values.shape == (84, len(view.times)) == (84, 21)
    assert error(view.apply(np.ones((84, 21))), x) < 1e-9
    cli("griffinlim", "a.npz", "-o", "b.wav", "--iterations", 1)
    view.magnitude = view.magnitude[:80]
    wavelat.save("cut.npz", view)
    assert (wavelat.cqt("cut.npz").length, wavelat.cqt("cut.npz").magnitude.shape) == (10239, (80, 21))
    layer = pytest.importorskip("wavelat.nn").CQT(44100, bins=84, hop=512, like="librosa")
    assert error(layer.values(sys.modules["torch"].tensor(x)).numpy(), view.values) < CLOSE


@pytest.mark.parametrize(("rate", "length"), [(48000, 96967), (16000, 32693), (44100, 5001), (8000, 1)])
def test_the_samples_of_librosas_load(rate, length):
    soundfile.write("a.wav", noise(length) / 8, rate, "PCM_16")
    assert error(wavelat.load("a.wav", sr=SR).synthesize(), librosa.load("a.wav", sr=SR)[0]) < CLOSE


def test_a_window_function_that_changes_and_cannot_be_hashed():
    @dataclass
    class Kaiser:
        beta: float

        def __call__(self, count):
            return np.kaiser(count, self.beta)

    window, x = Kaiser(0), music(SR, 1)
    for window.beta in (2, 12):
        wanted = librosa.cqt(x, n_bins=48, window=lambda count: window(count))
        assert error(ours.cqt(x, n_bins=48, window=window), wanted) < CLOSE


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("tonnetz", {}),
        ("chroma_cqt", {"window": np.hanning(3)}),
        ("chroma_cens", {}),
        ("pseudo_cqt", {"n_bins": 110}),
        ("hybrid_cqt", {"n_bins": 110}),
        ("cqt", {"res_type": None}),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_patch_has_the_dtypes_and_refusals_of_the_installed_version(name, options, dtype):
    def outcome():
        try:
            return theirs(name)(y=music(SR, 1).astype(dtype), **options).dtype
        except Exception as error:
            return type(error)

    wanted = outcome()
    with patch_librosa():
        assert outcome() == wanted


def test_a_patched_function_stays_ours_in_another_process():
    x = music(SR, 1)
    with patch_librosa(), multiprocessing.get_context("spawn").Pool(1) as pool:
        patched = librosa.cqt
        assert np.array_equal(pool.apply(patched, [x]), patched(x))
    assert np.array_equal(pickle.loads(pickle.dumps(patched))(x), patched(x))


@pytest.mark.parametrize("function", [patch_librosa, ours.cqt, ours.icqt, ours.tonnetz, ours.estimate_tuning])
def test_docstring_examples(function):
    result = doctest.testmod(sys.modules[function.__module__])
    assert result.attempted
    assert not result.failed


def test_it_needs_no_librosa():
    script = "import sys; sys.modules['librosa'] = None; from wavelat.compat.librosa import *; cqt([0.5] * 999)"
    subprocess.run([sys.executable, "-c", script], check=True)


PAGE = (ROOT / "docs" / "other-libraries.md").read_text(encoding="utf-8")
TRANSLATIONS = re.findall(r"(?m)^\| `((?:librosa|abs).*?)`[^|]*\| `(.*?)`[^|]*\|$", PAGE)


@pytest.mark.parametrize(("their_call", "our_call"), TRANSLATIONS)
def test_the_manuals_translations(their_call, our_call):
    y, like = music(SR), {"bins": 84, "hop": 512, "like": "librosa"}
    names = {"librosa": librosa, "wavelat": wavelat, "y": y, "sr": SR, "like": like, "view": wavelat.cqt(y, SR, **like)}
    assert error(eval(our_call, names), eval(their_call, names)) < CLOSE


def test_a_mask_on_a_view_does_what_one_before_icqt_is_meant_to():
    x = within(60, 2500)
    view = wavelat.cqt(x, SR, bins=84, hop=512, like="librosa")
    mask = view.frequencies[:, None] > 300
    wanted = librosa.icqt(librosa.cqt(x, hop_length=64) * mask, hop_length=64, length=len(x))
    assert error(view.apply(mask, outside=0), wanted) < 0.1
