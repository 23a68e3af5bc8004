import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import median_filter
from support import clicks, noise

import wavelat
from wavelat.applications.onsets.scores import score_onsets
from wavelat.cli.demo_piece import demo_piece

RATES = [16000, 22050, 44100, 48000, 96000]
TIMES = np.arange(9) * 0.3137


@pytest.mark.slow
@pytest.mark.parametrize("sr", RATES)
@pytest.mark.parametrize("options", [{}, {"online": True}, {"method": "flux"}, {"method": "envelope"}], ids=str)
def test_clicks_from_the_very_start(sr, options):
    found = wavelat.onsets(clicks(TIMES, sr, 3), sr, **options).times
    assert found == pytest.approx(TIMES, abs=0.01)
    assert found.min() >= 0


@pytest.mark.parametrize("method", ["logflux", "flux", "envelope"])
def test_silence(method):
    assert not len(wavelat.onsets(np.zeros(16000), 16000, method=method).times)


@pytest.mark.slow
@pytest.mark.parametrize("sr", [16000, 44100])
@pytest.mark.parametrize(("hertz", "semitones", "partials"), [(440, 0, 1), (440, 0.5, 6), (220, 1, 8), (880, 1, 3)])
def test_a_tone_with_vibrato_has_a_start_and_no_end(sr, hertz, semitones, partials):
    t = np.arange(int(2.3 * sr)) / sr
    phase = 2 * np.pi * np.cumsum(hertz * 2 ** (semitones / 12 * np.sin(2 * np.pi * 6 * t))) / sr
    tone = sum(np.sin(k * phase) / k for k in range(1, partials + 1))
    assert wavelat.onsets(tone, sr).times == pytest.approx([0], abs=0.01)


@pytest.mark.parametrize("sr", [8000, 16000, 44100])
def test_steady_noise(sr):
    assert len(wavelat.onsets(noise(15 * sr, dtype=np.float32), sr).times) < 15


def test_a_click_just_before_the_end_still_counts():
    assert wavelat.onsets(clicks([0.5, 0.97], 44100, 1), 44100).times == pytest.approx([0.5, 0.97], abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["wavelet", "stft"])
@pytest.mark.parametrize("online", [False, True])
def test_music_at_any_level(transform, online):
    piece = demo_piece()
    results = [wavelat.onsets(piece * gain, 44100, transform=transform, online=online) for gain in (1, 1e-6, 3e4)]
    for found in results:
        assert found.times == pytest.approx(0.25 * np.arange(1, 17), abs=0.015)
        assert found.times == pytest.approx(results[0].times, abs=1e-5)


def test_channels_in_opposite_phase_do_not_cancel():
    x = clicks([0.3], 16000, 1)
    assert len(wavelat.onsets(np.stack([x, -x]), 16000).times) == 1


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_coefficients_of_another_bank(boundary):
    bank, x = wavelat.FilterBank(boundary=boundary), clicks([0.3, 0.8], 44100, 1.2)
    found = wavelat.onsets(wavelat.Coefficients(np.abs(bank.analyze(x)), bank, 44100, len(x)))
    assert found.times == pytest.approx([0.3, 0.8], abs=0.01)


@pytest.mark.slow
def test_flux_is_the_papers():
    bank, x = wavelat.FilterBank("cauchy:2700"), demo_piece()[0] + 0.01 * noise(220_500)
    flux = np.maximum(np.diff(np.abs(bank.analyze(x))[20:], prepend=0), 0).sum(axis=0)
    peaks = (flux > np.roll(flux, 1)) & (flux >= np.roll(flux, -1)) & (flux > 1.34 * median_filter(flux, 11))
    wanted, found = bank.times(len(x), 44100)[peaks], wavelat.onsets(x, 44100, method="flux").times
    assert found[(found > 0.1) & (found < 4.8)] == pytest.approx(wanted[(wanted > 0.1) & (wanted < 4.8)], abs=0.012)


EVENTS = st.lists(st.integers(0, 100), min_size=1, max_size=25).map(lambda ticks: np.sort(ticks) / 100)


@pytest.mark.slow
@given(EVENTS, EVENTS)
def test_scores_are_mir_evals(reference, detected):
    score = score_onsets(reference, detected)
    assert (score.f_measure, score.precision, score.recall) == pytest.approx(
        mir_eval.onset.f_measure(reference, detected)
    )


def test_merging_labels():
    assert score_onsets([1, 1.02, 2], [1, 2]).recall == pytest.approx(2 / 3)
    assert score_onsets([1, 1.02, 2], [1, 2], merge=0.03).recall == 1
