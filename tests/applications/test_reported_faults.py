"""Cases that were built after public bug reports against other tools."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import ffmpeg
from support import error, needs_ffmpeg, noise, tones

import wavelat

SR = 22050


def hertz(midi):
    return 440 * 2 ** ((midi - 69) / 12)


@pytest.mark.parametrize("hop", ["1s", 4096])
def test_a_frame_of_chroma_stands_for_all_its_span(hop):
    x = tones(880, SR, 6) * (np.abs(np.arange(6 * SR) / SR % 1 - 0.5) < 0.15)
    coarse, fine = (wavelat.chroma(x, SR, hop=step, tuning=0, norm=None) for step in (hop, None))
    assert coarse.values[9].mean() == pytest.approx(fine.values[9].mean(), rel=0.03)
    assert coarse.values.shape == (12, len(coarse.times))


def test_a_tuning_in_hertz(cli, song):
    x = tones(442, SR, 0.5)
    for found in (wavelat.cqt(x, SR, tuning="442Hz"), wavelat.chroma(x, SR, tuning="442 hz")):
        assert found.tuning == pytest.approx(7.85, abs=0.005)
    for function in (wavelat.cqt, wavelat.chroma):
        with pytest.warns(wavelat.WavelatWarning, match="write 442Hz"):
            assert function(x, SR, tuning=442).tuning == 442
        assert cli(function.__name__, song, "-o", "a.npz", "-q", "--tuning", "442").err.count("write 442Hz") == 1
        assert cli(function.__name__, song, "-o", "a.npz", "-q", "--tuning", "560Hz").err == ""


@pytest.mark.parametrize(("midi", "cents"), [(28, 0), (31, -20), (23, 30), (38, -35)])
def test_the_tuning_of_a_bass_alone(midi, cents):
    assert wavelat.chroma(tones(hertz(midi + cents / 100), SR, 3), SR).tuning == pytest.approx(cents, abs=10)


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


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wavelet", "per_octave"),
    [("morlet:6", 32), ("morlet:6", 12), ("morlet:6", 7), ("morlet:12", 16), ("morse:41", 10), ("cauchy:30", 24)],
)
@pytest.mark.parametrize("spacing", ["geometric", None])
def test_more_rows_than_the_wavelet_needs(wavelet, per_octave, spacing):
    bank = wavelat.FilterBank(wavelet, bins_per_octave=per_octave, fmin=100, sr=8000, spacing=spacing)
    x = noise(3000)
    assert bank.bounds().ratio < 10
    assert error(bank.synthesize(bank.analyze(x), len(x)), x) < 1e-12
    assert wavelat.FilterBank(**bank.settings()) == bank


def test_the_translation_from_pywavelets():
    """As docs/other-libraries.md gives it."""
    pywt = pytest.importorskip("pywt")
    B, C, sr = 1.5, 1.0, 8000
    bank = wavelat.FilterBank(
        f"morlet:{np.pi * C * np.sqrt(2 * B)}", bins_per_octave=16, fmin=100, sr=sr, spacing="geometric"
    )
    x, rows = noise(6000), slice(bank.M_C, bank.M_C + 32)
    theirs, _ = pywt.cwt(x, C * sr / bank.frequencies(sr)[rows], f"cmor{B}-{C}", precision=16)
    times = np.rint(bank.times(len(x), sr) * sr).astype(int)
    inside = (times >= 0) & (times < len(x))
    for ours, wanted in zip(np.abs(bank.analyze(x)[rows, inside]), np.abs(theirs[:, times[inside]]), strict=True):
        assert error(ours / ours.mean(), wanted / wanted.mean()) < 0.03


@needs_ffmpeg
def test_a_folder_gives_all_that_can_be_read_and_counts_the_rest(cli, song):
    Path("in").mkdir()
    ffmpeg("-i", song, "-c:a", "aac", "in/a.3gp")
    ffmpeg("-i", song, "-c:a", "libopus", "-f", "webm", "in/b.WEBA")
    for name in ("in/cover.jpg", "in/a.txt", "in/b.txt"):
        Path(name).touch()
    result = cli("onsets", "in", "--json")
    assert len(result.records) == 2
    assert result.err == "passed over 3 files that this command does not take from a folder (.txt, .jpg)\n"


@pytest.mark.parametrize(
    ("gains", "warned"), [((1, -1), True), ((1, -0.8), True), ((1, 0), False), ((1, 0, 0, 0, 0, 0), False)]
)
def test_a_mix_that_cancels_gets_a_warning(cli, gains, warned):
    soundfile.write("a.wav", np.outer(noise(8000) / 8, gains), 8000)
    assert ("opposite phase" in cli("cqt", "a.wav", "--mono", "-q").err) == warned


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.parametrize("divergence", ["is", "kl"])
def test_nmf_spends_nothing_on_silence(seed, divergence):
    sr, t = 11025, np.arange(5512) / 11025
    notes = [tones(hertz(midi), sr, 0.5, 8) * np.exp(-6 * t) * np.minimum(t / 0.005, 1) for midi in (60, 66)]
    stems = [np.r_[np.zeros(40_000), np.tile(np.r_[notes[0] * first, notes[1] * (1 - first)], 4)] for first in (1, 0)]
    parts = wavelat.nmf(sum(stems), sr, k=2, seed=seed, divergence=divergence)
    assert all(min(error(parts.signal(index), stem) for index in (0, 1)) < 0.3 for stem in stems)
