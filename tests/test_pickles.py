"""The samples in tests/data/pickles-* were made by the releases of those numbers. Never regenerate them."""

import lzma
import pickle

import numpy as np
import pytest
from support import DATA, error, gaussian

import wavelat

SAMPLES = DATA / "pickles-0.1"


def released(name, folder=SAMPLES):
    return pickle.loads(lzma.decompress((folder / f"{name}.pickle.xz").read_bytes()))


def recorded(name):
    with np.load(SAMPLES / "analyses.npz") as file:
        return file[name]


@pytest.mark.parametrize("name", ["cauchy", "listed-periodic", "stft", "classical"])
def test_released_transforms_load_and_pickle_again(name):
    x = recorded("x")
    for transform in (released(name), pickle.loads(pickle.dumps(released(name)))):
        assert error(transform.analyze(x), recorded(name)) < 1e-13
        assert error(transform.synthesize(recorded(name), len(x)), x) < 1e-12


def test_released_coefficients_load():
    data = released("coefficients")
    assert data.bank == released("cauchy") == wavelat.FilterBank("cauchy:100", M=12, M_C=3, red=3)
    assert (data.sample_rate, data.length, data.subtype) == (8000, 60, "PCM_16")
    assert error(data.synthesize(), recorded("x")) < 1e-13


def test_a_released_musical_bank_and_its_view_load():
    bank, c, view, magnitude, edited = released("view")
    assert error(bank.analyze(recorded("x")), c) < 1e-13
    assert isinstance(view, wavelat.View)
    assert np.array_equal(view.magnitude, magnitude)
    assert error(view.apply(np.arange(8)[:, None]), edited) < 1e-12
    assert (view.tuning, len(view.frequencies), view.chroma().shape) == (0, 8, (12, len(view.times)))


@pytest.mark.parametrize("wavelet", ["morlet:6", gaussian])
def test_a_pickle_holds_the_settings_alone(wavelet):
    x = recorded("x")
    for transform in (
        wavelat.FilterBank(wavelet, M=12),
        wavelat.ClassicalWavelets(wavelet, lowest=0.1),
        wavelat.STFT(),
    ):
        c = transform.analyze(x)
        assert len(data := pickle.dumps(transform)) < 1000
        assert np.array_equal(pickle.loads(data).analyze(x), c)


RELEASED_VIEWS = {
    "pooled": {"tuning": 20, "filter_scale": 0.5},
    "librosa": {"like": "librosa", "gamma": 5, "window": "hamming"},
    "nnaudio": {"like": "nnaudio", "pad_mode": "reflect"},
}


@pytest.mark.parametrize("name", RELEASED_VIEWS)
def test_the_views_of_release_0_3_load_and_accept_their_settings(name):
    folder, keys = DATA / "pickles-0.3", RELEASED_VIEWS[name] | {"fmin": 500, "bins": 14, "hop": 32}
    view, results = released("views", folder)[name], np.load(folder / "results.npz")
    assert error(view.magnitude, np.abs(results[name])) < 1e-6
    assert error(view.apply(np.arange(14)[:, None]), results[f"{name} edited"]) < 1e-5
    for source in [view, *folder.glob(f"{name}.npz")]:
        assert error(wavelat.cqt(source, **keys).magnitude, view.magnitude) < 1e-6


@pytest.mark.parametrize("name", [*RELEASED_VIEWS, "CQT1992v2"])
def test_the_layers_of_release_0_3_keep_their_numbers(name):
    torch = pytest.importorskip("torch")
    folder = DATA / "pickles-0.3"
    layer, results = released("layers", folder)[name], np.load(folder / "results.npz")
    assert error(layer(torch.from_numpy(results["x"])).numpy(), results[f"{name} layer"]) < 1e-5


@pytest.mark.parametrize("name", ["librosa", "nnaudio"])
def test_a_checkpoint_of_release_0_3_brings_its_numbers_back(name):
    torch = pytest.importorskip("torch")
    from wavelat.nn import CQT

    folder = DATA / "pickles-0.3"
    results, checkpoint = np.load(folder / "results.npz"), released("layers", folder)[name].state_dict()
    old, again, new = (CQT(8000, fmin=500, bins=14, hop=32, **RELEASED_VIEWS[name]) for _ in range(3))
    old.load_state_dict(checkpoint)
    again.load_state_dict(old.state_dict())
    new.load_state_dict(new.state_dict())
    errors = [
        error(layer(torch.from_numpy(results["x"])).numpy(), results[f"{name} layer"]) for layer in (old, again, new)
    ]
    assert max(errors[:2]) < 1e-5 < 1e-4 < errors[2]


@pytest.mark.parametrize("name", ["librosa", "nnaudio", "reassigned", "pooled"])
def test_the_views_of_release_0_4_load_whole(name):
    folder = DATA / "pickles-0.4"
    view, results = released("views", folder)[name], np.load(folder / "results.npz")
    assert error(view.apply(np.arange(14)[:, None]), results[f"{name} edited"]) < 1e-5
    for source in [view, pickle.loads(pickle.dumps(view)), *folder.glob(f"{name}.npz")]:
        again = wavelat.cqt(source)  # like librosa, a new view of this length would have one frame more
        assert (again.length, again.magnitude.shape) == (255, (14, 8))
        assert np.array_equal(again.magnitude, view.magnitude)


def test_the_layers_of_release_0_4_keep_their_numbers():
    torch = pytest.importorskip("torch")
    results = np.load(DATA / "pickles-0.4" / "results.npz")
    for name, layer in released("layers", DATA / "pickles-0.4").items():
        assert error(layer(torch.from_numpy(results["x"])).numpy(), results[f"{name} layer"]) < 1e-5
