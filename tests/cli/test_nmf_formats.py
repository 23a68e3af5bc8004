"""Stored factors remember their divergence and their bank."""

import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, MUSICAL_FLAGS, SMALL_FLAGS, edit_npz, error

import wavelat

QUICK = ["-k", "2", "--iterations", "5"]
SAMPLE = ["nmf", DATA / "source.wav", "-o", "out", "--factors", DATA / "factors-format-2.npz"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "divergence"),
    [
        (SMALL_FLAGS, "is"),
        ([*SMALL_FLAGS, "--divergence", "kl"], "kl"),
        (MUSICAL_FLAGS, "is"),
        (["-c", "separate"], "kl"),
        (["-c", "separate", "--transform", "stft"], "kl"),
    ],
)
def test_factors_give_the_same_files_again(cli, song, flags, divergence):
    cli("nmf", song, "-o", "first", *QUICK, *flags)
    (record,) = cli("info", "first/factors.npz", "--json").records
    assert (record["divergence"], record["format_version"]) == (divergence, 3)
    assert "warning" not in cli("nmf", song, "-o", "again", "--factors", "first/factors.npz").err
    for name in ("component_01.wav", "components.png", "factors.npz"):
        assert Path("first", name).read_bytes() == Path("again", name).read_bytes()


@pytest.mark.slow
def test_the_preset_is_the_same_in_python_and_may_be_repeated(cli, song):
    cli("nmf", song, "-o", "out", *QUICK, "-c", "separate")
    bank = wavelat.FilterBank.from_config("separate", sr=8000)
    parts = wavelat.nmf(song, transform=bank, divergence="kl", k=2, iterations=5)
    assert error(soundfile.read("out/component_01.wav")[0].T, parts.signal(0)) < 1e-6
    assert cli("info", "out/factors.npz", "--json").records[0]["M"] == bank.M
    cli("nmf", song, "-o", "out", "-c", "separate", "--factors", "out/factors.npz")


def test_format_2_still_opens(cli):
    result = cli(*SAMPLE, "--json")
    assert "warning" not in result.err
    parts = [soundfile.read(path)[0] for path in result.records[0]["components"]]
    assert error(sum(parts), soundfile.read(DATA / "source.wav")[0]) < 1e-5


@pytest.mark.parametrize("flags", [["--divergence", "is"], ["--bins-per-octave", "12"]])
def test_options_cannot_contradict_the_factors(refused, flags):
    refused(*SAMPLE, *flags, cause="contradicts", status=2)


def test_an_unknown_divergence_in_a_file(refused):
    with np.load(SAMPLE[-1]) as stored:
        config = json.loads(stored["config"].item())
    edit_npz(SAMPLE[-1], "odd.npz", config=json.dumps(config | {"divergence": ["kl"]}))
    refused("info", "odd.npz", cause="unknown divergence", status=1)
