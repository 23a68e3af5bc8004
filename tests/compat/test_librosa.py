"""Each call runs on both sides."""

import inspect
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt
from support import ROOT, error, music, noise

import wavelat
from wavelat.compat import librosa as ours

librosa = pytest.importorskip("librosa")
pytestmark = pytest.mark.filterwarnings("ignore:n_fft=", "ignore::DeprecationWarning", "ignore::FutureWarning")

SR = 22050
VQT_DISTANCE = 0.05  # librosa rounds its short bass filters to a dozen samples at a lowered rate
VERSION = tuple(map(int, librosa.__version__.split(".")[:2]))


def theirs(name):
    return getattr(librosa.feature if name == "chroma_cqt" else librosa, name)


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

    assert described(getattr(ours, name)) == described(theirs(name))


@pytest.mark.parametrize(
    ("sr", "hop", "bins", "B"),
    [(SR, 512, 84, 12), (SR, 256, 288, 36), (SR, 256, 360, 60), (SR, 2048, 144, 24), (44100, 4096, 216, 36)],
)
def test_the_settings_of_trained_models(sr, hop, bins, B):
    found, wanted = both("cqt", music(sr), sr=sr, hop_length=hop, n_bins=bins, bins_per_octave=B)
    assert error(found, wanted) < 0.02
    assert error(np.abs(found), np.abs(wanted)) < 0.012
    assert error(wavelat.cqt(music(sr), sr, B, "C1", bins, hop, like="librosa").values, found) < 1e-6


@pytest.mark.parametrize("name", ["cqt", "vqt", "hybrid_cqt"])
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
        {"dtype": np.complex128},
    ],
    ids=str,
)
def test_every_argument_has_librosas_effect(name, options):
    assert error(*both(name, music(SR, 2), **options)) < (VQT_DISTANCE if name == "vqt" else 0.025)


@pytest.mark.parametrize("gamma", [0, 5, None])
def test_gamma(gamma):
    assert error(*both("vqt", music(SR, 2), gamma=gamma, bins_per_octave=24, n_bins=168)) < VQT_DISTANCE


@pytest.mark.parametrize("length", [511, 512, 1023, 4095, 4097])
@pytest.mark.parametrize("bins", [12, 48, 84])
def test_shapes_and_dtypes(length, bins):
    for x in (noise(length), noise((2, 3, length), dtype=np.float32)):
        assert error(*both("cqt", x, n_bins=bins, fmin=65.4)) < 0.15  # a click is the worst case of librosa's filters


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
    ],
    ids=str,
)
def test_chroma(options):
    found, wanted = both("chroma_cqt", y=music(SR, 2), **options)
    assert error(found[:, 12:], wanted[:, 12:]) < 0.02  # before the first note, librosa normalises its own leakage
    assert error(*both("chroma_cqt", C=np.abs(noise((2, 150, 9))), **options)) < 1e-6


def test_a_double_window_makes_the_chroma_double_as_before_librosa_1_1():
    y, window = music(SR, 2), np.hanning(5)
    found, wanted = ours.chroma_cqt(y=y, window=window), theirs("chroma_cqt")(y=y, window=window)
    assert (found.shape, found.dtype) == (wanted.shape, np.float64)
    assert wanted.dtype == (np.float32 if VERSION >= (1, 1) else np.float64)
    assert error(found[:, 12:], wanted[:, 12:]) < 0.02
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


def test_chroma_is_zero_in_silence():
    assert not ours.chroma_cqt(y=np.pad(music(SR, 1), (0, 5 * SR)))[:, -100:].any()


def test_griffinlim_fits_the_magnitudes_better_than_librosas():
    x = music(SR, 2)
    C = np.abs(ours.cqt(x, hop_length=256))
    found, wanted = both("griffinlim_cqt", C, hop_length=256, length=len(x), random_state=0)
    ours_off, theirs_off = (error(np.abs(librosa.cqt(y, hop_length=256)), C) for y in (found, wanted))
    assert ours_off < theirs_off
    assert np.array_equal(found, ours.griffinlim_cqt(C, hop_length=256, length=len(x), rng=0))


@pytest.mark.parametrize("options", [{"norm": 2}, {"intervals": "ji3"}, {"pad_mode": "edge"}, {"window": np.hanning}])
def test_what_is_not_implemented_is_refused_by_name(options):
    with pytest.raises(wavelat.ParameterError, match=next(iter(options))):
        ours.vqt(noise(1000), **options)


def test_it_needs_no_librosa():
    script = "import sys; sys.modules['librosa'] = None; from wavelat.compat.librosa import *; cqt([0.5] * 999)"
    subprocess.run([sys.executable, "-c", script], check=True)


TRANSLATIONS = re.findall(
    r"(?m)^\| `(.*?)`[^|]*\| `(.*?)`[^|]*\| ([\d.]+)% \|$", (ROOT / "docs" / "choosing.md").read_text(encoding="utf-8")
)


@pytest.mark.parametrize(("their_call", "our_call", "percent"), TRANSLATIONS)
def test_the_manuals_translations(their_call, our_call, percent):
    y, like = music(SR), {"bins": 84, "hop": 512, "like": "librosa"}
    names = {"librosa": librosa, "wavelat": wavelat, "y": y, "sr": SR, "like": like, "view": wavelat.cqt(y, SR, **like)}
    assert error(eval(our_call, names), eval(their_call, names)) <= float(percent) / 100 + 1e-12


def test_a_mask_on_a_view_does_what_one_before_icqt_is_meant_to():
    x = within(60, 2500)
    view = wavelat.cqt(x, SR, bins=84, hop=512, like="librosa")
    mask = view.frequencies[:, None] > 300
    wanted = librosa.icqt(librosa.cqt(x, hop_length=64) * mask, hop_length=64, length=len(x))
    assert error(view.apply(mask, outside=0), wanted) < 0.1
