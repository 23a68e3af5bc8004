import numpy as np
import pytest
from definition import sampled_view
from hypothesis import given, settings
from hypothesis import strategies as st
from support import MUSICAL, error, ideal_measure, noise

import wavelat

VIEWS = {
    "own": {"fmin": 55, "hop": 32},
    "own, variable Q, mirrored": {"fmin": 55, "hop": 32, "gamma": "erb", "pad_mode": "reflect"},
    "own, geometric": {"bank": wavelat.FilterBank(**MUSICAL, spacing="geometric")},
    "librosa": {"fmin": 55, "hop": 16, "like": "librosa"},
    "nnaudio, mirrored": {"fmin": 55, "hop": 75, "like": "nnaudio", "gamma": 7, "pad_mode": "reflect"},
    "hop beyond the filters": {"fmin": 440, "hop": 1000, "like": "librosa"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VIEWS)
@settings(max_examples=12)
@given(length=st.sampled_from([1, 31, 32, 1200, 6000]), cuts=st.lists(st.floats(0, 1), max_size=6))
def test_any_split_gives_the_frames_of_the_whole(name, length, cuts):
    x, stream = noise((2, length)), wavelat.cqt_stream(8000, **VIEWS[name])
    blocks = np.split(x, sorted(int(cut * length) for cut in cuts), axis=1)
    found = np.concatenate([*map(stream.push, blocks), stream.flush()], axis=-1)
    wanted = wavelat.cqt(x, 8000, **VIEWS[name]).magnitude
    assert found.shape == wanted.shape
    assert np.abs(found - wanted).max() < 1e-5 * max(wanted.max(), 1)


@pytest.mark.parametrize("name", VIEWS)
def test_a_frame_comes_once_its_latency_has_passed(name):
    stream = wavelat.cqt_stream(8000, **VIEWS[name], precision="single")
    ready = stream.push(np.zeros(5 * stream.hop + stream.latency)).shape[-1]
    # The first frames wait longest for their mirror image, and a cascade's wait depends on the phase of each halving.
    assert ready == 6 or (ready > 6 and "mirrored" in name) or (ready, name) == (7, "librosa")
    assert stream.push(np.zeros(stream.hop)).shape[-1] == 1


@pytest.mark.parametrize("sr", [16000, 22050, 44100, 48000])
def test_a_pitch_trackers_view_lags_under_85_ms(sr):
    stream = wavelat.cqt_stream(sr, 36, 27.5, 251, "10ms", like="nnaudio", gamma=7)
    assert stream.latency / sr < 0.085


@pytest.mark.slow
@pytest.mark.parametrize("pad_mode", ["constant", "reflect"])
@pytest.mark.parametrize("hop", [70_001, 100_000, 10**11])
def test_hops_far_beyond_the_filters(hop, pad_mode):
    x, setting = noise(300_000), (8000, 3, 55, 6, hop)
    stream = ideal_measure(*setting, like="librosa", pad_mode=pad_mode).stream(None)
    found = np.concatenate([*map(stream.push, np.array_split(x, 11)), stream.flush()], axis=-1)
    assert error(found, np.abs(sampled_view(x, *setting, "librosa", pad_mode=pad_mode))) < 3e-4


def test_our_own_mirrored_view_is_that_of_the_mirrored_signal():
    x = noise(3200)
    wanted = wavelat.cqt(np.pad(x, 6400, "reflect"), 8000, fmin=55, hop=32).magnitude[:, 200:-200]
    assert error(wavelat.cqt(x, 8000, fmin=55, hop=32, pad_mode="reflect").magnitude, wanted) < 1e-9


def test_misuse():
    with pytest.raises(wavelat.ParameterError, match="tuning in cents"):
        wavelat.cqt_stream(8000, tuning="auto")
    stream = wavelat.cqt_stream(8000, fmin=500)
    stream.push(noise((2, 10)))
    with pytest.raises(wavelat.WavelatError, match="leading axes"):
        stream.push(noise(10))
    stream.flush()
    with pytest.raises(wavelat.WavelatError, match="flushed"):
        stream.push(noise((2, 10)))
