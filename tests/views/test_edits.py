"""A view that is edited, and gains that are finer than its bank."""

import numpy as np
import pytest
import soundfile
from support import error, noise

import wavelat

SR = 22050
X = noise(30000)


def alternating(shape, axis):
    return np.broadcast_to(np.indices(shape)[axis] % 2, shape).astype(float)


@pytest.mark.parametrize("hop", [32, 8, 21])
def test_a_gain_on_a_shorter_hop_than_the_banks_is_averaged(hop):
    view = wavelat.cqt(X, SR, fmin=110, hop=hop, like="librosa")
    assert error(view.apply(alternating(view.magnitude.shape, 1)), X / 2) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("hop", [32, 21, 1024])
def test_the_layer_averages_a_gain_as_the_view_does(hop):
    torch = pytest.importorskip("torch")
    from wavelat.nn import CQT

    view = wavelat.cqt(X, SR, fmin=110, hop=hop, like="librosa")
    gain = noise(view.magnitude.shape, 1)
    found = CQT(SR, fmin=110, hop=hop, like="librosa").apply_gain(torch.from_numpy(X), torch.from_numpy(gain))
    assert error(found.numpy(), view.apply(gain)) < 1e-9


@pytest.mark.parametrize("axis", [0, 1])
def test_the_command_averages_a_gain_on_a_finer_grid(cli, axis):
    soundfile.write("a.wav", X / 8, SR, "FLOAT")
    cli("analyze", "a.wav", "--bins-per-octave", "12", "--fmin", "110")
    hertz, times = 55 * 2 ** (np.arange(4 * 12 * 8) / 48), np.arange(1 + len(X) // 64) * 64 / SR
    np.savez("g.npz", gain=alternating((len(hertz), len(times)), axis), frequencies=hertz, times=times)
    cli("synthesize", "a.npz", "--gain", "g.npz", "--outside", "0.5", "-o", "b.wav")
    assert error(soundfile.read("b.wav")[0], X / 16) < (0.35 if axis == 0 else 1e-3)


@pytest.mark.parametrize("keys", [{}, {"like": "librosa"}])
def test_a_view_shares_no_memory_with_its_source(keys):
    bank, x = wavelat.FilterBank(bins_per_octave=12, fmin=110, sr=SR), X.copy()
    data = wavelat.Coefficients(bank.analyze(x), bank, SR, len(x))
    first = wavelat.cqt(x, SR, fmin=110, **keys)
    views, magnitude = (first, wavelat.cqt(data, **keys)), first.magnitude.copy()
    copy = wavelat.cqt(first)
    data.coefs[:] = x[:] = first.magnitude[:] = 0
    assert all(error(view.apply(1), X) < 1e-9 for view in views)
    assert np.array_equal(copy.magnitude, magnitude)


def test_an_edit_of_the_values_leaves_the_magnitude_and_is_not_lost_without_a_word():
    view = wavelat.cqt(X, SR, fmin=110, like="librosa")
    wanted = np.abs(view.values)
    view.values[:40] = 0
    assert np.array_equal(view.magnitude, wanted)
    with pytest.warns(wavelat.WavelatWarning, match="values were edited"):
        wavelat.save("v.npz", view)
    view.magnitude = np.abs(view.values)
    wavelat.save("v.npz", view)
    assert np.array_equal(wavelat.cqt("v.npz").values, view.values)


@pytest.mark.slow
@pytest.mark.parametrize("lead", [(2,), (2, 3)])
@pytest.mark.parametrize("keys", [{"gamma": 20}, {"like": "librosa"}])
def test_a_gain_from_mixed_magnitudes_edits_every_channel(lead, keys):
    view = wavelat.cqt(noise((*lead, 5000)), SR, fmin=110, **keys)
    mask = view.magnitude.mean(0) > 1
    wanted = view.apply(mask)
    view.magnitude = view.magnitude.mean(0)
    assert np.array_equal(view.apply(mask), wanted)
