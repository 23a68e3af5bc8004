import numpy as np
import pytest
import soundfile
from matplotlib.image import imread
from support import noise

import wavelat

SR = 8000


def levels(x, **keys):
    """In dB below the peak, (rows, columns)."""
    return np.asarray(wavelat.plot(wavelat.cqt(x, SR, reassign=True, **keys)).axes[0].images[0].get_array())


def test_the_picture_of_noise_is_not_speckled_as_its_matrix_is():
    x = noise(4 * SR)
    magnitude = wavelat.cqt(x, SR, reassign=True).magnitude
    assert np.mean(magnitude < 1e-4 * magnitude.max()) > 0.1
    assert np.mean(levels(x)[:, 100:-100] < -80) < 0.005


@pytest.mark.slow
def test_a_tone_stays_within_its_bin_and_a_click_within_its_frame():
    tone = levels(np.sin(2 * np.pi * 220 * np.arange(2 * SR) / SR), bins=50)
    assert np.sum(tone[:, 700] > -30) <= len(tone) / 50 + 1
    x = np.zeros(140 * 128)
    x[70 * 128] = 1
    click = levels(x, hop=128)
    assert np.sum(click.max(axis=0) > -30) == click.shape[1] / 140


def test_a_rest_that_the_filters_resolve_stays_dark():
    x = np.sin(2 * np.pi * 880 * np.arange(2 * SR) / SR)
    x[SR - 400 : SR + 400] = 0
    assert levels(x, fmin=440, hop=128)[:, 690:710].max() < -60


@pytest.mark.slow
@pytest.mark.parametrize(("x", "keys"), [(np.zeros(SR), {}), (np.ones(1), {}), (noise(SR), {"bins": 1})])
def test_a_view_with_next_to_nothing_is_drawn(x, keys):
    assert np.isfinite(levels(x, **keys)).all()


@pytest.mark.slow
def test_the_command_draws_the_same_while_measuring_and_from_the_file(cli, tmp_path):
    soundfile.write(tmp_path / "a.wav", 0.1 * noise(SR), SR)
    cli("cqt", "a.wav", "-o", "a.npz", "--reassign", "--plot", "first.png")
    cli("plot", "a.npz", "-o", "later.png")
    below_title = slice(60, None)
    np.testing.assert_array_equal(*(imread(tmp_path / name)[below_title] for name in ("first.png", "later.png")))
