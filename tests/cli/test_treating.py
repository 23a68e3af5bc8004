"""What the commands denoise and edit share: the form and the tags of their outputs, pipes and batches."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support import names, needs_ffmpeg, noise

import wavelat

COMMANDS = [("denoise",), ("edit", "--gain", "-6", "0.2-0.5,1-2kHz")]


def write(name, subtype="PCM_16", channels=2, seed=0, **tags):
    Path(name).parent.mkdir(exist_ok=True)
    with soundfile.SoundFile(name, "w", 8000, channels, subtype) as file:
        for key, text in tags.items():
            setattr(file, key, text)
        file.write(noise((9001, channels), seed) / 8)


def read(name):
    return soundfile.read(name)[0]


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command[0])
@pytest.mark.parametrize(("suffix", "subtype"), [("wav", "FLOAT"), ("flac", "PCM_24"), ("aiff", "PCM_16")])
def test_the_output_is_like_the_input(cli, command, suffix, subtype):
    write(f"a.{suffix}", subtype, 6, title="Tïtle 日本", artist="Someone")
    cli(*command, f"a.{suffix}")
    with soundfile.SoundFile(next(Path().glob(f"a.*ed.{suffix}"))) as file:
        assert (file.samplerate, file.channels, file.frames, file.subtype) == (8000, 6, 9001, subtype)
        assert (file.title, file.artist) == ("Tïtle 日本", "Someone")


@needs_ffmpeg
@pytest.mark.slow
@pytest.mark.parametrize(
    "suffixes", ["wav wav", "flac flac", "ogg ogg", "opus opus", "mp3 mp3", "flac ogg", "m4a flac"]
)
def test_ffmpeg_finds_the_same_tags(cli, suffixes):
    def tags_of(name):
        probe = ["ffprobe", "-v", "error", "-show_format", "-show_streams", "-of", "json", name]
        report = json.loads(subprocess.check_output(probe))
        tags = report["format"].get("tags", {}) | report["streams"][0].get("tags", {})
        return {key.lower(): tags[key] for key in tags if key.lower() in ("title", "album_artist", "comment", "track")}

    source, output = (f"{stem}.{suffix}" for stem, suffix in zip("ab", suffixes.split(), strict=True))
    write("plain.wav")
    Path("tags").write_text(f";FFMETADATA1\ntitle=é\nalbum_artist=A\ntrack=3\ncomment={'long ' * 15000}.\n", "utf-8")
    subprocess.run(["ffmpeg", "-v", "error", "-i", "plain.wav", "-i", "tags", "-map_metadata", "1", source], check=True)
    assert "warning" not in cli("edit", source, "-o", output, "--erase", "0.1-0.2").err
    assert tags_of(output) == tags_of(source)
    assert tags_of(output)["title"] == "é"
    assert wavelat.load(output).length == wavelat.load(source).length


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24"])
def test_the_residual_and_the_output_add_up_to_the_input(cli, subtype):
    write("a.wav", subtype)
    cli("denoise", "a.wav", "-o", "b.wav", "--residual", "c.flac", "--plot", "b.png", "--noise", "0.5-1")
    assert read("b.wav").std() < read("a.wav").std() / 5
    assert np.array_equal(read("b.wav") + read("c.flac"), read("a.wav"))
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")


def test_no_reduction_gives_the_input(cli):
    write("a.wav", "PCM_32")
    cli("denoise", "a.wav", "-o", "b.wav", "--reduce", "0")
    assert np.array_equal(read("a.wav"), read("b.wav"))


def test_clipping_names_the_remedy(cli):
    write("a.wav")
    assert "--subtype FLOAT" in cli("edit", "a.wav", "-o", "b.wav", "--gain", "20dB", "0-", "-q").err
    assert not cli("edit", "a.wav", "-o", "b.wav", "--gain", "20", "0-", "-q", "--subtype", "FLOAT").err
    assert np.allclose(read("b.wav"), 10 * read("a.wav"))


@pytest.mark.slow
@pytest.mark.parametrize("command", [("denoise", "--noise", "0.5-1"), COMMANDS[1]], ids=lambda command: command[0])
def test_a_pipe_gives_what_a_file_gives(cli, command):
    write("a.wav", title="Take 1")
    cli(*command, "a.wav", "-o", "b.wav")
    line = [sys.executable, "-m", "wavelat", *command, "-", "-o", "-"]
    assert subprocess.check_output(line, input=Path("a.wav").read_bytes()) == Path("b.wav").read_bytes()


def test_no_input_is_overwritten(refused):
    write("in/a.wav")
    write("noise.wav")
    Path("labels.wav").write_text("0.1\t0.2\n")
    for arguments in (
        "denoise in/a.wav -o in/a.wav",
        "denoise in -o in",
        "denoise in/a.wav -o b.wav --residual in/a.wav",
        "denoise in/a.wav -o noise.wav --noise noise.wav",
        "edit in/a.wav -o labels.wav --erase labels.wav",
    ):
        refused(*arguments.split(), cause="would overwrite the input", status=2)
    refused("denoise", "in/a.wav", "-o", "b.wav", "--residual", "b.wav", cause="both be written", status=2)


def test_a_refused_region_leaves_no_output(refused):
    write("a.wav")
    refused("edit", "a.wav", "--erase", "5-6", cause="past the end", status=1)
    refused("edit", "a.wav", cause="nothing to do", status=2)
    refused("denoise", "a.wav", "--noise", "5-6", cause="past the end", status=1)
    assert names() == ["a.wav"]


def test_a_batch_takes_each_inputs_regions_and_follows_their_changes(cli):
    for name in ("in/a.flac", "in/b.wav"):
        write(name)
    write("in/c.ogg", "VORBIS")
    Path("labels").mkdir()
    for name in ("a.txt", "b.Table.1.selections.txt", "c.txt"):
        Path("labels", name).write_text("0.1\t0.2\n")
    line = ["edit", "in", "-o", "out", "--erase", "labels", "--skip-existing"]
    assert "3 done" in cli(*line).err
    assert [name for name in names("out") if name[0] != "."] == ["a.flac", "b.wav", "c.wav"]
    Path("labels/a.txt").write_text("0.5\t0.6\n")
    assert "1 done, 2 skipped" in cli(*line).err
    assert [read("out/a.flac")[at].any() for at in (1200, 4400)] == [True, False]
    assert "made with erase" in cli(*line, "--erase", "0-0.1").err


def test_a_missing_residual_is_made_again(cli):
    write("in/a.wav")
    line = ["denoise", "in", "-o", "out", "--residual", "rest", "--skip-existing"]
    cli(*line)
    assert "1 skipped" in cli(*line).err
    Path("rest/a.wav").unlink()
    assert "1 done" in cli(*line).err


@pytest.mark.parametrize("gain", ['[[-6, "0.2-0.5,1-2kHz"]]', '"-6 0.2-0.5,1-2kHz"'])
def test_a_config_gives_what_the_flags_give(cli, gain):
    write("a.wav")
    Path("a.toml").write_text(f'[edit]\ngain = {gain}\nerase = ["0.7-0.8", "0.9-1,-500Hz"]\n')
    cli("edit", "a.wav", "-o", "b.wav", "-c", "a.toml")
    cli(*COMMANDS[1], "a.wav", "-o", "c.wav", "--erase", "0.7-0.8", "--erase", "0.9-1,-500Hz")
    assert np.array_equal(read("b.wav"), read("c.wav"))


@pytest.mark.parametrize("keys", [{}, {"bins_per_octave": 24, "fmin": 100, "hop": 32}, {"reassign": True, "fmin": 100}])
def test_a_mask_does_what_the_view_does(cli, keys):
    write("a.wav", "FLOAT")
    wavelat.save("view.npz", view := wavelat.cqt("a.wav", **keys))
    gain = np.ones(view.magnitude.shape[1:])
    gain[20:40, :10] = 0.25
    np.savez("gain.npz", gain=gain, **{key: np.load("view.npz")[key] for key in ("frequencies", "times", "config")})
    np.save("gain.npy", gain)
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in keys.items()]
    for arguments in [["gain.npz"]] + [["gain.npy", *flags]] * ("reassign" not in keys):
        cli("edit", "a.wav", "-o", "b.wav", "--mask", *arguments)
        assert np.abs(read("b.wav").T - view.apply(gain)).max() < 1e-5
