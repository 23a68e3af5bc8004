"""Times and frequencies with units, in `onsets`, `nmf` and `bounds`: each gives what the bare number does."""

from pathlib import Path

import pytest
import soundfile
from support import clicks

import wavelat

EXCERPT = "--start 0:00.1 --duration 600ms --sr 4kHz", "--start 0.1 --duration 0.6 --sr 4000"
NMF = "nmf a.wav -o parts -k 2 --iterations 2"


@pytest.fixture(autouse=True)
def ticks():
    soundfile.write("a.wav", clicks([0.2, 0.6], 8000, 1), 8000)
    Path("a.txt").write_text("0.2\n0.22\n0.6\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "units", "numbers"),
    [
        ("onsets a.wav", *EXCERPT),
        ("onsets a.wav", "--hop 10ms", "--hop 80"),
        ("onsets a.wav --transform stft", "--hop 10ms", "--hop 80"),
        ("onsets a.wav --reference a.txt", "--merge 30ms --min-gap 0.5s", "--merge 0.03 --min-gap 0.5"),
        ("onsets a.wav --bins-per-octave 12", "--fmin 0.11kHz --gamma 7Hz", "--fmin 110 --gamma 7"),
        (NMF, *EXCERPT),
        (f"{NMF} --transform stft", "--hop 10ms", "--hop 80"),
        ("bounds --q 4", "--sr 16kHz --hop 2ms", "--sr 16000 --hop 32"),
        ("bounds --q 4", "--sr 16kHz --fmin 1kHz", "--sr 16000 --fmin 1000"),
    ],
)
def test_flags(cli, command, units, numbers):
    def record(flags):
        (found,) = cli(*command.split(), *flags.split(), "--json").records
        return {key: value for key, value in found.items() if key != "warnings"}

    assert record(units) == record(numbers) != record("")


@pytest.mark.slow
@pytest.mark.parametrize("transform", ["wavelet", "stft"])
def test_factors_that_were_made_with_units(cli, transform):
    given = [*NMF.split(), "--transform", transform, "--hop", "10ms", *EXCERPT[0].split()]
    assert cli(*given, "--factors", cli(*given, "--json").records[0]["factors"], "-q").err == ""


def test_configs(cli):
    Path("a.yaml").write_text("hop: 10ms\nonsets:\n  min-gap: 500ms\n  merge: 30ms\nbounds:\n  sr: 8kHz\n")
    (record,) = cli("onsets", "a.wav", "-c", "a.yaml", "--reference", "a.txt", "--transform", "stft", "--json").records
    assert (record["detected"], record["labelled"]) == (1, 2)
    assert cli("bounds", "-c", "a.yaml", "--json").records[0]["hop"] == 80


def test_python():
    found = wavelat.onsets(clicks([0.2, 0.6], 8000, 1), "8kHz", min_gap="100ms")
    assert found.score([0.3, 0.32, 0.7], window="120ms", merge="30ms").f_measure == 1
    with pytest.raises(wavelat.WavelatError, match="min_gap must be a number of seconds"):
        wavelat.onsets("a.wav", min_gap="3Hz")
