"""`wavelat.compat.nnaudio`, and `wavelat.nn.CQT` with like="nnaudio", against nnAudio itself."""

import doctest
import inspect
import pickle

import numpy as np
import pytest
from nn_support import check_derivatives, distance, signal, torch

import wavelat
from wavelat import ParameterError, WavelatError
from wavelat.compat import nnaudio as compat
from wavelat.compat.nnaudio import VQT, CQT1992v2, CQT2010v2

features = pytest.importorskip("nnAudio.features")
pytestmark = pytest.mark.filterwarnings("ignore:If fmax is given", "ignore:.*(reflection|constant padding)")

SMALL = {"sr": 8000, "hop_length": 32, "fmin": 55, "n_bins": 72}  # with rows on the FFT path
CLOSE = 2e-5


def both(**settings):
    return CQT1992v2(**settings), features.CQT1992v2(**settings, verbose=False)


def worst_bin(found, wanted):
    assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
    return max(distance(found[:, k], wanted[:, k]) for k in range(wanted.shape[1]))


@pytest.mark.parametrize("layer", [CQT1992v2, CQT2010v2, VQT])
def test_it_has_the_signatures(layer):
    for name in ("__init__", "forward"):
        both = (getattr(cls, name) for cls in (layer, getattr(features, layer.__name__)))
        ours, theirs = (inspect.signature(method).parameters for method in both)
        assert [(key, item.default) for key, item in ours.items() if key != "gamma" or layer is VQT] == [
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
                {"window": "triang"},
                {"bins_per_octave": 14.7},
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


CASCADES = [
    {},
    {"sr": 48000, "hop_length": 256, "n_bins": 216, "bins_per_octave": 24},  # as in BigVGAN's discriminator
    {"sr": 22050, "hop_length": 256, "fmin": 27.5, "n_bins": 309, "bins_per_octave": 36},  # as in basic-pitch
    {"n_bins": 40, "hop_length": 256, "pad_mode": "constant"},
    {"n_bins": 40, "earlydownsample": False, "basis_norm": 2, "filter_scale": 0.5},
    {"n_bins": 7, "fmin": 440, "hop_length": 100, "window": "hamming"},
    {"n_bins": 30, "bins_per_octave": 12.5, "fmin": 220},
]


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *((name, settings) for name in ("CQT2010v2", "VQT") for settings in CASCADES),
        ("VQT", {"gamma": 5}),
        ("VQT", {"gamma": 2, "hop_length": 441}),
    ],
    ids=str,
)
def test_the_cascades_give_the_numbers_and_take_the_checkpoint(name, settings):
    ours, theirs = getattr(compat, name)(**settings), getattr(features, name)(**settings, verbose=False)
    for x in (signal(2, 1, 30_001), signal(1500)):
        for normalization in ("librosa", "convolutional", "wrap"):
            assert distance(ours(x, "Complex", normalization), theirs(x, "Complex", normalization)) < CLOSE
    x = signal(2, 20_000).requires_grad_()
    assert distance(*(torch.autograd.grad(layer(x).sum(), x)[0] for layer in (ours, theirs))) < 1e-4
    for attribute in ("hop_length", "n_bins", "n_octaves", "n_fft", "downsample_factor", "earlydownsample"):
        assert getattr(ours, attribute) == getattr(theirs, attribute)
    assert all(distance(getattr(ours, key), values) < 1e-6 for key, values in theirs.state_dict().items())
    assert ours.load_state_dict(theirs.state_dict()) == ([], [])
    assert torch.equal(pickle.loads(pickle.dumps(ours))(x), ours(x))


@pytest.mark.parametrize("name", ["CQT1992v2", "CQT2010v2", "VQT"])
@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision(name, dtype):
    settings = {"sr": 44100, "fmin": 20, "bins_per_octave": 24, "n_bins": 8, "hop_length": 2048}  # 16 bits overflow
    ours, theirs = getattr(compat, name)(**settings), getattr(features, name)(**settings, verbose=False)
    assert ours.load_state_dict(theirs.to(dtype).float().state_dict()) == ([], [])
    with pytest.raises(RuntimeError, match="is not what"):
        getattr(compat, name)(**settings | {"fmin": 20.2}).load_state_dict(theirs.state_dict())
    model = torch.nn.Sequential(ours, torch.nn.Conv1d(8, 1, 1)).to(dtype)
    assert model(signal(1, 9000).to(dtype)).dtype == ours.lenghts.dtype == dtype
    assert ours.to("meta").lenghts.is_meta


def test_the_kernels_can_be_read():
    ours, theirs = both(**SMALL)
    assert distance(ours.cqt_kernels_real, theirs.cqt_kernels_real) < 1e-6
    assert distance(ours.double().cqt_kernels_imag, theirs.double().cqt_kernels_imag) < 1e-6


def test_what_a_cascade_cannot_do():
    for cause, settings in {"hop_length of 64": {"hop_length": 63}, "above half": {"n_bins": 120}}.items():
        with pytest.raises(ParameterError, match=cause):
            CQT2010v2(**settings)
    with pytest.raises(WavelatError, match="a multiple of 64"):
        CQT2010v2(hop_length=441)(signal(30_000))


def test_the_view_has_the_numbers_too():
    x = signal(2, 20_000)
    for window in ("hann", "flattop"):
        wanted = features.CQT1992v2(**SMALL, window=window, verbose=False)(x, "Complex")
        keys = {"fmin": 55, "bins": 72, "hop": 32, "like": "nnaudio", "pad_mode": "reflect", "window": window}
        for found in (torch.from_numpy(wavelat.cqt(x, 8000, **keys).values), wavelat.nn.CQT(8000, **keys).values(x)):
            assert distance(torch.view_as_real(found), wanted) < CLOSE


@pytest.mark.parametrize("layer", [CQT1992v2, VQT])
def test_docstring_examples(layer):
    result = doctest.testmod(inspect.getmodule(layer))
    assert result.attempted
    assert not result.failed
