import numpy as np
import pytest
import scipy.signal
from support import error, noise

from wavelat import STFT, ClassicalWavelets

TRANSFORMS = [STFT(256, red=2), STFT(480, red=5, window=384), STFT(101, red=1.2)]
TRANSFORMS += [ClassicalWavelets(red=red, lowest=0.01) for red in (1.5, 3, 10)]


@pytest.mark.parametrize("transform", TRANSFORMS, ids=repr)
@pytest.mark.parametrize("length", [1, 9001])
def test_round_trip(transform, length):
    x = noise((2, length))
    assert error(transform.synthesize(transform.analyze(x), length), x) < 1e-13
    single = transform.synthesize(transform.analyze(x.astype(np.float32)), length)
    assert single.dtype == np.float32
    assert error(single, x) < 2e-6


@pytest.mark.parametrize("red", [3, 5, 10])
def test_the_oversampling_is_as_requested(red):
    x = noise(220_500, dtype=np.float32)
    for transform in (STFT(1920, red=red), ClassicalWavelets(red=red)):
        assert 2 * transform.analyze(x).size / len(x) == pytest.approx(red, rel=0.05)


def test_the_stft_is_scipys():
    stft, x = STFT(64, red=4), noise(1000)
    wanted = scipy.signal.ShortTimeFFT.from_window("hann", 1, 64, 48, phase_shift=None).stft(x, 0, 60)
    found = stft.analyze(x)[:, stft.times(1000, 1) >= 0][:, :60]
    assert error(found / np.linalg.norm(found), wanted / np.linalg.norm(wanted)) < 1e-13


def test_the_stft_inverse_is_least_squares():
    stft = STFT(64, red=3)
    c = stft.analyze(noise(500)) * noise((33, 28))
    residual = c - stft.analyze(stft.synthesize(c, 500))
    weights = np.r_[1, [2] * 31, 1][:, None]  # the inner bins stand for their mirror images too
    assert abs(np.sum(weights * residual.conj() * stft.analyze(noise(500, 1))).real) < 1e-10
