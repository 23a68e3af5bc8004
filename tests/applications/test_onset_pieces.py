"""onsets --cut."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import WAVELAT, clicks, music, names, noise

from wavelat.applications.onsets.pieces import _noting_cuts


def joined(folder, **keys):
    return np.concatenate([soundfile.read(Path(folder, name), **keys)[0] for name in names(folder)])


@pytest.mark.parametrize(
    ("name", "subtype", "suffix"),
    [("a.wav", "PCM_16", "wav"), ("a.flac", "PCM_24", "flac"), ("a.aiff", "PCM_S8", "aiff"), ("a.ogg", None, "wav")],
)
def test_the_pieces_are_the_source(cli, name, subtype, suffix):
    soundfile.write(name, np.stack([music(16000, 3), music(16000, 3)[::-1] / 4], axis=1), 16000, subtype)
    (record,) = cli("onsets", name, "--cut", "pieces", "--mono", "--sr", "8000", "--json").records
    assert [Path(piece).name for piece in record["pieces"]] == names("pieces")
    assert np.array_equal(joined("pieces", dtype="float32"), soundfile.read(name, dtype="float32")[0])
    infos = [soundfile.info(piece) for piece in record["pieces"]]
    assert {(info.samplerate, info.channels, info.subtype) for info in infos} == {(16000, 2, subtype or "FLOAT")}
    starts = np.cumsum([info.duration for info in infos[:-1]])
    moved_back = np.array(record["onsets"][-len(starts) :]) - starts
    assert moved_back.min() >= 0
    assert moved_back.max() <= 0.025
    assert names("pieces")[-1] == f"a.piece{len(record['onsets']):04d}.{suffix}"


def test_pieces_replace_those_of_an_earlier_run_and_are_no_inputs(cli):
    Path("in/sub").mkdir(parents=True)
    for name in ("in/a.wav", "in/sub/a.wav"):
        soundfile.write(name, clicks([0.3, 0.4, 0.9], 8000, 1.2), 8000)
    for gap, count in ((0, 4), (0.3, 3)):
        assert len(cli("onsets", "in", "--cut", "in/cut", "--min-gap", gap, "-j", "2", "--json").records) == 2
        assert len(names("in/cut/a")) == len(names("in/cut/sub/a")) == count
    assert np.array_equal(joined("in/cut/a"), soundfile.read("in/a.wav")[0])


def test_pieces_of_an_excerpt_from_a_pipe():
    soundfile.write("a.wav", clicks([0.3, 0.9, 1.4], 8000, 2), 8000)
    command = [*WAVELAT, "onsets", "-", "--cut", "cut", "--start", "0.5", "--duration", "1.25"]
    subprocess.run(command, input=Path("a.wav").read_bytes(), check=True)
    assert len(names("cut")) == 3
    assert np.array_equal(joined("cut"), soundfile.read("a.wav")[0][4000:14000])


def test_each_piece_has_the_whole_attack(cli):
    """Each hit swells for 8 ms, over the decay of the one before."""
    t, hits = np.arange(44100 * 2) / 44100, np.arange(0.2, 1.9, 0.21)
    envelope = sum(np.clip((t - hit) / 0.008, 0, 1) * np.exp(-np.abs(t - hit) / 0.04) for hit in hits)
    soundfile.write("a.wav", noise(len(t)) * (envelope + 1e-3) / 5, 44100)
    (record,) = cli("onsets", "a.wav", "--cut", "cut", "--json").records
    assert record["onsets"] == cli("onsets", "a.wav", "--json").records[0]["onsets"]
    starts = np.cumsum([soundfile.info(piece).duration for piece in record["pieces"][:-1]])
    assert (np.array(record["onsets"]) > hits).any()
    assert (starts <= hits).all()
    assert (starts > hits - 0.025).all()


@pytest.mark.parametrize("size", [1, 7, 150, 5000])
def test_the_cuts_do_not_depend_on_the_blocks(size):
    x, cuts = np.ones((2, 3000)), []
    x[:, 880:904] = x[:, 1700:2000] = 0
    for _ in _noting_cuts(iter(np.split(x, range(size, 3000, size), axis=1)), [50, 1000, 1010, 2000], 8000, cuts):
        pass
    assert cuts == [0, 892, 1010, 1988]


@pytest.fixture
def cut(cli):
    """Four pieces, and a command that cuts three."""
    soundfile.write("a.wav", clicks([0.3, 0.4, 0.9], 8000, 1.2), 8000)
    cli("onsets", "a.wav", "--cut", "cut", "-o", "a.txt", "--skip-existing")
    return ["onsets", "a.wav", "--cut", "cut", "--min-gap", "0.3"]


@pytest.mark.parametrize("force", [[], ["--force"]])
def test_only_our_own_unchanged_pieces_are_deleted(cli, cut, force):
    theirs = ["a.piece0001.txt", "a.piece0003.TextGrid", "a.piece0003.npy", "a.piece0003.wav", "a.piece0042.wav"]
    for name in theirs:
        Path("cut", name).write_text("mine\n")
    assert "still holds a.piece0003.wav, a.piece0042.wav," in cli(*cut, "--force").err
    cli(*cut, *force)
    assert [Path("cut", name).read_text() for name in theirs] == ["mine\n"] * 5
    assert len(names("cut")) == 8


@pytest.mark.parametrize("recorded", [True, False])
def test_a_piece_that_is_not_ours_is_replaced_only_by_force(cli, refused, cut, recorded):
    soundfile.write("cut/a.piece0001.wav", noise(100) / 9, 8000)
    if not recorded:
        Path("cut/.wavelat.jsonl").unlink()
    before = joined("cut")
    refused(*cut, cause="replace it with --force", status=1)
    assert "warning" in cli(*cut, "-o", "b.txt", "--skip-existing").err
    assert np.array_equal(joined("cut"), before)
    cli(*cut, "--force")
    assert soundfile.info("cut/a.piece0001.wav").frames != 100


@pytest.mark.parametrize("damage", [os.unlink, lambda name: os.truncate(name, 0), lambda name: os.truncate(name, 99)])
def test_an_incomplete_set_is_cut_again(cli, cut, damage):
    command = ["onsets", "a.wav", "--cut", "cut", "-o", "a.txt", "--skip-existing", "--json"]
    assert cli(*command).records[0]["skipped"]
    damage("cut/a.piece0003.wav")
    assert len(cli(*command).records[0]["pieces"]) == 4
    assert np.array_equal(joined("cut"), soundfile.read("a.wav")[0])


def test_pieces_overwrite_no_other_pieces_and_no_input(cli, refused, cut):
    soundfile.write("a.flac", clicks([0.5], 8000, 1), 8000)
    refused("onsets", "a.wav", "a.flac", "--cut", "new", cause="a.wav and a.flac would both be written", status=2)
    refused("onsets", "a.flac", "--cut", "cut", cause="made from a.wav, not from a.flac", status=1)
    Path("cut").rename("a")
    assert "the pieces of a.wav could overwrite" in cli("onsets", "a.wav", "a", "--cut", ".", status=1).err
    assert not Path("new").exists()
