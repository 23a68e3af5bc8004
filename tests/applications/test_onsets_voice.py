"""`min_gap`, `pitched` and the preset `voice`, on a synthetic singer."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal.windows import tukey
from support import clicks, noise

import wavelat
from wavelat.applications.onsets.api import find_onsets
from wavelat.applications.onsets.defaults import OnsetDefaults, OnsetRequest
from wavelat.applications.onsets.detection import OnsetOptions, Onsets, join
from wavelat.applications.onsets.periodicity import Periodicity
from wavelat.applications.onsets.selection import selected
from wavelat.base.progress import no_progress
from wavelat.io.audio.reader import Audio
from wavelat.sources.source import _from_audio

SR, SECONDS = 8000, 8
NOTES = 0.5 + 0.75 * np.arange(10)
VOICE = {"pitched": True, "min_gap": 0.2}


def verse():
    """Vowels with vibrato, and a breath before each."""
    x, t = np.zeros(SECONDS * SR), np.arange(int(0.45 * SR)) / SR
    for index, time in enumerate(NOTES):
        phase = 2 * np.pi * np.cumsum(110 * 2 ** (index * 5 % 24 / 12 + 0.02 * np.sin(35 * t))) / SR
        x[int(time * SR) :][: len(t)] = sum(np.sin(k * phase) / k for k in range(1, 9)) * tukey(len(t), 0.08) / 4
        x[int((time - 0.24) * SR) :][:1200] += 0.08 * noise(1200, index) * tukey(1200, 0.2)
    return x


def blockwise(blocks, sr, **options):
    audio = Audio(sr, 1, "FLOAT", "single", None, (block[None].astype(np.float32) for block in blocks))
    return find_onsets(
        _from_audio(audio, OnsetRequest(OnsetDefaults()).build(sr)), OnsetOptions(**options), no_progress
    )


@pytest.mark.parametrize("options", [{}, {"online": True}, {"transform": "stft"}], ids=str)
def test_breaths_are_no_notes(options):
    assert len(wavelat.onsets(verse(), SR, **options).times) >= 2 * len(NOTES)
    for gain in (1, 1e-6):
        assert wavelat.onsets(verse() * gain, SR, **VOICE, **options).times == pytest.approx(NOTES, abs=0.03)


@pytest.mark.parametrize("gain", [0.1, 0.01])
def test_a_quiet_verse_between_loud_ones(gain):
    x, wanted = np.concatenate([verse(), gain * verse(), verse()]), np.add.outer([0, 8, 16], NOTES).ravel()
    assert wavelat.onsets(x, SR, **VOICE).times == pytest.approx(wanted, abs=0.03)
    online = wavelat.onsets(x, SR, **VOICE, online=True).times
    assert online[online > 14] == pytest.approx(wanted[wanted > 14], abs=0.03)


def test_clicks_in_hum_and_a_faint_echo_are_no_notes():
    pause = clicks([1, 3, 5], SR, 8) / 4
    pause[2 * SR :][: SR // 2] += verse()[SR // 2 : SR] / 20
    x = np.concatenate([verse(), pause, verse()])
    x += 0.005 * np.sin(2 * np.pi * 100 * np.arange(len(x)) / SR)
    assert np.count_nonzero(abs(wavelat.onsets(x, SR).times - 12) < 3.5) >= 4
    assert wavelat.onsets(x, SR, **VOICE).times == pytest.approx([*NOTES, *NOTES + 16], abs=0.03)


def test_an_offset_and_opposite_channels_change_nothing():
    x = np.stack([verse(), -verse()]) + 0.3
    assert wavelat.onsets(x, SR, **VOICE).times == pytest.approx(NOTES, abs=0.03)


@pytest.mark.parametrize("x", [np.zeros(SR), np.ones(1), noise(100), clicks([0.5, 0.99], SR, 1)], ids=len)
def test_nothing_pitched(x):
    assert not len(wavelat.onsets(x, SR, **VOICE).times)


def test_periodicity_is_the_peak_of_the_normalised_autocorrelation():
    x = verse()[3800:5000] + noise(1200) / 20
    periodicity, level = Periodicity(SR, 1).push(x[None])[:, 6]
    window = x[480 - 184 : 480 + 184] - x[480 - 184 : 480 + 184].mean()
    pairs = [(window[:-lag], window[lag:]) for lag in range(SR // 900, SR // 65 + 1)]
    assert periodicity == pytest.approx(max(a @ b / np.sqrt((a @ a) * (b @ b)) for a, b in pairs), rel=1e-5)
    assert level == pytest.approx(10 * np.log10(window.var()), abs=1e-4)


@given(st.dictionaries(st.integers(0, 99), st.integers(1, 9)), st.integers(1, 30), st.integers(1, 100))
def test_the_gap_keeps_the_strongest_first_however_the_onsets_arrive(strengths, gap, size):
    wanted = []
    for step in sorted(strengths, key=lambda step: (-strengths[step], step)):
        wanted += [step] * all(abs(step - other) >= gap for other in wanted)

    def part(frames):
        steps = [step for step in frames if step in strengths]
        found = np.array(steps) / 100, np.array([strengths[step] for step in steps], float)
        return Onsets(*found, *[np.array(frames) / 100] * 3)

    found = join([*selected((part(range(start, start + size)) for start in range(0, 100, size)), gap / 100, None)])
    assert found.times.tolist() == [step / 100 for step in sorted(wanted)]
    assert found.strengths.tolist() == [strengths[step] for step in sorted(wanted)]


@pytest.mark.slow
def test_online_reports_once_the_gap_has_passed():
    heard = []

    def blocks():
        for start in range(0, SECONDS * SR, 80):
            heard.append((start + 80) / SR)
            yield x[start : start + 80]

    def reports(**options):
        return [(time, heard[-1]) for part in blockwise(blocks(), SR, online=True, **options) for time in part.times]

    x = verse()
    plain, voice = dict(reports()), reports(**VOICE)
    assert [time for time, _ in voice] == wavelat.onsets(x.astype(np.float32), SR, online=True, **VOICE).times.tolist()
    assert max(at - plain[time] for time, at in voice) == pytest.approx(0.2, abs=0.06)  # give or take some frames


@pytest.mark.slow
def test_online_memory_does_not_grow():
    block = verse()[::4]

    def peak(blocks):
        tracemalloc.start()
        count = sum(len(part.times) for part in blockwise([block] * blocks, SR // 4, online=True, **VOICE))
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count > blocks
        return size

    peak(1)
    assert peak(40) < peak(8) + 100_000  # keeping the measurements would add 200 kB


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"boundary": "periodic"}, {"bins_per_octave": 12, "spacing": "geometric"}])
def test_from_coefficients(settings):
    bank = wavelat.FilterBank(**settings, hop=64, sr=SR)
    data = wavelat.Coefficients(bank.analyze(verse()), bank, SR, SECONDS * SR)
    assert wavelat.onsets(data, **VOICE).times == pytest.approx(NOTES, abs=0.03)
    magnitudes = replace(data, coefs=np.abs(data.coefs))
    assert np.diff(wavelat.onsets(magnitudes, min_gap="500ms").times).min() >= 0.5
    with pytest.raises(wavelat.WavelatError, match=r"no phase.*leave pitched out"):
        wavelat.onsets(magnitudes, pitched=True)


@pytest.mark.slow
def test_the_command(cli, refused):
    soundfile.write("a.wav", verse(), SR)

    def times(*arguments):
        return [float(line) for line in cli("onsets", *arguments).out.split()]

    assert times("a.wav", "-c", "voice") == pytest.approx(NOTES, abs=0.03)
    assert times("a.wav", "--pitched", "--min-gap", "200ms", "--plot", "a.png") == times("a.wav", "-c", "voice")
    assert times("a.wav", "-c", "voice", "--online") == pytest.approx(NOTES, abs=0.03)
    assert times("a.wav", "-c", "voice", "--start", "2.2") == pytest.approx(NOTES[3:], abs=0.03)
    assert np.diff(times("a.wav", "-c", "voice", "--min-gap", "1s")).min() >= 1
    cli("analyze", "a.wav", "--hop", "64")
    assert times("a.npz", "-c", "voice") == pytest.approx(NOTES, abs=0.03)
    refused("onsets", "a.wav", "--min-gap", "-1", cause="--min-gap must be at least 0", status=2)
    refused("onsets", "a.wav", "--pitched", "--sr", "1kHz", cause="at least 1800 Hz", status=1)


def test_the_cut_before_an_excerpt_removes_no_onset(cli):
    held = np.sin(2 * np.pi * 220 * np.arange(4 * SR) / SR)
    soundfile.write("a.wav", held / 2 + clicks([2.2], SR, 4) / 8, SR)
    assert float(cli("onsets", "a.wav", "--start", "2", "--min-gap", "1").out) == pytest.approx(2.2, abs=0.02)
