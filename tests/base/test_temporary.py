"""A temporary folder without room is named as the cause, whatever was to go into it."""

import errno
import io
import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile
from audio_support import ffmpeg, read
from support import NO_BYTECODE, SMALL_FLAGS, WAVELAT, edit_npz, names, needs_ffmpeg, needs_linux, noise

import wavelat
from wavelat.base import temporary
from wavelat.io import matrices

pytestmark = needs_linux
ROOM = 2000  # bytes in any one file


def cramped(*arguments, piped=None):
    """The one line that a command fails with."""
    import resource

    Path("tmp").mkdir()
    result = subprocess.run(
        [*WAVELAT, *arguments],
        input=Path(piped).read_bytes() if piped else b"",
        capture_output=True,
        check=False,
        env=os.environ | {"TMPDIR": str(Path("tmp").absolute())} | NO_BYTECODE,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (ROOM, ROOM)),
    )
    assert (result.returncode, names("tmp")) == (1, [])
    (line,) = result.stderr.decode().splitlines()
    return line


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "piped"),
    [
        (["onsets", "-"], "song.ogg"),
        (["info", "-"], "song.npz"),
        (["synthesize", "song.npz", "-o", "-"], None),
        (["nmf", "long.wav", "-o", "parts"], None),
        (["demo"], None),
    ],
    ids=str,
)
def test_commands_name_the_folder_and_the_remedy(cli, song, arguments, piped):
    cli("analyze", song, *SMALL_FLAGS)
    soundfile.write("song.ogg", *soundfile.read(song))
    soundfile.write("long.wav", np.zeros(2**21 + 1, np.int16), 44100)
    line = cramped(*arguments, piped=piped)
    assert f"the temporary folder {Path('tmp').absolute()} has no room" in line
    assert "set TMPDIR" in line


@pytest.fixture
def full(monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Path("/dev/full").open("r+b"))  # noqa: SIM115


def test_a_matrix_that_must_be_copied_is_not_called_damaged(cli, refused, song, monkeypatch, full):
    cli("analyze", song, *SMALL_FLAGS)
    edit_npz("song.npz", "c.npz", coefs=np.ascontiguousarray(np.load("song.npz")["coefs"]))
    monkeypatch.setattr(matrices, "_BLOCK_BYTES", 100)
    refused("synthesize", "c.npz", "-o", "back.wav", cause="No space left on device): free some space", status=1)


def test_data_beside_an_output(full):
    with pytest.raises(OSError, match=r"the output's folder out has no room.*elsewhere") as caught:  # noqa: SIM117
        with temporary.new_file(4, "out") as file:
            file.write(b"12345")
    assert isinstance(caught.value, wavelat.WavelatError)


def test_no_usable_folder_matters_only_when_one_is_needed(monkeypatch, song):
    def none():
        raise FileNotFoundError(errno.ENOENT, "No usable temporary directory found")

    soundfile.write("song.flac", *soundfile.read(song))
    monkeypatch.setattr(tempfile, "gettempdir", none)
    monkeypatch.setenv("TMPDIR", "/small")
    assert wavelat.nmf(song, k=2, iterations=1, transform="stft").signal(0).shape == (2, 6000)
    with pytest.raises(wavelat.WavelatError, match=r"temporary folder /small is full.*TMPDIR"):
        wavelat.load(io.BytesIO(Path("song.flac").read_bytes()))


@needs_ffmpeg
def test_the_complaints_of_ffmpeg_need_no_room(full):
    soundfile.write("a.wav", noise(40000) / 8, 8000)
    ffmpeg("-i", "a.wav", "-c:a", "alac", "a.mka")
    Path("cut.mka").write_bytes(Path("a.mka").read_bytes()[:40000])
    with pytest.warns(wavelat.WavelatWarning, match="truncated or damaged"):
        read("cut.mka")
