"""What the tests of the PyTorch layers share. Importing it skips them if PyTorch is missing."""

import numpy as np
import pytest
from support import error, noise

from wavelat import FilterBank

torch = pytest.importorskip("torch")

from wavelat.compat.nnaudio import CQT1992v2, CQT2010v2  # noqa: E402
from wavelat.nn import CQT, Wavelets  # noqa: E402

GPUS = {"cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
DEVICES = ["cpu", *(name for name, found in GPUS.items() if found)]
TINY = {"bins_per_octave": 12, "fmin": 100, "hop": 8, "sr": 4000}
COARSE = {"bins_per_octave": 4, "fmin": 400, "hop": 8, "sr": 4000}  # with few tiles, which export quickly
OCTAVES = COARSE | {"spacing": "geometric", "boundary": "periodic"}


def array(tensor):
    return tensor.detach().cpu().numpy()


def signal(*shape, seed=0, dtype=np.float32):
    return torch.from_numpy(noise(shape, seed, dtype))


def distance(found, wanted):
    assert found.dtype == wanted.dtype
    return error(array(found), array(wanted))


def check_derivatives(function, *inputs):
    inputs = [values.detach().requires_grad_() for values in inputs]
    assert torch.autograd.gradcheck(function, inputs, fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, inputs, fast_mode=True)


class Call(torch.nn.Module):
    """A model that uses a `layer` as `function(layer, x)` does."""

    def __init__(self, layer, function):
        super().__init__()
        self.layer, self.function = layer, function

    def forward(self, x):
        return self.function(self.layer, x)


def _magnitude_and_chroma(q, x):
    magnitude = q(x)
    return torch.cat([magnitude, q.chroma(magnitude)], dim=-2)


def _values(q, x):
    return torch.view_as_real(q.values(x))


def _gain(q, x):
    return q.apply_gain(x, q(x), outside=0.5)


def _round_trip(m, x):
    return m.synthesize(m(x) * 0.5, x.shape[-1])


def _by_octave(m, x):
    return m.synthesize(m.join([part * index for index, part in enumerate(m.split(m(x)))]), x.shape[-1])


# The calls that are tried under each tool. Each takes (batch, samples), and gives a real tensor.
MODELS = {
    "magnitude": lambda: Call(CQT(**COARSE), _magnitude_and_chroma),
    "values": lambda: Call(CQT(**COARSE | {"fmin": 40}, like="librosa", pad_mode="reflect"), _values),
    "apply_gain": lambda: Call(CQT(**COARSE | {"hop": 200}, like="nnaudio"), _gain),
    "Wavelets": lambda: Call(Wavelets(FilterBank("cauchy:100", M=12, M_C=3)), _round_trip),
    "split": lambda: Call(Wavelets(FilterBank(**OCTAVES)), _by_octave),
    "CQT1992v2": lambda: CQT1992v2(4000, 8, 40, n_bins=20, bins_per_octave=4, norm=None, output_format="Complex"),
    "CQT2010v2": lambda: CQT2010v2(4000, 16, 400, n_bins=8, bins_per_octave=4),
}
each_model = pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)


def call(pair):
    """For workers, which must be able to import it."""
    model, x = pair
    return model(x)
