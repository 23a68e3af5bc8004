"""What people do with a view by mistake is right, or is refused in words that say what to do."""

from dataclasses import replace

import numpy as np
import pytest
from support import edit_npz, error, music

import wavelat
from wavelat import WavelatError


@pytest.fixture(params=[None, "librosa"])
def view(request):
    return wavelat.cqt(music(8000, 1), 8000, fmin=110, hop=64, like=request.param)


def test_a_bare_matrix_is_not_taken_for_audio(view):
    decibels = 20 * np.log10(view.magnitude)
    for matrix in (view.magnitude, view.chroma(), decibels + 30, np.stack([view.magnitude] * 2), view.magnitude * 1j):
        for rate in (8000, None):
            with pytest.raises(WavelatError, match=r"looks like bins and frames.*wavelat\.cqt"):
                wavelat.griffinlim(matrix, rate)
    with pytest.warns(wavelat.WavelatWarning, match="bins and frames"):
        wavelat.plot(view.magnitude, 8000)


@pytest.mark.slow
def test_many_channels_of_sound_still_are():
    assert wavelat.griffinlim(music(8000, 1).reshape(10, -1), 8000, iterations=1).signal.shape == (10, 800)


@pytest.mark.slow
def test_a_view_that_is_cropped_in_time_works(view):
    view.magnitude = view.magnitude[:, 40:105]
    assert len(view.times) == 65
    found = wavelat.griffinlim(view, iterations=40).signal
    assert found.shape == (64 * 64,)
    wavelat.save("v.npz", view)
    assert np.array_equal(wavelat.cqt("v.npz").magnitude, view.magnitude)
    assert error(wavelat.cqt(found, 8000, fmin=110, hop=64).magnitude, view.magnitude) < 0.25
    assert wavelat.plot(view).axes[0].get_xlim() == (0, 64 * 64 / 8000)
    with pytest.raises(WavelatError, match="crop the signal"):
        view.apply(1)


def test_a_file_that_is_cropped_in_time_names_the_remedy(view):
    wavelat.save("v.npz", view)
    edit_npz("v.npz", "cropped.npz", magnitude=view.magnitude[:, :65])
    with pytest.raises(WavelatError, match="set length to 4096"):
        wavelat.cqt("cropped.npz")
    edit_npz("cropped.npz", "mended.npz", length=4096)
    assert wavelat.cqt("mended.npz").magnitude.shape == (63, 65)


def test_decibels_are_refused(view):
    data = wavelat.Coefficients(-np.abs(view.bank.analyze(music(8000, 1))), view.bank, 8000, 8000)
    view.magnitude = 20 * np.log10(view.magnitude)
    for source in (view, data):
        for function in (wavelat.plot, wavelat.griffinlim):
            with pytest.raises(WavelatError, match="not in dB"):
                function(source)
    with pytest.raises(WavelatError, match="not in dB"):
        wavelat.cqt(data)


def test_a_rate_that_contradicts_the_config_is_refused(view):
    wavelat.save("v.npz", view)
    wavelat.save("c.npz", wavelat.Coefficients(view.bank.analyze(music(8000, 1)), view.bank, 8000, 8000))
    for name in ("v.npz", "c.npz"):
        for rate in (16000, 2_000_000_000):
            edit_npz(name, "other.npz", sample_rate=rate)
            with pytest.raises(WavelatError, match=r"sample_rate .* contradicts"):
                wavelat.griffinlim("other.npz")
    with pytest.raises(WavelatError, match=r"sample_rate .* contradicts"):
        wavelat.griffinlim(replace(view, sample_rate=16000))


def test_a_bank_that_was_used_at_another_rate_still_opens():
    bank = wavelat.FilterBank(bins_per_octave=12, fmin=500, sr=16000)
    with pytest.warns(wavelat.WavelatWarning, match="16000"):
        view = wavelat.cqt(music(8000, 1), 8000, bank=bank)
    wavelat.save("v.npz", view)
    assert wavelat.cqt("v.npz").frequencies[0] == 250


def test_load_points_to_cqt(view):
    wavelat.save("v.npz", view)
    with pytest.raises(WavelatError, match=r"wavelat\.cqt"):
        wavelat.load("v.npz")
