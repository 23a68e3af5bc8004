"""A second nmf in the same folder, and factors that meet another recording."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import DATA, SMALL, edit_npz, names, noise

import wavelat
from wavelat.plotting import figure

QUICK = ["-o", "out", "--iterations", "30", "--transform", "stft"]
AGAIN = ["-o", "out", "--factors", "out/factors.npz"]


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir()}


def tune(*pitches):
    notes = [np.sin(2 * np.pi * pitch / 8000 * np.arange(2000)) * np.hanning(2000) for pitch in pitches]
    return np.concatenate(notes) / 2 + noise(2000 * len(pitches), pitches[0]) / 1000


def test_an_interrupted_rerun_changes_nothing(cli, song, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    cli("nmf", song, *QUICK, "-k", 2)
    before = contents()
    monkeypatch.setattr(figure, "save_figure", interrupt)
    cli("nmf", song, *QUICK, "-k", 3, status=130)
    assert contents() == before


@pytest.mark.slow
def test_an_edited_component_is_replaced_only_by_force(cli, refused, song):
    cli("nmf", song, *QUICK, "-k", 2)
    soundfile.write("out/component_01.wav", noise(100) / 9, 8000)
    before = contents()
    refused("nmf", song, *AGAIN, cause="component_01.wav exists and was changed", status=1)
    assert contents() == before
    cli("nmf", song, *AGAIN, "--force")
    assert soundfile.info("out/component_01.wav").frames == 6000


@pytest.mark.slow
def test_stale_files_are_named_and_kept(cli, song):
    assert "warning" not in cli("nmf", song, *QUICK, "-k", 3, "--group", "lead=1", "--pan", "lead=1").err
    assert "warning" not in cli("nmf", song, *AGAIN, "--drop", "1").err
    stale = "holds component_03.wav, denoised.wav, lead.wav, upmix.wav from"
    assert stale in cli("nmf", song, *QUICK, "-k", 2, "--group", "bass=1").err
    assert stale in cli("nmf", song, *AGAIN).err
    assert len(names("out")) == 9


@pytest.mark.slow
@pytest.mark.parametrize("profile", [{}, {"profile": None}], ids=["new", "released"])
def test_factors_of_another_recording(cli, profile):
    for name, x in (("a", tune(300, 900, 500)), ("soft", tune(300, 900, 500) / 4), ("b", tune(500, 300, 900))):
        soundfile.write(f"{name}.wav", x, 8000, "FLOAT")
    cli("nmf", "a.wav", *QUICK, "-k", 3)
    edit_npz("out/factors.npz", "f.npz", **profile)
    for name, warned in (("a", False), ("soft", False), ("b", True)):
        assert ("do not fit" in cli("nmf", f"{name}.wav", "-o", name, "--factors", "f.npz").err) == warned


def test_a_released_file_fits_its_own_recording(cli):
    assert "warning" not in cli("nmf", DATA / "source.wav", "-o", "out", "--factors", DATA / "factors-format-1.npz").err


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("transform", ["stft", wavelat.FilterBank(**SMALL)], ids=["stft", "bank"])
def test_factors_in_python(transform):
    for x in (np.zeros(6000), np.r_[np.zeros(4000), tune(700)], tune(300, 900, 500)):
        first = wavelat.nmf(x, 8000, transform=transform, k=3, iterations=30)
        wavelat.nmf(x, 8000, transform=transform, factors=(first.W, first.H))
    with pytest.warns(wavelat.WavelatWarning, match="do not fit"):
        wavelat.nmf(tune(500, 300, 900), 8000, transform=transform, factors=(first.W, first.H))
