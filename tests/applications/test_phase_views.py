from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import MUSICAL, MUSICAL_FLAGS, error, tones

import wavelat

BANK = wavelat.FilterBank(**MUSICAL)
T = np.arange(6000) / 8000


def tone(hertz):
    return np.sin(2 * np.pi * hertz * T) * np.hanning(len(T)) / 4


def level(x, low, high):
    """The norm between two frequencies."""
    hertz = np.fft.rfftfreq(x.shape[-1], 1 / 8000)
    return np.linalg.norm(np.fft.rfft(x)[..., (low <= hertz) & (hertz < high)], axis=-1)


def test_a_stereo_view_comes_back():
    x = np.stack([tone(110) + tone(660), tone(220) / 2])
    view = wavelat.cqt(x, 8000, bank=BANK)
    result = wavelat.griffinlim(view, iterations=30)
    measured = 20 * np.log10(error(wavelat.cqt(result.signal, 8000, bank=BANK).magnitude, view.magnitude))
    assert result.spectral_convergence_db == pytest.approx(measured, abs=0.1)
    assert measured < -25
    assert level(result.signal, 100, 240) == pytest.approx(level(x, 100, 240), rel=0.05)
    assert result.err_ms_db is result.err_stft_db is None


def test_edits_count_however_they_are_made():
    def view():
        return wavelat.cqt(tone(220), 8000, bank=BANK)

    octave_up = np.roll(view().magnitude, 12, axis=0)
    in_place, assigned = view(), view()
    in_place.magnitude[:] = octave_up
    assigned.magnitude = octave_up
    edited = (in_place, assigned, replace(view(), magnitude=octave_up))
    first, *others = (wavelat.griffinlim(each, iterations=20).signal for each in edited)
    assert all(np.array_equal(first, other) for other in others)
    assert level(first, 425, 455) > 0.98 * level(first, 0, 4001)


@pytest.mark.parametrize("method", ["raar", "fgla"])
def test_nothing_builds_up_beyond_the_bins_of_a_rough_view(method):
    view = wavelat.cqt(tone(110) + tone(300) + tone(1500), 8000, bank=BANK, bins=36)  # up to 415 Hz
    view.magnitude *= np.random.default_rng(0).uniform(0, 2, view.magnitude.shape)
    y = wavelat.griffinlim(view, method=method, iterations=40, starts=1).signal
    assert level(y, 0, 4001) == pytest.approx(level(tone(110) + tone(300), 0, 4001), rel=0.2)
    assert level(y, 500, 4001) + level(y, 0, 40) < 0.02 * level(y, 0, 4001)


@pytest.mark.parametrize("length", [1, 64, 500])
def test_silence(length):
    result = wavelat.griffinlim(wavelat.cqt(np.zeros(length), 8000, bank=BANK), iterations=2)
    assert np.array_equal(result.signal, np.zeros(length))
    assert np.isfinite(result.convergence).all()


def test_decibels_are_refused():
    view = wavelat.cqt(tone(220), 8000, bank=BANK)
    with pytest.raises(wavelat.WavelatError, match="negative"):
        wavelat.griffinlim(replace(view, magnitude=np.log(view.magnitude + 1e-9)))


def test_the_command_takes_cqt_files_and_folders_of_them(cli):
    Path("views").mkdir()
    soundfile.write("a.wav", tone(220), 8000, "FLOAT")
    cli("cqt", "a.wav", "-o", "views/a.npz", *MUSICAL_FLAGS)
    (record,) = cli("griffinlim", "views", "-o", "out", "--iterations", "20", "--json").records
    assert record["spectral_convergence_db"] < -25
    assert "warnings" not in record
    wanted = wavelat.griffinlim("views/a.npz", iterations=20).signal
    assert np.array_equal(soundfile.read(record["output"], dtype="float32")[0], wanted)


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{}, {"like": "librosa"}])
def test_magnitudes_may_dip_a_little_below_zero(keys):
    view = wavelat.cqt(np.r_[np.zeros(9000), tones(440, 8000, 1)], 8000, fmin=200, **keys)
    measured = view.magnitude
    view.magnitude = np.maximum(measured - measured.max() / 200, 0)
    wanted = wavelat.griffinlim(view, iterations=2).signal
    view.magnitude = measured - measured.max() / 200
    assert np.array_equal(wavelat.griffinlim(view, iterations=2).signal, wanted)
    wavelat.plot(view)
    for decibels in (20 * np.log10(measured + 1e-4), np.log10(measured / measured.max() + 0.2)):
        view.magnitude = decibels
        with pytest.raises(wavelat.WavelatError, match="not in dB"):
            wavelat.griffinlim(view, iterations=2)
