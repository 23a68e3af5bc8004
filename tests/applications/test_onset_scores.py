import warnings
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import SMALL, clicks

import wavelat

TIMES = np.array([0.5, 1.25, 2])


@pytest.fixture
def corpus():
    """Three recordings. All labels of a fit, two of b, and one of c."""
    Path("in").mkdir()
    for wrong, name in enumerate("abc"):
        soundfile.write(f"in/{name}.wav", clicks(TIMES, 8000, 3), 8000)
        np.savetxt(f"in/{name}.onsets", TIMES + 0.2 * (np.arange(3) < wrong))


@pytest.mark.parametrize(
    ("labels", "cause"), [(TIMES * 1000, "milliseconds"), (TIMES * 8000, "samples"), ([], "no labels")]
)
def test_labels_that_cannot_be_meant(cli, corpus, labels, cause):
    with pytest.warns(wavelat.WavelatWarning, match=cause):
        assert wavelat.onsets("in/a.wav").score(labels).f_measure == 0
    np.savetxt("odd.txt", labels)
    command = ["onsets", "in/a.wav", "--reference", "odd.txt"]
    assert cause in cli(*command, "-o", "kept.txt").err
    assert cause in cli(*command, "-o", "kept.txt", "--skip-existing").err
    assert "in seconds" in cli(*command, "--duration", 2).err


def test_milliseconds_that_stay_within_a_long_recording():
    with pytest.warns(wavelat.WavelatWarning, match="milliseconds"):
        wavelat.onsets(clicks([0.1, 0.25], 1000, 260), 1000).score([100, 250])


def test_labels_that_are_merely_missed_give_no_warning(corpus):
    with warnings.catch_warnings(action="error"):
        assert wavelat.onsets("in/a.wav").score([0.1, 1, 2.99]).hits == 0


@pytest.mark.parametrize("style", ["seconds", "audacity", "csv"])
def test_kept_outputs_are_pooled_too(cli, corpus, style):
    command = ["onsets", "in", "--reference", "in", "-o", "out", "--format", style, "--skip-existing"]
    whole = cli(*command).out.splitlines()
    assert whole[-1].endswith("F 0.667  pooled over 3 files")
    next(Path("out").glob("a.*")).unlink()
    assert sorted(cli(*command).out.splitlines()) == sorted(whole)
    assert [record["hits"] for record in cli(*command, "--json").records] == [3, 2, 1]


def test_a_partial_figure_says_so(cli, corpus):
    command = ["onsets", "in", "--reference", "in", "-o", "out", "--skip-existing"]
    cli(*command)
    Path("in/c.onsets").unlink()
    result = cli(*command)
    assert "not scored" in result.err
    assert result.out.endswith("F 0.833  pooled over only 2 of 3 files\n")


def test_magnitudes_in_decibels_are_refused():
    bank, x = wavelat.FilterBank(**SMALL), clicks([0.5], 8000, 1)
    decibels = 20 * np.log10(np.abs(bank.analyze(x)) + 1e-6)
    with pytest.raises(wavelat.WavelatError, match="not in dB"):
        wavelat.onsets(wavelat.Coefficients(decibels, bank, 8000, len(x)))
