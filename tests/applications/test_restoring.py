"""Clicks, rumble and healing, judged against the clean sound that was damaged."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from support import music, noise, tones

import wavelat
from wavelat.plotting import figure

SR = 22050


def decibels(found, reference):
    return 10 * np.log10(np.sum(np.square(found, dtype=float)) / np.sum(np.square(reference, dtype=float)) + 1e-30)


def rings(times, sr, length, size=0.3):
    """Each lasts half a millisecond."""
    clicks, t = np.zeros(length, np.float32), np.arange(max(sr // 2000, 3))
    for number, time in enumerate(times):
        hertz = min(2000 + 700 * (number % 7), sr / 3)
        clicks[round(time * sr) + t] += (
            size * (-0.8) ** (number % 5) * np.exp(-4 * t / len(t)) * np.cos(2 * np.pi * hertz * t / sr)
        )
    return clicks


def declicked(x, sr=SR):
    return wavelat.denoise(x, sr, reduce=0, clicks=True)


@pytest.mark.parametrize("sr", [8000, 22050, 48000, 192_000])
def test_crackle_goes_at_any_rate(sr):
    clean = music(sr, 2)
    clicks = rings(np.sort(np.random.default_rng(0).uniform(0.01, 1.99, 30)), sr, len(clean))
    clicks *= clean.std() / clicks.std() / 8
    assert decibels(declicked(clean + clicks, sr) - clean, clicks) < -12


def test_lone_clicks_go_from_their_own_channel_and_all_else_stays_bit_for_bit(cli):
    clean = np.stack([tones([220, 277, 330], SR, 13, 6), tones([110], SR, 13, 9)]) / 12 + noise((2, 13 * SR)) / 3000
    times = [0.05, 2.0, 4.9999, 10.0003, 12.9]  # two of them where the stretches meet
    damaged = clean + np.outer([1, 0], rings(times, SR, 13 * SR))
    soundfile.write("a.wav", damaged.T, SR, "PCM_24")
    (record,) = cli("denoise", "a.wav", "-o", "b.wav", "--clicks", "--reduce", 0, "--json").records
    before, after = (soundfile.read(name)[0].T for name in ("a.wav", "b.wav"))
    is_far = np.abs(np.arange(13 * SR)[:, None] / SR - times).min(axis=1) > 0.01
    assert record["clicks"] == 5
    assert np.array_equal(after[:, is_far], before[:, is_far])
    assert np.array_equal(after[1], before[1])
    assert decibels(after - clean, before - clean) < -25


def pulses(hertz):
    return signal.lfilter([1], [1, -1.2, 0.8], np.diff(np.floor(np.arange(3 * SR + 1) * hertz / SR))) / 4


def hits(decay):
    t = np.arange(3 * SR) / SR % 0.11
    return noise(len(t)) * np.exp(-t / decay) / 4


@pytest.mark.parametrize(
    "sound",
    [music(SR, 3), pulses(80), pulses(440), hits(0.005), hits(0.03), tones([1000], SR, 1), noise(SR) / 4],
    ids=["music", "low voice", "trumpet", "castanets", "drums", "tone", "noise"],
)
def test_sound_without_clicks_is_left_alone(sound):
    sound = sound + noise(len(sound), 5) / 10_000
    assert decibels(declicked(sound) - sound, sound) < -50


@pytest.mark.parametrize("shape", [(1,), (80,), (3, 9000)])
@pytest.mark.parametrize("sr", [250, 44100])
def test_any_length_and_silence(shape, sr):
    for x in (np.zeros(shape), np.full(shape, 7.0), noise(shape, dtype=np.float32) * np.float32(1e-12)):
        assert np.array_equal(declicked(x, sr), x)


def test_the_preset_takes_out_clicks_rumble_hum_and_hiss(cli):
    clean, t = music(SR), np.arange(len(music(SR))) / SR
    hum = sum(np.sin(2 * np.pi * 50 * k * t) / k for k in (1, 2, 3, 5)) / 100
    damage = rings(np.arange(0.1, 4.9, 0.13), SR, len(t)) + np.sin(2 * np.pi * 12 * t) / 20 + hum + noise(len(t)) / 200
    soundfile.write("a.wav", clean + damage, SR, "FLOAT")
    said = cli("denoise", "a.wav", "-o", "b.wav", "-c", "record").err
    assert re.search(
        r"\d\d clicks removed, all below 30 Hz removed, hum at (50\.0|49\.9)\d Hz removed, noise lowered", said
    )
    result = soundfile.read("b.wav", dtype="float32")[0]
    assert decibels(result - clean, damage) < -18
    assert np.array_equal(result, wavelat.denoise("a.wav", clicks=True, hum="auto", rumble=30).astype("f"))


def test_an_excerpt_takes_its_noise_from_the_whole_file(cli):
    soundfile.write("a.wav", np.r_[np.zeros(SR), tones([440], SR, 3) / 4] + noise(4 * SR) / 100, SR, "FLOAT")
    cli("denoise", "a.wav", "-o", "b.wav", "--noise", "0-1", "--start", 2, "--duration", 1.5)
    result, clean = soundfile.read("b.wav")[0], tones([440], SR, 1.5) / 4
    assert decibels(result - clean, noise(len(clean)) / 100) < -6


@pytest.mark.parametrize("start", [0.03, 2.1, 4.72])
def test_healing_a_squeak_beats_erasing_it(start):
    clean, t = tones([196, 247, 294], SR, 5, 8) / 25 + noise(5 * SR) / 300, np.arange(SR // 4) / SR
    damaged, span = clean.copy(), slice(round(start * SR), round(start * SR) + len(t))
    damaged[span] += signal.chirp(t, 1000, 0.25, 1450) * signal.windows.tukey(len(t), 0.3) / 4
    box = f"{start - 0.03:.2f}-{start + 0.28:.2f},900-1600Hz"
    healed, erased = wavelat.edit(damaged, SR, heal=box), wavelat.edit(damaged, SR, erase=box)
    assert decibels(healed - clean, erased - clean) < -1
    assert decibels(healed - clean, damaged - clean) < -15


@pytest.mark.parametrize("region", ["1.9-2.5", "1.9-2.5,100-5000Hz"])
def test_a_cough_in_a_pause_leaves_room_tone(region):
    room = noise(5 * SR) / 1000
    cough = signal.sosfilt(signal.butter(8, [300, 3000], "bandpass", fs=SR, output="sos"), noise(SR * 2 // 5, 1))
    damaged, span = room.copy(), slice(2 * SR, 2 * SR + len(cough))
    damaged[span] += cough * np.hanning(len(cough)) / 5
    assert abs(decibels(wavelat.edit(damaged, SR, heal=region)[span], room[span])) < 3


def test_a_long_whistle_is_healed_by_what_lies_below_and_above():
    room = noise(6 * SR) / 100
    healed = wavelat.edit(room + tones([3000], SR, 6) / 4, SR, heal="2850-3150Hz")
    assert decibels((healed - room)[SR:-SR], room[SR:-SR]) < -10
    with pytest.raises(wavelat.WavelatError, match="no surroundings"):
        wavelat.edit(room, SR, heal="0-")


def test_many_regions_are_healed_as_each_is_alone():
    x, boxes = noise(40 * SR) / 100, [f"{at}-{at + 0.2},900-1600Hz" for at in np.arange(1, 39, 0.9).round(1)]
    x += tones([1200], SR, 40) * (np.abs((np.arange(len(x)) / SR - 1) % 0.9 - 0.1) < 0.05)
    span = slice(round(27.9 * SR), round(28.3 * SR))
    together, alone = wavelat.edit(x, SR, heal=boxes)[span], wavelat.edit(x, SR, heal=boxes[30])[span]
    assert abs(decibels(together, alone)) < 1
    assert decibels(together, x[span]) < -15


RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tBegin File\tFile Offset (s)\n"


def test_ravens_channels_and_files(cli):
    Path("in").mkdir()
    for name in "abc":
        soundfile.write(f"in/{name}.wav", np.ones((24000, 2)) / 2, 8000)
    rows = ["1\tSpectrogram 1\t2\t0.5\t1\ta.wav\t0.5", "2\tSpectrogram 1\t1\t5\t5.5\tb.wav\t2"]
    Path("t.txt").write_text(RAVEN + "\n".join(rows))
    assert "holds no regions" in cli("edit", "in", "-o", "out", "--erase", "t.txt").err
    silent = {name: np.argwhere(soundfile.read(f"out/{name}.wav")[0][2000::4000] == 0).tolist() for name in "abc"}
    assert silent == {"a": [[1, 1]], "b": [[4, 0]], "c": []}
    cli("edit", "in/a.wav", "-o", "right.wav", "--erase", "t.txt", "--channel", 2)
    assert soundfile.read("right.wav")[0][6000] == 0


def test_an_odd_label_spoils_no_other_and_the_summary_counts_the_bands(cli, song):
    Path("l.txt").write_text("-0.05\t0.1\tearly\n0.3\t0.2\treversed\n0.4\t0.6\tbox\n\\\t500\t1500\n")
    said = cli("edit", song, "-o", "b.wav", "--erase", "l.txt").err
    assert "passed over 1 of its labels: line 2" in said
    assert "2 regions, 1 with a band and 1 without" in said
    assert not soundfile.read("b.wav")[0][:800].any()


@pytest.mark.parametrize(("region", "shown"), [("20-20.5,1-2kHz", (17.95, 22.55)), ("5-25", (0, 30))])
def test_the_picture_zooms_to_a_small_region(cli, monkeypatch, region, shown):
    drawn = []
    monkeypatch.setattr(figure, "save_figure", lambda drawing, _path: drawn.append(drawing.axes[0].get_xlim()))
    soundfile.write("a.wav", noise(240_000) / 8, 8000)
    cli("edit", "a.wav", "--erase", region, "--plot", "a.png")
    assert drawn == [pytest.approx(shown, abs=0.1)]
