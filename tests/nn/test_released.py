"""The samples in tests/data/layers-0.1 were made by release 0.1.0. Never regenerate them."""

import io
import lzma
import pickle

import numpy as np
import pytest
from nn_support import distance, torch
from support import DATA

from wavelat import FilterBank
from wavelat.nn import CQT

SAMPLES = DATA / "layers-0.1"
with np.load(SAMPLES / "results.npz") as file:
    RECORDED = {name: torch.from_numpy(values) for name, values in file.items()}
X = RECORDED["x"]


def released(name):
    return io.BytesIO(lzma.decompress((SAMPLES / f"{name}.xz").read_bytes()))


@pytest.fixture(params=["alone", "in a model", "saved again"])
def layers(request):
    if request.param == "alone":
        return pickle.load(released("cqt.pickle")), pickle.load(released("wavelets.pickle"))
    model = torch.load(released("model.pt"), weights_only=False)
    model = pickle.loads(pickle.dumps(model)) if request.param == "saved again" else model
    assert model["view"](X).shape == (2, 2, 8)
    assert [*model.state_dict()] == ["view.1.weight", "view.1.bias"]
    return model["view"][0], model["wavelets"]


def test_released_layers_load_and_work(layers):
    (q, m), new = layers, CQT(4000, 12, 200, 30, 16)
    assert not any(buffer.numel() for buffer in (*q.buffers(), *m.buffers()))
    assert (repr(q), q.bank) == (repr(new), new.bank)
    assert np.allclose(q.frequencies, new.frequencies, rtol=1e-14, atol=0)
    assert distance(q(X), RECORDED["cqt"]) < 1e-6
    assert torch.equal(q.chroma(q(X)), new.chroma(q(X)))
    assert torch.equal(q.apply_gain(X, q(X)), new.apply_gain(X, q(X)))
    assert m.bank == FilterBank("cauchy:100", M=12, M_C=3, red=3, boundary="periodic")
    assert distance(m(X), RECORDED["wavelets"]) < 1e-6
    assert distance(m.synthesize(RECORDED["wavelets"], 120), X) < 1e-6
