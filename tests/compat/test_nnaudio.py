"""`wavelat.compat.nnaudio`, and the translations in docs/pytorch.md, against nnAudio itself."""

import doctest
import inspect
import pickle
import re

import numpy as np
import pytest
from nn_support import check_derivatives, distance, signal, torch
from support import ROOT

import wavelat
from wavelat import ParameterError, WavelatError
from wavelat.compat import nnaudio as compat
from wavelat.compat.nnaudio import CQT1992v2

features = pytest.importorskip("nnAudio.features")
pytestmark = pytest.mark.filterwarnings("ignore:If fmax is given", "ignore:.*(reflection|constant padding)")

SMALL = {"sr": 8000, "hop_length": 32, "fmin": 55, "n_bins": 72}  # with rows on the FFT path
CLOSE = 3e-4  # what the FFT path's cut of the window's response leaves


def both(**settings):
    return CQT1992v2(**settings), features.CQT1992v2(**settings, verbose=False)


def worst_bin(found, wanted):
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    return max(distance(found[:, k], wanted[:, k]) for k in range(wanted.shape[1]))


def test_it_has_the_signatures():
    for name in ("__init__", "forward"):
        ours, theirs = (inspect.signature(getattr(cls, name)).parameters for cls in (CQT1992v2, features.CQT1992v2))
        assert [(key, item.default) for key, item in ours.items() if key != "gamma"] == [
            (key, item.default) for key, item in theirs.items()
        ]
    assert compat.CQT is CQT1992v2


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sr": 16000, "hop_length": 320},
        SMALL,
        *(
            SMALL | change
            for change in (
                {"fmax": 1000},
                {"fmax": 880, "n_bins": None},
                {"bins_per_octave": 36, "filter_scale": 0.5, "hop_length": 37},
                {"pad_mode": "constant"},
                {"center": False},
                {"center": False, "pad_mode": "unused"},
                {"norm": 2},
                {"norm": np.inf},
                {"norm": None},
                {"window": "hamming"},
                {"window": "blackman", "norm": 0},
                {"window": "flattop"},
                {"window": "blackmanharris"},
                {"window": "boxcar"},
            )
        ),
    ],
    ids=str,
)
def test_it_gives_the_numbers_and_takes_the_checkpoint(settings):
    (ours, theirs), x = both(**settings), signal(2, 32 * 700)
    for normalization in ("librosa", "convolutional", "wrap"):
        assert worst_bin(ours(x, "Complex", normalization), theirs(x, "Complex", normalization)) < 2 * CLOSE
    assert distance(ours(x), theirs(x)) < CLOSE
    assert np.array_equal(ours.frequencies, theirs.frequencies)
    assert torch.equal(ours.lenghts, theirs.lenghts)
    for name in ("kernel_width", "hop_length", "center", "pad_mode", "trainable", "output_format"):
        assert getattr(ours, name) == getattr(theirs, name)
    checkpoint = torch.nn.Sequential(theirs).state_dict()
    assert torch.nn.Sequential(ours).load_state_dict(checkpoint, strict=True) == ([], [])
    assert len(checkpoint) == 3


@pytest.mark.parametrize("output_format", ["Magnitude", "Complex", "Phase"])
def test_shapes_and_formats(output_format):
    ours, theirs = both(**SMALL, output_format=output_format)
    for shape in ((5000,), (3, 5001), (2, 1, 4991)):
        x = signal(*shape)
        # A phase is as exact as its magnitude is large.
        weight = theirs(x, "Magnitude")[..., None] if output_format == "Phase" else 1
        assert distance(ours(x) * weight, theirs(x) * weight) < CLOSE
    assert torch.equal(ours(torch.zeros(5000)), theirs(torch.zeros(5000)))
    assert ours(signal(5000) * np.nan).isnan().all()
    assert torch.equal(pickle.loads(pickle.dumps(ours))(x), ours(x))


@pytest.mark.parametrize("length", [4096, 4127, 4128])
def test_frames_without_centring(length):
    (ours, theirs), x = both(**SMALL, center=False), signal(length)
    assert distance(ours(x), theirs(x)) < CLOSE


def test_gamma_is_that_of_nnaudios_kernels():
    from nnAudio.utils import create_cqt_kernels

    ours, x = CQT1992v2(**SMALL, center=False, gamma=7), signal(1, 1, 5000)
    kernels, width, lengths, _ = create_cqt_kernels(1 / (2 ** (1 / 12) - 1), 8000, 55, 72, gamma=7)
    weight = torch.from_numpy(np.concatenate([kernels.real, -kernels.imag]))[:, None]
    wanted = (
        torch.stack(torch.nn.functional.conv1d(x, weight, stride=32).chunk(2, 1), 3) * lengths.sqrt()[:, None, None]
    )
    assert ours.kernel_width == width
    assert worst_bin(ours(x, "Complex"), wanted) < CLOSE
    # PESTO's copy of the layer stores them so.
    checkpoint = {"conv.weight": weight, "sqrt_lengths": lengths.sqrt()[:, None]}
    assert ours.load_state_dict(checkpoint) == ([], [])
    with pytest.raises(RuntimeError, match=r"conv\.weight is not what"):
        CQT1992v2(**SMALL, gamma=7.5).load_state_dict(checkpoint)


@pytest.mark.parametrize(
    "change",
    [{"fmin": 55.01}, {"sr": 8001}, {"n_bins": 71}, {"norm": 2}, {"window": "hamming"}, {"filter_scale": 0.99}],
)
def test_a_checkpoint_of_other_settings_is_an_error(change):
    checkpoint = features.CQT1992v2(**SMALL | change, verbose=False).state_dict()
    for strict in (True, False):
        with pytest.raises(RuntimeError, match="cqt_kernels_real is not what this layer's settings give"):
            CQT1992v2(**SMALL).load_state_dict(checkpoint, strict=strict)


def test_checkpoints_of_every_kind():
    ours, theirs = both(**SMALL)
    checkpoint = theirs.state_dict()
    for target in (torch.float16, torch.bfloat16, torch.float64, "meta"):
        assert ours.load_state_dict({key: values.to(target) for key, values in checkpoint.items()}) == ([], [])
    assert ours.load_state_dict(ours.state_dict()) == ([], [])
    with pytest.raises(RuntimeError, match="Unexpected key"):
        ours.load_state_dict(checkpoint | {"other": torch.ones(1)})
    checkpoint["cqt_kernels_imag"][0, 0, 5] = 1e-6  # as after one small step of training
    with pytest.raises(RuntimeError, match=r"cqt_kernels_imag .* trained"):
        ours.load_state_dict(checkpoint)


@pytest.mark.parametrize("settings", [{}, {"center": False, "gamma": 30}, {"norm": 2, "pad_mode": "constant"}], ids=str)
def test_derivatives(settings):
    layer, x = CQT1992v2(4000, 16, 300, n_bins=24, **settings), signal(2, 300, dtype=np.float64)
    for output_format, normalization in (("Magnitude", "librosa"), ("Complex", "wrap"), ("Phase", "convolutional")):
        check_derivatives(lambda x, given=(output_format, normalization): layer(x, *given), x)


def test_what_is_not_implemented_is_refused_by_name():
    wrong = {
        "trainable=True": {"trainable": True},
        "window must be a name": {"window": ("gaussian", 40)},
        "window='cosine' is not implemented": {"window": "cosine"},
        "raise filter_scale": {"filter_scale": 0.01},
        "pad_mode": {"pad_mode": "circular"},
        "output_format": {"output_format": "magnitude"},
        "norm": {"norm": "l1"},
        "n_bins": {"n_bins": None},
        "below fmax": {"fmax": 20},
        "half the sample rate": {"n_bins": 120},
    }
    for cause, settings in wrong.items():
        with pytest.raises(ParameterError, match=cause):
            CQT1992v2(**settings)
    layer, x = CQT1992v2(**SMALL, center=False), signal(5000)
    calls = {
        "normalization_type": lambda: layer(x, normalization_type="none"),
        "output_format": lambda: layer(x, "Power"),
        r"\(batch, 1, samples\)": lambda: layer(x.view(1, 2, -1)),
        "needs 4096 samples": lambda: layer(x[:4095]),
    }
    for cause, call in calls.items():
        with pytest.raises(WavelatError, match=cause):
            call()
    with pytest.raises(AttributeError):
        layer.hop_length = 64
    assert not hasattr(compat, "CQT2010v2")


def translations():
    """The rows of the docs' table: nnAudio's call, ours, and the largest distance in percent."""
    page = (ROOT / "docs" / "pytorch.md").read_text(encoding="utf-8")
    return re.findall(r"(?m)^\| `(\w+\(sr.*?)` \| `(.*?)` \| ([\d.]+)% \|$", page)


def test_the_docs_translate_each_layer():
    assert {theirs.partition("(")[0] for theirs, _, _ in translations()} == {"CQT1992v2", "CQT2010v2", "VQT"}


@pytest.mark.parametrize(("theirs", "ours", "percent"), translations())
def test_the_translations_in_the_docs(theirs, ours, percent):
    """The docs' distances are those of recordings. A chord in noise stays near them."""
    t = torch.arange(44100, dtype=torch.float64) / 22050
    chord = sum(torch.sin(2 * torch.pi * 55 * 2 ** (note / 12) * t + note) for note in range(0, 72, 7))
    names = {"sr": 22050, "hop": 512, "fmin": 32.7, "n": 84, "B": 12, "gamma": 7}
    names["x"] = (chord * torch.sin(torch.pi * t / 2) + signal(44100) / 10).float()[None]
    wanted = eval(theirs, vars(features) | names)
    found = eval(ours, {"CQT": wavelat.nn.CQT, "CQT1992v2": CQT1992v2, "torch": torch} | names)
    assert distance(found, wanted) < 1.1 * float(percent) / 100


def test_docstring_examples():
    result = doctest.testmod(compat)
    assert result.attempted
    assert not result.failed
