"""The default method on what is not clean music at 44.1 kHz: quiet passages, noise, cuts and extreme rates."""

import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import chirp, lfilter
from scipy.signal.windows import tukey
from support import noise

import wavelat
from wavelat.applications.onsets.defaults import OnsetDefaults, OnsetRequest
from wavelat.applications.onsets.detection import OnsetOptions, detect, join
from wavelat.cli.demo_piece import demo_piece
from wavelat.transform.interface import stream_frames

SR = 16000
TIMES = 0.25 * np.arange(1, 17)  # of the demo piece
MODES = pytest.mark.parametrize("options", [{}, {"online": True}, {"transform": "stft"}], ids=str)


def piece(sr=SR):
    return soxr.resample(demo_piece()[0], 44100, sr)


def note(start, hertz=330, decay=3, seconds=3):
    t = np.maximum(np.arange(seconds * SR) / SR - start, 0)
    return sum(np.sin(2 * np.pi * k * hertz * t) / (4 * k) for k in range(1, 6)) * np.exp(-decay * t)


def place(sounds, sr, seconds):
    x = np.zeros(int(seconds * sr), np.float32)
    for time, sound in sounds:
        x[round(time * sr) :][: len(sound)] += sound
    return x


@pytest.mark.parametrize("transform", ["wavelet", "stft"])
def test_a_quiet_passage_between_loud_ones(transform):
    found = wavelat.onsets(np.concatenate([piece(), piece() / 100, piece()]), SR, transform=transform).times
    assert found == pytest.approx(np.concatenate([TIMES, TIMES + 5, TIMES + 10]), abs=0.02)


def test_online_hears_a_quiet_passage_within_two_seconds():
    found = wavelat.onsets(np.concatenate([piece(), piece() / 100]), SR, online=True).times
    assert found[found > 6.9] == pytest.approx(TIMES[TIMES > 1.9] + 5, abs=0.02)


@pytest.mark.slow
@MODES
def test_nothing_in_the_noise_of_a_pause_or_a_fade(options):
    x = np.concatenate([piece(), np.zeros(10 * SR), piece(), np.zeros(10 * SR)])
    fade = np.minimum(1, np.geomspace(1e8, 1e-4, len(x)))
    found = wavelat.onsets(x + 1e-3 * fade * noise(len(x)), SR, **options).times
    assert found == pytest.approx(np.concatenate([TIMES, TIMES + 15]), abs=0.02)


@MODES
@pytest.mark.parametrize("sr", [1000, 16000])
@pytest.mark.parametrize("pole", [0, 0.99])
def test_steady_noise_stays_quiet(sr, pole, options):
    most = 3 if sr < 8000 and options.get("transform") else 1  # an STFT's few bins flicker more
    assert len(wavelat.onsets(lfilter([1e-3], [1, -pole], noise(20 * sr)), sr, **options).times) <= most


@pytest.mark.parametrize("options", [{}, {"online": True}, {"transform": "stft"}, {"method": "envelope"}], ids=str)
@pytest.mark.parametrize(
    "floor", [0.05, 1e-3 * noise(3 * SR), 0.01 + 1e-4 * noise(3 * SR)], ids=["DC", "noise", "both"]
)
def test_only_a_note_is_an_onset_at_the_first_sample(floor, options):
    assert wavelat.onsets(floor + note(1), SR, **options).times == pytest.approx([1], abs=0.02)
    assert wavelat.onsets(floor + note(0) + note(1, 440), SR, **options).times == pytest.approx([0, 1], abs=0.02)


def test_faint_hum_is_no_note_and_a_cymbal_is():
    hum = note(0, 50, decay=0, seconds=8) / 1000
    assert wavelat.onsets(hum + note(6, seconds=8), SR).times == pytest.approx([6], abs=0.02)
    cymbal = 0.05 * noise(3 * SR) * np.geomspace(1, 0.01, 3 * SR)
    assert wavelat.onsets(cymbal, SR).times == pytest.approx([0], abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--online"], ["--method", "envelope"], ["--plot", "a.png"]], ids=str)
def test_a_start_inside_a_held_note(cli, flags):
    soundfile.write("a.wav", note(0.2, decay=0) / 2 + note(1, 466) + note(2, 587), SR)
    for start, wanted in ((0.4, [1]), (1, [1, 2]), (1.5, [2])):
        (record,) = cli("onsets", "a.wav", "--start", start, "--duration", 1.3, "--json", *flags).records
        assert record["onsets"] == pytest.approx(wanted, abs=0.02)
        assert min(record["onsets"]) >= start


def test_the_lead_in_hides_no_mistake(cli, refused):
    soundfile.write("a.wav", note(0.2), SR)
    refused("onsets", "a.wav", "--start", 3.2, cause="lasts 3.000 s", status=1)
    cli("analyze", "a.wav")
    refused("onsets", "a.npz", "--start", 0.3, cause="apply to audio", status=2)


@pytest.mark.slow
@pytest.mark.parametrize("bins", [12, 36])
def test_a_musical_bank_and_its_coefficients(cli, bins):
    soundfile.write("a.wav", piece() + 0.01, SR, "FLOAT")
    cli("analyze", "a.wav", "--bins-per-octave", bins)
    for arguments in (["a.npz"], ["a.wav", "--bins-per-octave", bins]):
        assert cli("onsets", *arguments, "--json").records[0]["onsets"] == pytest.approx(TIMES, abs=0.02)


def sung(semitones):
    phase = 2 * np.pi * np.cumsum(220 * 2 ** (semitones / 12)) / SR
    return sum(np.sin(k * phase) / k for k in range(1, 9))


@pytest.mark.parametrize("transform", ["wavelet", "stft"])
def test_notes_that_only_change_pitch(transform):
    t, steps = np.arange(3 * SR) / SR, {0.5: 1, 0.9: -1, 1.4: 2, 1.8: 1, 2.4: -2}
    melody = sum(size * np.clip((t - time) / 0.1 + 0.5, 0, 1) for time, size in steps.items())
    x = sung(melody + 0.3 * np.sin(2 * np.pi * 6 * t))
    found = wavelat.onsets(x, SR, transform=transform)
    assert found.times == pytest.approx([0, *steps], abs=0.04)
    assert wavelat.onsets(x, SR, transform=transform, threshold=0.05).times == pytest.approx([0], abs=0.01)


@pytest.mark.parametrize("rate", [0, 3, 4, 5])
def test_a_glissando_or_a_slow_vibrato_is_no_melody(rate):
    t = np.arange(3 * SR) / SR
    x = sung(np.sin(2 * np.pi * rate * t) if rate else 6 * t)
    assert wavelat.onsets(x, SR).times == pytest.approx([0], abs=0.01)


@MODES
@pytest.mark.parametrize("sr", [250, 360, 1000, 4000])
def test_heart_sounds(sr, options):
    times = np.sort(np.add.outer(0.4 + 0.83 * np.arange(8), [0, 0.31]), axis=None)
    first, second = (
        np.hanning(n) * np.sin(2 * np.pi * f / sr * np.arange(n)) for f, n in ((45, sr // 9), (70, sr // 12))
    )
    x = place(zip(times, [first, 0.6 * second] * 8, strict=True), sr, 7) + 0.005 * noise(7 * sr)
    assert wavelat.onsets(x, sr, **options).times == pytest.approx(times, abs=0.05)


@pytest.mark.slow
@MODES
@pytest.mark.parametrize(
    ("sr", "hertz", "seconds"),
    [(96000, (20e3, 20e3), 0.03), (250_000, (50e3, 70e3), 0.06), (384_000, (150e3, 90e3), 0.004)],
)
def test_ultrasonic_calls(sr, hertz, seconds, options):
    t, times = np.arange(int(seconds * sr)) / sr, [0.3, 0.55, 0.9, 1.2]
    call = 0.3 * tukey(len(t)) * chirp(t, hertz[0], seconds, hertz[1])
    x = place([(time, call) for time in times], sr, 1.5) + 0.003 * noise(int(1.5 * sr), dtype=np.float32)
    assert wavelat.onsets(x, sr, **options).times == pytest.approx(times, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(("sr", "hiss"), [(96000, 0), (192_000, 0.05), (384_000, 0.01)])
def test_music_at_a_high_rate(sr, hiss):
    x = piece(sr)
    spectrum = np.fft.rfft(noise(len(x))) * (np.fft.rfftfreq(len(x), 1 / sr) > 24000)
    found = wavelat.onsets(x + hiss * np.fft.irfft(spectrum, len(x)).astype(np.float32), sr).times
    assert found == pytest.approx(wavelat.onsets(piece(48000), 48000).times, abs=0.003)


def test_a_megahertz():
    assert wavelat.onsets(place([(0.3, [1])], 10**6, 0.5), 10**6).times == pytest.approx([0.3], abs=0.01)


def test_a_high_rate_sets_up_no_larger_bank_and_flux_keeps_the_papers():
    assert OnsetRequest(OnsetDefaults()).build(384_000).low == OnsetRequest(OnsetDefaults()).build(48000)
    assert [OnsetRequest(OnsetDefaults("flux")).build(sr).M for sr in (250, 96000)] == [40, 2203]


@pytest.mark.slow
@pytest.mark.parametrize(("sr", "seconds"), [(2000, 100), (96000, 5)])
@pytest.mark.parametrize("online", [False, True])
def test_the_size_of_the_blocks_does_not_matter(sr, seconds, online):
    x = np.resize(piece(sr), seconds * sr) * np.geomspace(1, 1e-4, seconds * sr, dtype=np.float32)
    transform = OnsetRequest(OnsetDefaults()).build(sr)

    def times(blocks):
        frames = stream_frames(transform, np.array_split(x[None], blocks, axis=1), 1e-4)
        return join([*detect(frames, transform, sr, OnsetOptions(online=online))]).times

    assert times(137) == pytest.approx(times(1), abs=1e-4)


def test_memory_does_not_grow_with_the_length():
    transform, block = OnsetRequest(OnsetDefaults()).build(1000), noise((1, 20_000), dtype=np.float32)

    def peak(blocks):
        tracemalloc.start()
        for _ in detect(stream_frames(transform, [block] * blocks), transform, 1000, OnsetOptions()):
            pass
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(24) < 1.5 * peak(6)
