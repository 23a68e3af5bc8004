"""Edits of regions, judged by tones, by the FFT, and by the samples that must stay."""

import math
from pathlib import Path

import numpy as np
import pytest
from support import noise

import wavelat
from wavelat.base.region import Region, parse_region
from wavelat.io.labels.regions import read_regions

SR = 16000
T = np.arange(7 * SR) / SR
INF = math.inf


def decibels(found, reference):
    return 10 * np.log10(np.sum(found**2) / np.sum(reference**2) + 1e-30)


def level_of_tone(hertz, **edits):
    tone = np.sin(2 * np.pi * hertz * T)
    return decibels(wavelat.edit(tone, SR, **edits)[3 * SR : 4 * SR], tone[3 * SR : 4 * SR])


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("2.1-2.6,950-1050Hz", (2.1, 2.6, 950, 1050)),
        (" 1 - 2 kHz , 100-200ms", (0.1, 0.2, 1000, 2000)),
        ("-2--1,1/8-1/4Hz", (-2, -1, 0.125, 0.25)),
        ("1:02-1:04", (62, 64, 0, INF)),
        ("-80Hz", (-INF, INF, 0, 80)),
        ("30-,8kHz-", (30, INF, 8000, INF)),
        ("500hz–2KHZ", (-INF, INF, 500, 2000)),
        ("A4-A5", (-INF, INF, 440 / 2 ** (1 / 24), 880 * 2 ** (1 / 24))),
    ],
)
def test_regions_as_typed(text, fields):
    region = parse_region(text)
    assert (region.start, region.stop, region.low, region.high) == pytest.approx(fields)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2-1", "span is reversed"),
        ("1-1", "span is empty"),
        ("2-1kHz", "band is reversed"),
        ("C#4-C4", "band is reversed"),
        ("1-2,3-4", "two spans"),
        ("2,1-2,6", "decimal points"),
        ("1-2parsec", "must be a number"),
        ("5", "no region"),
        ("-", "no region"),
        ("labels.txt", "no file"),
        ("9-10", "past the end"),
        ("9kHz-", "above the audio"),
    ],
)
def test_wrong_regions(text, cause):
    with pytest.raises(wavelat.WavelatError, match=cause):
        wavelat.edit(np.zeros(SR), SR, erase=text)


@pytest.mark.parametrize(("hertz", "band"), [(1000, "950-1050Hz"), (440, "G#4-A#4"), (7000, "6970-7030Hz")])
def test_a_beep_is_erased(hertz, band):
    beep = np.sin(2 * np.pi * hertz * T) * ((T >= 3) & (T < 3.5))
    steady = (T > 3.1) & (T < 3.4)
    assert decibels(wavelat.edit(beep, SR, erase=f"2.95-3.55,{band}")[steady], beep[steady]) < -60


def test_what_lies_outside_stays():
    x = noise((2, len(T)))
    change = wavelat.edit(x, SR, erase="2.95-3.55,950-1050Hz") - x
    hertz, spectrum = np.fft.rfftfreq(len(T), 1 / SR), np.abs(np.fft.rfft(change))
    assert decibels(spectrum[:, (hertz < 950 / 1.06) | (hertz > 1050 * 1.06)], np.abs(np.fft.rfft(x))) < -70
    assert decibels(change[:, (T < 2.75) | (T > 3.75)], x) < -70


@pytest.mark.parametrize("region", ["3-3.5,950-1050Hz", "3-3.5,20-30Hz", "3-3.5", "3-3.01,2kHz-"])
def test_far_samples_stay_bit_for_bit_and_keep_is_the_rest(region):
    x = noise(len(T), dtype=np.float32)
    erased, kept, far = wavelat.edit(x, SR, erase=region), wavelat.edit(x, SR, keep=region), (T < 1) | (T > 5.5)
    assert kept.any()
    assert np.array_equal(erased[far], x[far])
    assert np.abs(erased + kept - x).max() < 1e-6


def test_a_span_of_all_frequencies_is_silent_to_its_very_ends():
    result = wavelat.edit(np.ones(len(T)), SR, erase="3-4")
    assert not result[3 * SR : 4 * SR].any()
    assert np.abs(np.diff(result)).max() < 0.03  # it fades, so it does not click


@pytest.mark.parametrize("sr", [250, 8000])
def test_an_offset_does_not_ring_at_the_ends(sr):
    slow = np.sin(2 * np.pi * np.arange(20 * sr) / sr)
    assert np.abs(wavelat.edit(1013 + slow, sr, erase="45-55Hz") - 1013 - slow).max() < 0.01
    without = wavelat.edit(1013 + slow, sr, erase="-0.5Hz")
    assert np.abs(without - wavelat.edit(slow, sr, erase="-0.5Hz")).max() < 0.5


def test_notes_include_their_semitones():
    levels = [level_of_tone(hertz, gain=[(-12, "C3-B3")]) for hertz in (123.47, 130.81, 246.94, 261.63)]
    assert levels == pytest.approx([0, -12, -12, 0], abs=0.2)


def test_overlapping_gains_multiply_and_kept_regions_join():
    gains = [(-6, "500-2000Hz"), (-4, "2-5,900-1100Hz"), (3, "1-6"), (-1, "500-3000Hz")]
    assert level_of_tone(1000, gain=gains) == pytest.approx(-8, abs=0.01)
    keep = ["500-1500Hz", "1-6,900-3000Hz"]
    assert [level_of_tone(hertz, keep=keep) for hertz in (700, 1000, 2000)] == pytest.approx([0, 0, 0], abs=0.01)
    assert level_of_tone(300, keep=keep) < -80


@pytest.mark.parametrize("sr", [100, 8000, 192000])
@pytest.mark.parametrize("shape", [(1,), (6, 1920)])
def test_all_bands_together_are_the_whole_sound_at_any_rate(sr, shape):
    x = noise(shape)
    low, high = (wavelat.edit(x, sr, keep=band) for band in (f"-{sr / 8}Hz", f"{sr / 8}Hz-"))
    assert decibels(low + high - x, x) < -25


def test_a_box_that_nothing_fits_in_gets_a_warning():
    with pytest.warns(wavelat.WavelatWarning, match="smaller than any sound"):
        wavelat.edit(noise(SR), SR, erase="0.5-0.501,1000-1010Hz")


RAVEN = (
    "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\tHigh Freq (Hz)\tDelta Time (s)\tNote\n"
    "1\tWaveform 1\t1\t1.5\t2.25\t900.5\t1100.0\t0.75\twren\n"
    "1\tSpectrogram 1\t1\t1.5\t2.25\t900.5\t1100.0\t0.75\twren\n"
    "2\tSpectrogram 1\t1\t3.0\t4.0\t\t\t1.0\t\n"
)
AUDACITY = "1.500000\t2.250000\ta wren, 2 calls\n\\\t900.500000\t1100.000000\n3.000000\t4.000000\t\n"
FILES = {
    "Raven": RAVEN,
    "Raven through a spreadsheet": RAVEN.replace("\t", ";").replace(".", ",") + ";;;;\n",
    "Raven as CSV": RAVEN.replace("\t", ","),
    "Raven through R": RAVEN.replace(" (s)", "..s.").replace(" (Hz)", "..Hz.").replace(" T", ".T").replace(" F", ".F"),
    "Raven in kHz": RAVEN.replace("(Hz)", "(kHz)").replace("900.5", "0.9005").replace("1100.0", "1.1"),
    "Audacity": AUDACITY,
    "Audacity with decimal commas": AUDACITY.replace(".", ","),
    "Audacity with an unset band": AUDACITY + "\\\t-1.000000\t-1.000000\n",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_files_of_regions(text, encoding):
    Path("a.txt").write_text(text, encoding, newline="\r\n")
    assert read_regions("a.txt") == [Region(1.5, 2.25, 900.5, 1100), Region(3, 4)]


def test_a_file_gives_what_typing_gives_and_points_are_passed_over():
    Path("a.txt").write_text(AUDACITY + "5.000000\t5.000000\tclick\n")
    x = noise(len(T))
    with pytest.warns(wavelat.WavelatWarning, match="passed over 1 label"):
        assert np.array_equal(wavelat.edit(x, SR, "a.txt"), wavelat.edit(x, SR, ["1.5-2.25,900.5-1100Hz", "3-4"]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2.0\t1.0\tx\n", "line 1: the span is reversed"),
        ("1.0\t2.0\tx\n\\\t500\n", "line 2: '500' is not two frequencies"),
        ("1.0\n2.0\n", "line 1"),
        ("1.0\t2.0\tx\n90.0\t91.0\ty\n", "line 2: the span lies past the end"),
        ("Begin Time (s)\tEnd Time (s)\tBegin File\n1\t2\ta.wav\n3\t4\tb.wav\n", "several sound files"),
        ("Start (ms),End (ms)\n100,200\n", "not in seconds"),
    ],
)
def test_wrong_files(text, cause):
    Path("a.txt").write_text(text)
    with pytest.raises(wavelat.WavelatError, match=f"a.txt.*{cause}"):
        wavelat.edit(np.zeros(3 * SR), SR, keep="a.txt")
