"""Onsets that one can cut by."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support import noise

import wavelat

SR = 44100


def hertz(midi):
    return 440 * 2 ** ((np.asarray(midi) - 69) / 12)


def note(midi, seconds, release, sr=SR):
    t = np.arange(int(seconds * sr)) / sr
    partials = sum(np.sin(2 * np.pi * hertz(midi) * h * t) / h for h in range(1, 9))
    return 0.2 * partials * np.minimum(np.minimum(t / 0.005, (seconds - t) / release), 1)


def after_silence(*parts):
    return np.concatenate([np.zeros(SR // 2), *parts])


def sung(notes, seconds=0.6, vowel=((700, 110), (1150, 120), (2600, 160)), partials=44, glide=0.05):
    """By default an "ah". It has glides from note to note, and a vibrato of 30 cents."""
    t = np.arange(int(len(notes) * seconds * SR)) / SR
    corners = (seconds * np.arange(1, len(notes))[:, None] + [-glide / 2, glide / 2]).ravel()
    pitch = np.interp(t, corners, np.repeat(notes, 2)[1:-1]) + 0.3 * np.sin(2 * np.pi * 5.5 * t)
    phase = 2 * np.pi * np.cumsum(hertz(pitch)) / SR
    x = sum(np.sin(h * phase) / h for h in range(1, partials + 1))
    for formant, width in vowel:
        r = np.exp(-np.pi * width / SR)
        x = lfilter([1], [1, -2 * r * np.cos(2 * np.pi * formant / SR), r * r], x)
    return 0.5 * x / np.abs(x).max() * np.minimum(np.minimum(t / 0.02, (t[-1] - t) / 0.05), 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("notes", "seconds", "release"),
    [([60, 64, 67, 72], 0.5, 0.02), ([60, 62, 64, 65, 67, 69, 71, 72], 0.25, 0.05), ([36, 48, 84], 0.3, 0.002)],
)
@pytest.mark.parametrize("hiss", [0, 1e-4])
def test_the_end_of_a_note_is_no_onset(notes, seconds, release, hiss):
    x = after_silence(*(np.pad(note(midi, seconds, release), (0, int(seconds * SR))) for midi in notes))
    wanted = 0.5 + 2 * seconds * np.arange(len(notes))
    assert wavelat.onsets(x + hiss * noise(len(x)), SR).times == pytest.approx(wanted, abs=0.02)


def test_a_click_that_ends_a_note_is_one():
    x = after_silence(note(60, 0.5, 0.005), 3 * noise(200), np.zeros(SR))
    assert wavelat.onsets(x, SR).times == pytest.approx([0.5, 1], abs=0.02)


@pytest.mark.parametrize("gap", [0.04, 0.05])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_fast_roll(gap, seed):
    bursts = noise((24, int(gap * SR)), seed) * np.exp(-200 * np.arange(int(gap * SR)) / SR) / 4
    assert 22 <= len(wavelat.onsets(after_silence(*bursts, np.zeros(SR // 2)), SR).times) <= 24


@pytest.mark.parametrize("lowest", [40, 45, 57])
def test_a_legato_singer(lowest):
    x = after_silence(sung(lowest + np.array([0, 2, 4, 2, 0])), np.zeros(SR // 2))
    assert wavelat.onsets(x, SR, pitched=True, min_gap=0.2).times == pytest.approx(0.5 + 0.6 * np.arange(5), abs=0.05)


@pytest.mark.parametrize("notes", [[40, 41, 42, 43, 44], [44, 42, 40, 42, 44]])
@pytest.mark.parametrize("voice", [{}, {"vowel": (), "partials": 12}], ids=["ah", "no vowel"])
def test_a_bass_who_glides_slowly(notes, voice):
    x = after_silence(sung(notes, glide=0.1, **voice), np.zeros(SR // 2))
    assert wavelat.onsets(x, SR, pitched=True, min_gap=0.2).times == pytest.approx(0.5 + 0.6 * np.arange(5), abs=0.05)


def test_a_bass_in_opposite_phase_under_a_held_chord():
    t = np.arange(SR // 2) / SR
    envelope = np.minimum(np.minimum(t / 0.02, (0.5 - t) / 0.1), 1) * np.exp(-4 * t)
    bass = after_silence(*(np.sin(2 * np.pi * hertz(midi) * t) * envelope / 8 for midi in (28, 33, 30, 35)))
    chord = note(60, len(bass) / SR, 0.001) + note(67, len(bass) / SR, 0.001) + noise(len(bass)) / 1000
    in_phase, opposite = (wavelat.onsets(np.stack([chord + bass, chord + sign * bass]), SR).times for sign in (1, -1))
    assert in_phase == pytest.approx(0.5 * np.arange(5), abs=0.03)
    assert opposite == pytest.approx(in_phase, abs=0.01)


@pytest.mark.parametrize("gains", [(1, 1), (1, -1), (0, 1), (1, -1, 0.5)])
def test_no_pair_of_channels_cancels(gains):
    x = after_silence(*(note(midi, 0.4, 0.3) for midi in (40, 60, 80)))
    assert wavelat.onsets(np.outer(gains, x), SR).times == pytest.approx([0.5, 0.9, 1.3], abs=0.02)
