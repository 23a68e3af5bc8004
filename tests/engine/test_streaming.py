import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import MUSICAL, SMALL, error, noise

from wavelat import STFT, FilterBank, WavelatError

BANKS = [FilterBank(**SMALL), FilterBank("bspline:2", M=16, M_C=8, red=4, delays=np.linspace(-9, -5, 17))]
BANKS += [FilterBank(**MUSICAL | {"fmin": 110})]
CUTS = st.lists(st.integers(0, 1500), max_size=12).map(sorted)


def streamed(stream, values, cuts):
    return np.concatenate([*map(stream.push, np.split(values, cuts, axis=-1)), stream.flush()], axis=-1)


@pytest.mark.slow
@given(st.sampled_from(BANKS), st.sampled_from([(), (2,)]), st.integers(1, 1500), CUTS)
def test_any_split_equals_the_whole(bank, lead, length, cuts):
    x = noise((*lead, length))
    c = bank.analyze(x)
    assert error(streamed(bank.analyzer(), x, cuts), c) < 1e-14
    edited = c * noise(c.shape)
    y = streamed(bank.synthesizer(), edited, [cut // bank.hop for cut in cuts])
    assert error(y[..., :length], bank.synthesize(edited, length)) < 1e-13


@given(st.integers(1, 1500), CUTS)
def test_the_stft_streams_too(length, cuts):
    stft, x = STFT(64, red=3), noise(length)
    assert error(streamed(stft.analyzer(), x, cuts), stft.analyze(x)) < 1e-14


def test_the_stated_latency_is_the_true_one():
    bank = FilterBank(**SMALL)
    a, s = bank.analyzer(precision="single"), bank.synthesizer(precision="single")
    returned, lags = 0, []
    for pushed, sample in enumerate(noise((2500, 1), dtype=np.float32), 1):
        returned += len(s.push(a.push(sample)))
        lags.append(pushed - returned)
    assert max(lags) == a.latency + s.latency - 1


@pytest.mark.slow
def test_tolerance_trades_accuracy_for_latency():
    bank, x = FilterBank.from_config("low-latency"), noise(20_000)
    c, latencies = bank.analyze(x), []
    for tolerance in (1e-6, 1e-4, 1e-2):
        stream = bank.synthesizer(tolerance=tolerance)
        assert error(streamed(stream, c, [50])[:20_000], x) < 1.5 * tolerance
        latencies.append(stream.latency)
    assert latencies[0] > latencies[1] > latencies[2]


def test_misuse():
    stream = BANKS[0].analyzer()
    stream.push(noise((2, 10)))
    with pytest.raises(WavelatError, match="leading axes"):
        stream.push(noise(10))
    stream.flush()
    with pytest.raises(WavelatError, match="flushed"):
        stream.push(noise((2, 10)))
    with pytest.raises(WavelatError, match="periodic"):
        FilterBank(**SMALL, boundary="periodic").analyzer()
