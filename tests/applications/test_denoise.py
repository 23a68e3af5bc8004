"""Denoising, judged against the clean sound that the noise was added to."""

import re

import numpy as np
import pytest
import pywt.data
import soundfile
from scipy import signal
from support import noise

import wavelat
from wavelat.base.arrays import mean_of_neighbours
from wavelat.cli.demo_piece import demo_piece
from wavelat.errors import collect_warnings

SR = 16000


def decibels(found, reference):
    return 10 * np.log10(np.sum(np.square(found, dtype=float)) / np.sum(np.square(reference, dtype=float)) + 1e-30)


def gained(clean, noisy, result):
    return decibels(noisy - clean, result - clean)


@pytest.fixture(scope="module")
def piece():
    return signal.resample_poly(demo_piece().mean(axis=0), 160, 441)


def syllables(seconds):
    """A buzzing voice whose pitch wanders, in bursts with pauses between them."""
    t = np.arange(seconds * SR) / SR
    phase = 2 * np.pi * np.cumsum(130 + 25 * np.sin(5 * t)) / SR
    bursts = np.maximum(np.sin(2 * np.pi * 2.7 * t), 0) ** 2 * (t % 2 < 1.5)
    return sum(np.sin(k * phase) / k for k in range(1, 25)) * bursts / 5


def hum(length, hertz, seed=0):
    phase = 2 * np.pi * np.cumsum(hertz + 0.03 * np.sin(np.arange(length) / SR)) / SR
    starts = np.random.default_rng(seed).uniform(0, 7, 20)
    return sum(np.cos(k * phase + start) / k for k, start in enumerate(starts, 1))


@pytest.mark.parametrize("count", [3, 5, 7, 9, 19])
def test_the_running_mean_is_scipys(count):
    from scipy.ndimage import uniform_filter1d

    values = noise((30, 12))
    for axis in (0, 1):
        assert np.allclose(
            mean_of_neighbours(values, count, axis), uniform_filter1d(values, count, axis, mode="nearest")
        )


@pytest.mark.parametrize("sample", [None, "array", "span", "pair", "file"])
def test_hiss_is_lowered_with_no_delay(piece, sample):
    clean = np.r_[np.zeros(SR), piece]
    hiss = noise(len(clean)) * piece.std() / 5
    soundfile.write("noise.wav", signal.resample_poly(hiss[:SR], 3, 1), 3 * SR, "FLOAT")
    given = {None: None, "array": hiss[:SR], "span": "0-1", "pair": (0, 1), "file": "noise.wav"}[sample]
    result = wavelat.denoise(clean + hiss, SR, given)
    assert gained(clean, clean + hiss, result) > 6
    assert np.argmax(signal.correlate(result, clean)) == len(clean) - 1


def test_clean_music_and_held_notes_are_left_alone(piece):
    t = np.arange(5 * SR) / SR
    organ = sum(np.sin(2 * np.pi * hertz * k * t + k) / k for hertz in (110, 138.6, 164.8) for k in range(1, 40))
    # The organ's high overtones beat in each filter much as noise would, which makes it the hardest.
    for clean, limit in ((piece, -60), (np.sin(2 * np.pi * 440 * t), -60), (organ, -35)):
        assert decibels(wavelat.denoise(clean, SR) - clean, clean) < limit


@pytest.mark.parametrize("speech", [False, True])
@pytest.mark.parametrize("reduce", [6, 20])
def test_noise_alone_falls_by_the_limit_and_does_not_chirp(reduce, speech):
    hiss = noise(6 * SR)
    result = wavelat.denoise(hiss, SR, reduce=reduce, speech=speech)
    assert decibels(result, hiss) == pytest.approx(-reduce, abs=0.5)
    # Chirps are rare loud cells of a spectrogram. In Gaussian noise, the mean square of the powers is 2.
    powers = np.abs(signal.stft(result, nperseg=512)[2][2:-2, 4:-4]) ** 2
    assert np.mean((powers / powers.mean(axis=1, keepdims=True)) ** 2) < 2.3


def test_noise_is_followed_as_it_changes():
    level = np.r_[np.geomspace(1, 4, 40 * SR), np.full(20 * SR, 0.5), np.zeros(3 * SR), np.full(17 * SR, 2)]
    hiss = noise(len(level), dtype=np.float32) * level
    result = wavelat.denoise(hiss, SR)
    for start in (0, 20, 35, 43, 57, 64, 77):
        part = slice(start * SR, (start + 3) * SR)
        assert decibels(result[part], hiss[part]) < -15, start


def test_an_attack_is_not_smeared():
    clean = np.zeros(4 * SR)
    clean[2 * SR : 2 * SR + 800] = 30 * noise(800, 1) * np.exp(-np.arange(800) / 150)
    hiss = noise(len(clean))
    result = wavelat.denoise(clean + hiss, SR)
    before, attack = slice(2 * SR - 480, 2 * SR - 16), slice(2 * SR, 2 * SR + 160)
    assert decibels(result[before], hiss[before]) < 0
    assert abs(decibels(result[attack], clean[attack])) < 0.5


def test_the_stereo_image_stays(piece):
    source = piece + noise(len(piece)) * piece.std() / 5
    left, right = wavelat.denoise(np.outer([1, 0.3], source), SR)
    assert decibels(right - 0.3 * left, right) < -90


@pytest.mark.parametrize("weaker", [0.5, 0.2])
def test_a_note_that_is_panned_keeps_its_place(piece, weaker):
    for source in (piece, np.sin(2 * np.pi * 440 * np.arange(len(piece)) / SR) * np.hanning(len(piece))):
        result = wavelat.denoise(np.outer([1, weaker], source) + noise((2, len(source))) * source.std() / 8, SR)
        left, right = result @ source
        assert abs(20 * np.log10(right / left / weaker)) < 0.5


def test_no_channel_is_worse_than_when_it_is_treated_alone(piece):
    voice = syllables(5)[: len(piece)]
    clean = np.stack([piece, piece, 1000 * voice, 1e-4 * piece[::-1]])
    noisy = clean + noise(clean.shape) * clean.std(axis=1, keepdims=True) * [[0.001], [0.5], [0.3], [0.1]]
    for own, given, together in zip(clean, noisy, wavelat.denoise(noisy, SR), strict=True):
        assert decibels(together - own, wavelat.denoise(given, SR) - own) < 0.5


@pytest.fixture(scope="module")
def ecg():
    beats = np.tile(pywt.data.ecg().astype(float), 8)
    return beats - beats.mean()


@pytest.mark.parametrize(("below", "least"), [(10, 6), (20, 3)])
def test_an_ecg(ecg, below, least):
    noisy = ecg + noise(len(ecg)) * ecg.std() * 10 ** (-below / 20)
    assert gained(ecg, noisy, wavelat.denoise(noisy, 360)) > least


def test_faint_hiss_beside_a_held_note_with_bow_noise_costs_nothing():
    t = np.arange(6 * SR) / SR
    bow = signal.lfilter(*signal.butter(2, [200, 900], "bandpass", fs=SR), noise(len(t), 1))
    clean = sum(np.sin(2 * np.pi * 220 * k * t + 0.02 * k * np.sin(35 * t)) / k**2 for k in range(1, 12)) + bow / 10
    clean *= 1 + 0.5 * np.sin(2 * t)
    noisy = clean + noise(len(t)) * clean.std() / 30
    assert gained(clean, noisy, wavelat.denoise(noisy, SR)) > 0


@pytest.mark.parametrize(
    "keys", [{}, {"noise": 1000 + noise(3000, 1) * 9}, {"hum": "auto"}], ids=["blind", "sample", "hum"]
)
def test_an_offset_changes_nothing_else(ecg, keys):
    noisy = ecg + noise(len(ecg)) * 9 + 20 * np.sin(2 * np.pi * 50 / 360 * np.arange(len(ecg))) * ("hum" in keys)
    result = wavelat.denoise(noisy + 1e6, 360, **keys) - 1e6
    assert np.abs(result - wavelat.denoise(noisy, 360, **keys)).max() < 0.01
    assert gained(ecg, noisy, result) > 4


def test_arrays_tables_and_audio_take_one_path(cli, piece):
    x = 0.3 + piece / 4 + noise(len(piece)) / 100
    soundfile.write("a.wav", x, SR, "DOUBLE")
    np.savetxt("a.csv", x)
    for command, wanted in (("denoise", wavelat.denoise(x, SR)), ("edit --erase -90Hz", wavelat.edit(x, SR, "-90Hz"))):
        cli(*command.split(), "a.wav", "-o", "b.wav")
        cli(*command.split(), "a.csv", "-o", "b.csv", "--rate", SR)
        assert np.array_equal(soundfile.read("b.wav")[0], wanted)
        assert np.array_equal(np.loadtxt("b.csv"), wanted)


def test_the_noise_comes_from_the_same_channel(cli, refused, ecg):
    columns = np.c_[ecg + noise(len(ecg)) * 9, noise(len(ecg), 1) * 5000]
    np.savetxt("a.csv", columns, delimiter=",", header="ecg,other", comments="")
    np.savetxt("room.csv", noise((2000, 2), 2) * [5000, 9], delimiter=",", header="other,ecg", comments="")
    np.save("room.npy", noise((2000, 2), 2) * [9, 5000])
    for room, channel in (("room.csv", "ecg"), ("room.csv", "1"), ("room.npy", "1")):
        cli("denoise", "a.csv", "-o", "b.csv", "--rate", 360, "--channel", channel, "--noise", room)
        assert gained(ecg, columns[:, 0], np.loadtxt("b.csv", delimiter=",", skiprows=1)[:, 0]) > 5
    np.save("room.npy", noise((3, 2000)))
    refused("denoise", "a.csv", "--rate", 360, "--noise", "room.npy", cause="has 3 channels", status=1)


def test_the_noise_above_a_sample_of_a_lower_rate_is_estimated():
    soundfile.write("room.wav", signal.resample_poly(noise(SR, 1), 1, 4), SR // 4, "FLOAT")
    assert decibels(wavelat.denoise(hiss := noise(4 * SR), SR, "room.wav"), hiss) < -18


def test_the_summary_says_what_was_done(cli):
    soundfile.write("a.wav", noise(5 * SR) / 100 + hum(5 * SR, 60) / 30, SR)
    said = cli("denoise", "a.wav", "--hum", "auto", "--reduce", "12").err
    assert re.search(r"hum at 60\.0\d Hz removed, noise lowered by 1(1\.[89]|2\.0) dB from -40 dBFS", said)


@pytest.mark.parametrize("hertz", [349.2, 659.3, 100, 150.2, 299.5])
def test_a_held_note_is_no_hum(hertz):
    t = np.arange(6 * SR) / SR
    note = sum(np.sin(2 * np.pi * hertz * k * t) / k for k in range(1, 3 if hertz == 100 else 9)) + noise(len(t)) / 1e3
    with pytest.warns(wavelat.WavelatWarning, match="found no hum"):
        assert np.array_equal(wavelat.denoise(note, SR, reduce=0, hum="auto"), note)


@pytest.mark.parametrize(("hertz", "sr", "given"), [(60, 128, "auto"), (60, 128, 60), (50, 125, "auto")])
def test_hum_near_half_the_rate(hertz, sr, given):
    clean = noise(30 * sr)
    noisy = clean + 3 * np.sin(2 * np.pi * hertz / sr * np.arange(len(clean)))
    assert gained(clean, noisy, wavelat.denoise(noisy, sr, reduce=0, hum=given)) > 20


def test_speech_removes_more_from_a_voice_in_unsteady_noise():
    clean = syllables(6)
    noisy = clean + noise(len(clean)) * clean.std() / 2 * (1 + 0.3 * np.sin(np.arange(len(clean)) / SR * 4))
    usual, speech = (gained(clean, noisy, wavelat.denoise(noisy, SR, speech=flag)) for flag in (False, True))
    assert speech > max(usual + 1, 6)


@pytest.mark.parametrize(("hertz", "given"), [(50.07, "auto"), (59.9, "auto"), (48.5, 48.5)])
def test_hum_is_removed(piece, hertz, given):
    for clean in (piece, syllables(45)):
        noisy = clean + hum(len(clean), hertz) * clean.std() / 3
        assert gained(clean, noisy, wavelat.denoise(noisy, SR, reduce=0, hum=given)) > 16


def test_without_hum_auto_says_so_and_changes_nothing(piece):
    with pytest.warns(wavelat.WavelatWarning, match="found no hum"):
        assert np.array_equal(wavelat.denoise(piece, SR, reduce=0, hum="auto"), piece)


@pytest.mark.parametrize("sr", [256, 8000, 192000])
@pytest.mark.parametrize("shape", [(1,), (80,), (6, 30000)])
def test_any_rate_length_and_channels(sr, shape):
    for x in (np.zeros(shape, np.float32), noise(shape), noise(shape, dtype=np.float32) * np.float32(1e-12)):
        with collect_warnings():
            result = wavelat.denoise(x, sr, hum="auto")
        assert (result.shape, result.dtype) == (x.shape, x.dtype)
        assert np.square(result, dtype=float).sum() <= 1.001 * np.square(x, dtype=float).sum()


def test_a_clip_too_short_to_judge_stays_as_it_is():
    with pytest.warns(wavelat.WavelatWarning, match="too short"):
        assert np.array_equal(wavelat.denoise(x := noise(2000), SR), x)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("2-1", "reversed"),
        ("1-1", "empty"),
        ("5-6", "past the end"),
        ("0-0.001", "lasts only"),
        ("0-1,50-60Hz", "has a band"),
        ("absent.wav", "no file"),
        (np.zeros((100, 2)), "channels, samples"),
    ],
)
def test_wrong_noise_is_refused(given, cause):
    with pytest.raises(wavelat.WavelatError, match=cause):
        wavelat.denoise(noise(2 * SR), SR, given)


def test_the_command_names_the_preset_for_speech_only(cli, piece):
    for name, clean in (("voice", syllables(5)), ("music", piece)):
        soundfile.write(f"{name}.wav", clean + noise(len(clean)) / 300, SR)
    assert "-c speech" in cli("denoise", "voice.wav").err
    assert "-c speech" not in cli("denoise", "music.wav").err
    assert "-c speech" not in cli("denoise", "voice.wav", "-o", "a.wav", "-c", "speech", "--subtype", "FLOAT").err
    assert np.array_equal(soundfile.read("a.wav", dtype="float32")[0], wavelat.denoise("voice.wav", speech=True))


@pytest.mark.parametrize("ends", ["fades", "dither"])
def test_quiet_ends_do_not_hide_the_noise_of_a_short_recording(piece, ends):
    hiss, t = noise(len(piece)) * piece.std() / 5, np.arange(len(piece)) / SR
    usual = gained(piece, piece + hiss, wavelat.denoise(piece + hiss, SR))
    fade = np.minimum(np.minimum(t, t[::-1]), 1)
    clean, noisy = (x * fade if ends == "fades" else np.pad(x, SR) for x in (piece, piece + hiss))
    noisy += 1e-5 * noise(len(noisy), 1) * (ends == "dither")
    assert gained(clean, noisy, wavelat.denoise(noisy, SR)) > usual - 2 > 2


def test_a_wall_of_sound_after_a_quiet_start_is_not_taken_for_noise():
    wall = noise(7 * SR) / 10
    wall[: SR // 4] /= 1000
    assert np.std(wavelat.denoise(wall, SR) - wall) < wall.std() / 100
