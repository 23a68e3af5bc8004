import math

import numpy as np
import pytest
import soundfile
import soxr
from support import noise

from wavelat.io.audio.resampling import resampled_file

RATES = [8000, 11025, 16000, 22050, 32000, 44100, 48000, 96000]


def rounded_up(x, rate, new_rate):
    wanted = soxr.resample(x, rate, new_rate)
    return np.pad(wanted, [(0, math.ceil(len(x) * (new_rate / rate)) - len(wanted)), (0, 0)])


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("new_rate", [8000, 16000, 22050, 44100, 48000])
def test_a_clip_gets_the_samples_of_soxr(rate, new_rate):
    for length in (1, 3, 319, 320, 5001):
        x = noise((length, 2), dtype=np.float32)
        found = np.concatenate([*resampled_file(iter([x]), rate, new_rate, 2, np.float32, length)])
        wanted = rounded_up(x, rate, new_rate)
        assert found.shape == wanted.shape
        assert np.abs(found - wanted).max(initial=0) < 1e-5


def test_a_file_that_is_longer_than_its_header_says():
    x = noise((3000, 1), dtype=np.float32)
    found = np.concatenate([*resampled_file(iter(np.split(x, 3)), 16000, 22050, 1, np.float32, 1000)])
    assert np.array_equal(found, rounded_up(x, 16000, 22050))


@pytest.mark.slow
@pytest.mark.parametrize(("taken", "given"), [(taken, 307) for taken in range(103, 307, 8)])
def test_the_kept_filter_at_every_kind_of_ratio(taken, given):
    x = noise((3000, 1), dtype=np.float32)
    found = np.concatenate([*resampled_file(iter([x]), 100 * taken, 100 * given, 1, np.float32, 3000)])
    assert np.abs(found - rounded_up(x, 100 * taken, 100 * given)).max() < 1e-5


def test_a_rate_that_no_recording_has(refused):
    soundfile.write("a.wav", noise(200_000) / 8, 1)
    refused("cqt", "a.wav", "--sr", 22050, cause="claims a sample rate of 1 Hz", status=1)
