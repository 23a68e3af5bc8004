import numpy as np
import pytest
import soundfile
import soxr
from support import error, music, noise, tones

import wavelat
from wavelat.base.notes import note_hertz

SR = 22050
CHORDS = {"major": (0, 4, 7), "minor": (0, 3, 7), "seventh": (0, 4, 7, 10), "major seventh": (0, 4, 7, 11)}


def chord(root, steps, cents):
    return tones(440 * 2 ** ((root + np.array(steps) - 69 + cents / 100) / 12), SR, 2).astype(np.float32)


@pytest.mark.slow
@pytest.mark.parametrize("cents", [-40, -17, 0, 25, 40])
@pytest.mark.parametrize("name", CHORDS)
def test_no_absent_pitch_class_reaches_a_fifth_of_a_played_one(name, cents):
    for root in (36, 48, 57, 60, 78):
        found = wavelat.chroma(chord(root, CHORDS[name], cents), SR)
        played = np.isin(np.arange(12), (root + np.array(CHORDS[name])) % 12)
        assert found.tuning == pytest.approx(cents, abs=3)
        steady = found.values[:, 70:100]
        assert steady[~played].max() < steady[played].min() / 5
        overall = found.values.mean(axis=1)
        assert overall[~played].max() < overall[played].min() / 5


@pytest.mark.parametrize("cents", [-35, -8, 20, 44])
def test_the_tuning_follows_a_resampled_recording(cents):
    x = music(SR)
    sharper = soxr.resample(x, SR * 2 ** (cents / 1200), SR)
    assert wavelat.chroma(sharper, SR).tuning - wavelat.chroma(x, SR).tuning == pytest.approx(cents, abs=3)
    assert wavelat.cqt(sharper, SR, bins=12, tuning="auto").tuning == wavelat.chroma(sharper, SR).tuning


@pytest.mark.parametrize("norm", ["max", "l1", "l2", None])
def test_silence_and_noise_give_numbers(norm):
    silent = wavelat.chroma(np.zeros(5000), SR, norm=norm)
    assert (silent.tuning, silent.values.any()) == (0, False)
    for x in (noise((2, 5000)), noise(1), 1e-30 * noise(5000, dtype=np.float32)):
        found = wavelat.chroma(x, SR, norm=norm)
        assert np.isfinite(found.values).all()
        assert abs(found.tuning) <= 50
        assert found.values.shape == (*x.shape[:-1], 12, len(found.times))


@pytest.mark.parametrize(("norm", "order"), [("max", np.inf), ("l1", 1), ("l2", 2)])
def test_norms(norm, order):
    x = music(SR, 1)
    sums = wavelat.chroma(x, SR, norm=None).values
    assert error(wavelat.chroma(x, SR, norm=norm).values, sums / np.linalg.norm(sums, order, axis=0)) < 1e-6


@pytest.mark.parametrize("like", [None, "librosa"])
def test_a_views_own_chroma_follows_its_tuning(like):
    view = wavelat.cqt(chord(60, (0, 4, 7), 45), SR, 36, "C2", tuning=45, like=like)
    strengths = view.chroma()[:, 86]
    assert np.delete(strengths, [0, 4, 7]).max() < strengths[[0, 4, 7]].min() / 5


def test_the_command_writes_what_the_function_gives(cli, refused):
    soundfile.write("a.wav", np.stack([chord(60, (0, 4, 7), 20), chord(60, (0, 3, 7), 20)], 1) / 4, SR, "FLOAT")
    wanted = wavelat.chroma("a.wav", hop="20ms")
    (record,) = cli("chroma", "a.wav", "-o", "c.npz", "--hop", "20ms", "--json", "--plot", "c.png").records
    with np.load("c.npz") as file:
        assert error(file["chroma"], wanted.values) < 1e-5
        assert np.array_equal(file["times"], wanted.times)
        assert file["tuning"] == record["tuning"] == pytest.approx(wanted.tuning, abs=0.02)
    cli("chroma", "a.wav", "-o", "c.csv", "--hop", "441", "--mono")
    table = np.genfromtxt("c.csv", delimiter=",", skip_header=1)
    assert table[:, 0] == pytest.approx(wanted.times, abs=1e-6)
    assert set(np.argsort(table[50, 1:])[-4:]) == {0, 3, 4, 7}
    assert [item["kind"] for item in cli("info", "c.npz", "c.csv", "c.png", "--json").records] == [
        *2 * ["chroma"],
        "picture",
    ]
    refused("chroma", "a.wav", "--tuning", "sharp", cause="in cents, or auto", status=2)


def test_coefficients_give_the_chroma_of_their_sound(song):
    assert error(wavelat.chroma(wavelat.load(song), tuning=0).values, wavelat.chroma(song, tuning=0).values) < 1e-4
    with pytest.raises(wavelat.ParameterError, match="its own chroma"):
        wavelat.chroma(wavelat.cqt(song, fmin=500))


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
    assert wavelat.chroma(tones(note_hertz(midi + cents / 100), SR, 3), SR).tuning == pytest.approx(cents, abs=10)
